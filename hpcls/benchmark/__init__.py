"""Timing the kernels, the pressure solve and the whole step."""
