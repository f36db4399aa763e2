"""Sweeps: the runs of a study, their table, and what it says of convergence."""
