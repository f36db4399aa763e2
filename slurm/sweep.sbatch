#!/bin/bash
# One run for each value of a key, as a job array. Results go to runs/sweep/KEY=VALUE.
#   sbatch --array=0-2 slurm/sweep.sbatch fluids.surface_tension "0.5 1 2" ellipse
# The arguments are the key, its values with spaces between, and then those of `hpcls run`.
#SBATCH --job-name=hpcls-sweep
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=4
#SBATCH --time=1:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

read -ra values <<< "$2"
setting="$1=${values[${SLURM_ARRAY_TASK_ID:?submit this with --array}]:?the array is longer than the list of values}"
threads=${SLURM_CPUS_PER_TASK:-1}
srun --cpus-per-task="$threads" hpcls run "${@:3}" --set "$setting" --out "runs/sweep/$setting" \
    --threads "$threads" --resume --requeue
