"""Linear solvers, written in the three kernels."""
