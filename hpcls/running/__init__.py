"""A run from start to finish: when to write, when to stop, and what to say."""
