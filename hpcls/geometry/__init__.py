"""Meshes, their operators, and distances to shapes."""
