"""Local refinement: nested levels of cells, each half as wide as the last, with one time step.

Vectors hold the leaves alone. Interfaces and solids' surfaces stay within the finest level, so only
the operators of a single fluid meet the jumps between levels.
"""
