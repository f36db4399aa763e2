"""What a run asks of the Slurm job that it is in."""

from __future__ import annotations

import os
import re
import subprocess
import time
import warnings

_PATIENCE = 20  # seconds, for an answer from Slurm's controller


def _job() -> str | None:
    """The last task of an array has the array's own id, so a task goes by both its numbers."""
    array = [os.environ.get(f"SLURM_ARRAY_{name}_ID", "") for name in ("JOB", "TASK")]
    return "_".join(array) if all(array) else os.environ.get("SLURM_JOB_ID")


def _ask(*command: str) -> str | None:
    try:
        return subprocess.run(
            command, capture_output=True, text=True, timeout=_PATIENCE, check=True
        ).stdout.strip()
    except (OSError, subprocess.SubprocessError) as error:
        cause = (getattr(error, "stderr", None) or str(error)).strip()
        warnings.warn(f"`{' '.join(command)}` failed: {cause}", stacklevel=1)
        return None


def seconds(text: str) -> int | None:
    """In a time as Slurm prints it, [[D-]H:]M:SS. None if it is not one."""
    if not (parts := re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?([0-5]?\d):([0-5]\d)", text)):
        return None
    units = zip(parts.groups(), (86400, 3600, 60, 1), strict=True)
    return sum(int(part or 0) * unit for part, unit in units)


def seconds_left() -> float | None:
    """Of the job, if there is one and it has a limit. Slurm sets the variable from 23.02 on."""
    if (end := os.environ.get("SLURM_JOB_END_TIME", "")).isdigit() and int(end):
        return int(end) - time.time()
    left = (job := _job()) and _ask("squeue", "--noheader", f"--jobs={job}", "--format=%L")
    return seconds(left or "")


def requeue() -> None:
    if job := _job():
        _ask("scontrol", "requeue", job)
