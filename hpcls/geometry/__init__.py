"""Meshes, their operators, boundaries and solids: all that knows of indices."""
