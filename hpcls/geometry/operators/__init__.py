"""The discrete operators of a staggered Cartesian mesh."""
