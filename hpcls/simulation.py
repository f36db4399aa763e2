"""The simulation that users and the command line drive."""

from __future__ import annotations

import contextlib
import math
import os
import signal
import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hpcls_kernels import Backend, Vector, get_backend
from hpcls_kernels.spaces import Array

from ._version import __version__
from .errors import DivergedError, InputError
from .inputs import checks
from .inputs.loading import Source, load_case, refuse
from .inputs.memory import check_memory
from .physics.energies import EnergyTerm
from .physics.model import Model
from .running import schedule, stopping
from .running.progress import progress as show_progress
from .running.recorder import Recorder
from .solvers.pressure import without_mean
from .stepping.initial import Field, initial_state
from .stepping.stepper import Clock, Stepper
from .storage import checkpoints

Callback = Callable[["Simulation"], object]


class Simulation:
    """A case on a backend, at some moment of its run.

    `case` is anything that `load_case` takes. `backend` is a name or a `Backend`.
    `distance` adds a shape by its signed distance, negative inside, and `velocity` gives the
    initial velocity's components. Each is a function of the coordinates, or an array.
    `energies` are further terms whose derivatives drive the flow.

    Under MPI every rank makes the same calls and reads the same attributes.
    """

    def __init__(
        self,
        case: Source,
        backend: str | Backend | None = None,
        *,
        fuse: bool = True,
        threads: int | None = None,
        distance: Field | None = None,
        velocity: Sequence[Field] | None = None,
        energies: Sequence[EnergyTerm] = (),
    ) -> None:
        self.case = case = load_case(case)
        self.backend = (
            backend if isinstance(backend, Backend) else get_backend(backend, fuse, threads)
        )
        check_memory(case, self.backend)
        self._initial = distance, velocity
        self._model = Model(case, self.backend, bool(case.shape) or distance is not None, energies)
        self._seconds = 0.0  # in steps, without compilation
        for caution in (
            checks.cautions(case, self._model.mesh) if self.backend.team.rank == 0 else ()
        ):
            warnings.warn(caution, stacklevel=2)

    @cached_property
    def _stepper(self) -> Stepper:
        """The initial state is built on first use, as a resumed run does not need it."""
        stepper = Stepper(self.case, self._model, self.backend)
        stepper.start(initial_state(self.case, self._model, self.backend, *self._initial), self._initial[1] is None and not checks.initial_speed(self.case))
        refuse(list(checks.step_problems(self.case, stepper.limits, stepper.survey.pace)))
        return stepper

    @property
    def time(self) -> float:
        return self._stepper.clock.time

    @property
    def steps(self) -> int:
        return self._stepper.clock.step

    @property
    def diagnostics(self) -> dict[str, float]:
        """The current row of the history."""
        return self._stepper.row

    @property
    def centers(self) -> tuple[Array, ...]:
        """Per axis, the positions of the cell centres."""
        return tuple(axis.centres.copy() for axis in self._model.mesh.axes)

    @property
    def marker(self) -> Array:
        """A copy, indexed [x, y, z]. Under MPI this and the next two gather the whole field."""
        return self._whole(self._stepper.state.marker)

    @property
    def pressure(self) -> Array:
        return self._whole(without_mean(self._model, self._stepper.memory.pressure))

    @property
    def velocity(self) -> tuple[Array, ...]:
        """Each component on its own faces."""
        return tuple(map(self._whole, self._stepper.survey.actual.velocity.parts))

    def _whole(self, field: Vector) -> Array:
        backend, whole = self.backend, np.empty(field.space.shape)
        for region, values in backend.team.collect(
            (backend.region(field.space), backend.owned(field))
        ):
            whole[region] = values
        return backend.team.broadcast(whole)

    def step(self, count: int = 1) -> None:
        """Take some steps. They land on `time.end`, and may go on beyond it."""
        for _ in range(count):
            end = self.case.time.end
            self._step(end * (math.floor(self.time / end + 1e-12) + 1))

    def _step(self, end: float) -> float:
        stepper = self._stepper
        start = self.backend.clock()
        stepper.step(schedule.target(self.case, stepper.clock, stepper.next_step.dt, end))
        seconds = self.backend.clock() - start
        self._seconds += seconds
        return seconds

    def run(
        self,
        out: str | os.PathLike[str] | None = None,
        *,
        until: float | None = None,
        callback: Callback | None = None,
        resume: bool = False,
        overwrite: bool = False,
        max_wall_time: float | None = None,
        progress: bool = False,
    ) -> dict[str, Any]:
        """Run to `until`, by default `time.end`, and return what summary.json holds.

        With `out`, write a run folder, and stop with a checkpoint on USR1, TERM or INT.
        The last two then take their usual course, such as a KeyboardInterrupt.
        `callback(simulation)` is called at the start and after every step.
        `max_wall_time` is in seconds from now. The status is "finished" or "stopped".
        """
        end = self.case.time.end if until is None else float(until)
        if resume and out is None:
            raise InputError("resume needs the folder to resume from, as `out`")
        deadline = stopping.Deadline(max_wall_time, 100 * self._model.mesh.cells.size)
        with contextlib.ExitStack() as stack:
            recorder = None
            if out is not None:
                stack.enter_context(stopping.catching_signals())
                recorder = stack.enter_context(
                    Recorder(Path(out), self.case, self._model, self.backend, resume, overwrite)
                )
                if recorder.resumed:
                    self._restore(recorder.resumed)
                recorder.begin(self._stepper)
                recorder.summarise(self._summary("running"))
            report = stack.enter_context(
                show_progress(self.case.time, progress and self.backend.team.rank == 0)
            )

            def observe() -> None:
                report(self._stepper.row)
                if callback:
                    callback(self)

            try:
                reason = self._loop(end, recorder, deadline, observe)
                summary = self._summary("stopped" if reason else "finished", reason)
                if recorder:
                    self._finish(recorder, summary)
            except BaseException as error:
                if recorder:
                    status = "diverged" if isinstance(error, DivergedError) else "failed"
                    recorder.note_failure(self._summary(status, str(error) or type(error).__name__))
                raise
        return summary

    def _restore(self, checkpoint: checkpoints.Checkpoint) -> None:
        stepper, record = Stepper(self.case, self._model, self.backend), checkpoint.record
        stepper.restore(
            *checkpoints.restore(checkpoint, self._model.mesh, self.backend),
            Clock(**record["clock"]),
        )
        self._stepper, self._seconds = stepper, record["seconds"]

    def _loop(
        self,
        end: float,
        recorder: Recorder | None,
        deadline: stopping.Deadline,
        observe: Callable[[], None],
    ) -> str | None:
        """Returns the reason for stopping early, if there is one."""
        most, stop = self.case.time.max_steps, 0.0
        observe()
        while self.time < end and (most is None or self.steps < most):
            if stop:
                return (
                    "the wall time is nearly used up"
                    if stop < 1
                    else f"signal {signal.Signals(int(stop)).name}"
                )
            seconds = self._step(end)
            if recorder:
                recorder.after_step(self._stepper, self._seconds)
                deadline.checkpoint_seconds = (
                    recorder.checkpoint_seconds or deadline.checkpoint_seconds
                )
            observe()
            stop = self.backend.team.maximum(stopping.caught() or 0.5 * deadline.near(seconds))
        return None

    def _finish(self, recorder: Recorder, summary: dict[str, Any]) -> None:
        """The last snapshot follows the checkpoint, so a run that is extended does not keep it."""
        finished = summary["status"] == "finished"
        recorder.checkpoint(self._stepper, self._seconds)
        if finished:
            recorder.snapshot(self._stepper)
        recorder.summarise(summary)
        if finished and self.case.output.figures:
            from .plots import draw_run

            self.backend.team.lead(lambda: draw_run(recorder.path))

    def _summary(self, status: str, reason: str | None = None) -> dict[str, Any]:
        backend = self.backend
        return {
            "status": status,
            "reason": reason,
            "steps": self.steps,
            "time": self.time,
            "backend": backend.name,
            "fused": backend.fused,
            "ranks": backend.team.size,
            "threads": backend.threads,
            "cells": self._model.mesh.cells.size,
            "pressure_solver": self._stepper.scheme.solver.method,
            "seconds_per_step": self._seconds / max(self.steps, 1),
            "compilation_seconds": backend.seconds["compilation"],
            "hpcls": __version__,
        }

    def __repr__(self) -> str:
        cells = " x ".join(map(str, self.case.mesh.cells))
        return f"<Simulation of {cells} cells on {self.backend.name}>"
