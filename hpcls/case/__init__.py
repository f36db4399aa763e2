"""Cases: what they may hold, how they are read, and the built-in ones."""
