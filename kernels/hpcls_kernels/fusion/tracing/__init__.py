"""From Python functions to graphs, passes and loops."""
