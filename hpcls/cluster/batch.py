"""The Slurm script for a run that checkpoints before its time limit, requeues and carries on."""

from __future__ import annotations

import shlex
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..errors import InputError

_SCRIPT = """#!/bin/bash
{directives}

export OMP_NUM_THREADS="${{SLURM_CPUS_PER_TASK:-1}}"

{placement}
# hpcls checkpoints and requeues the job before its time limit, or at once on USR1. Pass that on.
trap 'warned=1; kill -USR1 "$job" 2>/dev/null' USR1
{launcher} {command} &
job=$!
while true; do
    wait "$job"
    status=$?
    kill -0 "$job" 2>/dev/null || break
done

# Above 128, the signal came before hpcls could catch it, and nothing is lost.
if [ -n "$warned" ] && (( status > 128 )); then
    exec scontrol requeue "{job}"
fi
{closing}exit "$status"
"""
_FOR_MPIRUN = """
# mpirun would bind a rank, with all its threads, to one core. For Open MPI 4 and 5, and Intel MPI:
if (( OMP_NUM_THREADS > 1 )); then
    export OMPI_MCA_hwloc_base_binding_policy=none PRTE_MCA_hwloc_default_binding_policy=none
    export I_MPI_PIN_DOMAIN=omp
fi

# Intel's mpirun is a shell script, which would die of USR1. The launcher within it does not.
mpirun=mpirun
if grep -qsI mpiexec.hydra "$(command -v mpirun)"; then
    mpirun=mpiexec.hydra
    export I_MPI_HYDRA_BOOTSTRAP="${I_MPI_HYDRA_BOOTSTRAP:-slurm}"
fi
"""
#: The srun of Slurm 22.05 and 23.02 does not inherit the job's --cpus-per-task.
LAUNCHERS = {
    "srun": 'srun --cpus-per-task="$OMP_NUM_THREADS"',
    "mpirun": '"$mpirun" ${SLURM_NTASKS:+-n "$SLURM_NTASKS"}',
}


def _directive(name: str, value: object) -> str:
    """sbatch reads these lines itself: it knows quotes and backslashes, and expands nothing."""
    text = str(value)
    if not text.isprintable():
        raise InputError(
            f"Slurm's --{name} cannot hold a line break or control character: {text!r}"
        )
    if shlex.quote(text) != text:
        text = '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
    return f"#SBATCH --{name}" + (f"={text}" if value is not True else "")


class Array(NamedTuple):
    """Each task runs the case file in one of the folders, and then the closing command."""

    folders: Sequence[str]
    case: str
    closing: Sequence[str]


def script(
    settings: Mapping[str, object],
    launcher: str,
    command: Sequence[str],
    array: Array | None = None,
) -> str:
    """`settings` are sbatch's long options. True is a flag, and None is left out."""
    directives = [_directive(name, value) for name, value in settings.items() if value is not None]
    parts = {
        "placement": _FOR_MPIRUN * (launcher == "mpirun"),
        "command": shlex.join(command),
        "job": "$SLURM_JOB_ID",
        "closing": "",
    }
    if array:
        folders = "".join(f"    {shlex.quote(x)}\n" for x in array.folders)
        parts["placement"] += f"folders=(\n{folders})\nfolder=${{folders[SLURM_ARRAY_TASK_ID]}}\n"
        parts["command"] += f' "$folder/{array.case}" --out "$folder"'
        parts["job"] = (
            "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"  # the last has the array's own id
        )
        parts["closing"] = f"{shlex.join(array.closing)}\n"
    return _SCRIPT.format(directives="\n".join(directives), launcher=LAUNCHERS[launcher], **parts)
