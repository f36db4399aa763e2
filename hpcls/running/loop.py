"""The run loop: step, record and report, until the end or a reason to stop."""

from __future__ import annotations

import contextlib
import math
import signal
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..cluster import slurm
from ..computation import Computation
from ..errors import DeadEndError, DivergedError
from ..measure.history import history_row
from ..measure.measurement import Measurement
from . import stopping
from .progress import progress
from .recorder import Recorder
from .tasks import measurements

#: Seconds of a Slurm job that are kept for kernels that must yet be compiled, and to exit.
_JOB_MARGIN = 15


class Destination(NamedTuple):
    folder: Path
    resume: bool
    overwrite: bool


def run(
    computation: Computation,
    end: float,
    destination: Destination | None,
    callback: Callable[[], object] | None,
    max_wall_time: float | None,
    show_progress: bool,
) -> dict[str, Any]:
    """Returns the summary."""
    leads = computation.backend.team.rank == 0
    job = slurm.seconds_left() if destination and leads else None
    limits = max_wall_time, None if job is None else job - _JOB_MARGIN
    deadline = stopping.Deadline(limits, 100 * math.prod(computation.case.mesh.cells))
    with contextlib.ExitStack() as stack:
        recorder = None
        if destination:
            stack.enter_context(stopping.catching_signals())
            recorder = stack.enter_context(Recorder(computation, *destination))
            tasks = recorder.begin()
        else:
            tasks = measurements(computation, with_folder=False, resumed=False)
        stack.callback(computation.remember, tasks)
        for task in tasks:
            task.start(bool(recorder and recorder.resumed))
        if recorder and "origin" in computation.remembered:
            recorder.checkpoint()  # or a resume would begin at time zero
        if recorder:
            recorder.summarise(computation.summary("running"))
        report = stack.enter_context(progress(computation.case.time, show_progress and leads))

        def observe() -> None:
            if show_progress:
                report(history_row(computation))
            if callback:
                callback()

        try:
            reason = _loop(computation, end, tasks, recorder, deadline, observe)
            summary = computation.summary("stopped" if reason else "finished", reason)
            if recorder:
                recorder.checkpoint()
            for task in () if reason else tasks:
                summary |= task.finish()
            if recorder:
                recorder.summarise(summary)
        except BaseException as error:
            if recorder and isinstance(error, DeadEndError):
                recorder.checkpoint()
            if recorder:
                status = "diverged" if isinstance(error, DivergedError) else "failed"
                recorder.note_failure(
                    computation.summary(status, str(error) or type(error).__name__)
                )
            raise
    return summary


def _loop(
    computation: Computation,
    end: float,
    tasks: Sequence[Measurement],
    recorder: Recorder | None,
    deadline: stopping.Deadline,
    observe: Callable[[], None],
) -> str | None:
    """Returns the reason for stopping early, if there is one."""
    most, stop = computation.case.time.max_steps, 0.0
    observe()
    while (clock := computation.stepper.clock).time < end and (most is None or clock.step < most):
        if stop >= 1:
            return f"signal {signal.Signals(int(stop)).name}"
        if stop:
            return "the wall time is nearly used up"
        for task in tasks:
            task.before_step()
        seconds = computation.step(end)
        for task in tasks:
            task.after_step()
        if recorder:
            recorder.after_step()
        observe()
        late = deadline.near(seconds, recorder.seconds if recorder else {})
        stop = computation.backend.team.maximum(stopping.caught() or 0.5 * late)
    return None
