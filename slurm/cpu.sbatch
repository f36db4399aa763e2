#!/bin/bash
# One case on many MPI ranks. Near the time limit it checkpoints, requeues and carries on.
#   sbatch --nodes=4 slurm/cpu.sbatch bubble-3d --out runs/bubble
# The arguments are those of `hpcls run`. Activate the environment that has hpcls first.
#SBATCH --job-name=hpcls
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=16
#SBATCH --time=4:00:00
#SBATCH --signal=USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append

threads=${SLURM_CPUS_PER_TASK:-1}
srun --cpus-per-task="$threads" hpcls run "$@" --backend petsc --threads "$threads" --resume --requeue
