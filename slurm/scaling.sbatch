#!/bin/bash
# A strong-scaling study on 1, 2, 4... ranks, each compared with one rank.
#   sbatch --nodes=8 slurm/scaling.sbatch --only step-1000 --sizes 256x256x256
# The arguments are those of `hpcls bench`. Results go to runs/scaling-JOB.
#SBATCH --job-name=hpcls-scaling
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=16
#SBATCH --exclusive
#SBATCH --time=2:00:00

set -e
results=runs/scaling-$SLURM_JOB_ID
per_node=${SLURM_NTASKS_PER_NODE:-$SLURM_CPUS_ON_NODE}
for (( ranks = 1; ranks <= SLURM_JOB_NUM_NODES * per_node; ranks *= 2 )); do
    srun --nodes=$(( (ranks + per_node - 1) / per_node )) --ntasks="$ranks" \
        hpcls bench --backend petsc --no-plain --ranks 1 "$@" --out "$results/ranks-$ranks"
    hpcls bench --compare "$results/ranks-1" "$results/ranks-$ranks"
done
