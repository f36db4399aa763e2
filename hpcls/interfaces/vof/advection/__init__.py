"""Geometric advection of the marker and of momentum, one axis at a time."""
