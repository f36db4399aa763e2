"""Bubbles, drops, waves and vortices for which theory or a benchmark gives the answer."""
