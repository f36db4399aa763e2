"""Slurm: the script of a job, and what a run asks of the job that it is in."""
