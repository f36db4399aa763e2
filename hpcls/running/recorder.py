"""Keeps a run folder up to date as a run goes on. Every rank calls it; rank 0 writes."""

from __future__ import annotations

import contextlib
import dataclasses
import time
from pathlib import Path
from typing import Any

from hpcls_kernels import Backend

from ..case.schema import Case
from ..errors import InputError
from ..physics.model import Model
from ..solvers.pressure import without_mean
from ..stepping.stepper import Stepper
from ..storage import checkpoints, folder, snapshots
from ..storage.history import History
from .schedule import due


class Recorder:
    """Enter it to claim the folder. Nothing stored changes until `begin`."""

    def __init__(
        self, path: Path, case: Case, model: Model, backend: Backend, resume: bool, overwrite: bool
    ) -> None:
        if resume and overwrite:
            raise InputError("--resume and --overwrite contradict each other: give one of them")
        self.path, self._case, self._model, self._team = path, case, model, backend.team
        self._resume, self._overwrite = resume, overwrite
        self._stack = contextlib.ExitStack()
        self._locked = False
        self._history: History | None = None
        self._snapshots, self._snapshot_step, self._checkpoint_step = 0, -1, -1
        self.resumed: checkpoints.Checkpoint | None = None
        self.checkpoint_seconds: float | None = None

    def __enter__(self) -> Recorder:
        try:
            self.resumed = self._team.lead(lambda: self._claim() if self.path.exists() else None)
        except BaseException:
            self._stack.close()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        with self._stack:
            if self._history:
                self._history.flush()

    def _claim(self) -> checkpoints.Checkpoint | None:
        self._stack.enter_context(folder.lock(self.path))
        self._locked = True
        if self._resume:
            return folder.resume_point(self.path, self._case)
        if not self._overwrite:
            folder.refuse_if_used(self.path)
        return None

    def begin(self, stepper: Stepper) -> None:
        def prepare() -> None:
            if not self._locked and self._claim():
                raise InputError(
                    f"{self.path} is in use: another process has just written a run there"
                )
            self._history = folder.rewind(self.path, self._case, self.resumed)

        self._team.lead(prepare)
        if self.resumed:
            record = self.resumed.record
            self._snapshots, self._snapshot_step = record["snapshots"], record["snapshot_step"]
            self._checkpoint_step = stepper.clock.step
        else:
            self._add_row(stepper)
            self.snapshot(stepper)

    def _add_row(self, stepper: Stepper) -> None:
        if self._history:
            self._history.add(stepper.row)

    def after_step(self, stepper: Stepper, seconds: float) -> None:
        self._add_row(stepper)
        if due(self._case.output.fields_every, stepper.clock):
            self.snapshot(stepper)
        if due(self._case.output.checkpoint_every, stepper.clock):
            self.checkpoint(stepper, seconds)

    def snapshot(self, stepper: Stepper) -> None:
        if self._snapshot_step != stepper.clock.step:
            model, state = self._model, stepper.actual
            fields = {
                "marker": state.marker,
                "pressure": without_mean(model, stepper.memory.pressure),
                "velocity": model.ops.centre @ state.velocity,
            }
            snapshots.save(self.path, self._snapshots, stepper.clock.time, model.mesh, fields)
            self._snapshots, self._snapshot_step = self._snapshots + 1, stepper.clock.step

    def checkpoint(self, stepper: Stepper, seconds: float) -> None:
        """`seconds` is the time that all steps so far have taken."""
        if self._checkpoint_step == stepper.clock.step:
            return
        start = time.monotonic()
        record = {
            "case": self._case.tables(),
            "clock": dataclasses.asdict(stepper.clock),
            "history_bytes": self._team.lead(lambda: self._history and self._history.flush()),
            "snapshots": self._snapshots,
            "snapshot_step": self._snapshot_step,
            "seconds": seconds,
        }
        checkpoints.save(self.path, stepper.clock.step, stepper.state, stepper.memory, record)
        self._checkpoint_step, self.checkpoint_seconds = (
            stepper.clock.step,
            time.monotonic() - start,
        )

    def summarise(self, summary: dict[str, Any]) -> None:
        self._team.lead(lambda: folder.write_summary(self.path, summary))

    def note_failure(self, summary: dict[str, Any]) -> None:
        """The other ranks may be anywhere by now, and the disk full."""
        if self._team.rank == 0:
            with contextlib.suppress(OSError):
                folder.write_summary(self.path, summary)
