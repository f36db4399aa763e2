#!/bin/bash
# One case on GPUs, one for each task. Near the time limit it checkpoints, requeues and carries on.
#   sbatch --partition=gpu --ntasks=4 slurm/gpu.sbatch bubble-3d --out runs/bubble
# The arguments are those of `hpcls run`. This script has not run on a GPU.
#SBATCH --job-name=hpcls-gpu
#SBATCH --ntasks=1
#SBATCH --gpus-per-task=1
#SBATCH --time=4:00:00
#SBATCH --signal=USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append

srun hpcls run "$@" --backend gpu --resume --requeue
