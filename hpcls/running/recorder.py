"""Keeps a run folder up to date as a run goes on. Every rank calls it."""

from __future__ import annotations

import contextlib
import time
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..case.schema import Case
from ..computation import Computation
from ..errors import InputError
from ..measure.measurement import Measurement, Row
from ..solvers.pressure import level
from ..storage import cad_files, checkpoints, folder
from ..storage.series import Series
from ..task import due
from .tasks import MEASUREMENTS, measurements


class Recorder:
    """Enter it to claim the folder. Nothing stored changes until `begin`. It is a `Folder`."""

    def __init__(self, computation: Computation, path: Path, resume: bool, overwrite: bool) -> None:
        if resume and overwrite:
            raise InputError("--resume and --overwrite contradict each other: give one of them")
        self.path, self._computation, self._team = path, computation, computation.backend.team
        self._resume, self._overwrite = resume, overwrite
        self._stack = contextlib.ExitStack()
        self._locked = False
        self._series: dict[str, Series] = {}  # on rank 0
        self._checkpoint_step = -1
        #: That the last "snapshot" and "checkpoint" took, also in the run that it resumes.
        self.seconds: dict[str, float] = {}

    def __enter__(self) -> Recorder:
        try:
            self._case, self._resumed = self._team.lead(self._claim_if_present)
        except BaseException:
            self._stack.close()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        with self._stack:
            self._flush()

    def _flush(self) -> dict[str, int]:
        return {folder.length_key(name): series.flush() for name, series in self._series.items()}

    def _claim_if_present(self) -> tuple[Case, checkpoints.Checkpoint | None]:
        return self._claim() if self.path.exists() else (self._computation.case, None)

    def _claim(self) -> tuple[Case, checkpoints.Checkpoint | None]:
        """The case to run, and the checkpoint to start from."""
        self._stack.enter_context(folder.lock(self.path))
        self._locked = True
        if self._resume:
            return folder.resume_point(self.path, self._computation.case)
        if not self._overwrite:
            folder.refuse_if_used(self.path)
        return self._computation.case, None

    @property
    def resumed(self) -> bool:
        return self._resumed is not None

    def begin(self) -> list[Measurement]:
        """Take up the stored run, or make way for a new one. Returns its measurements."""
        computation, resumed = self._computation, self._resumed
        if self._case.tables() != computation.case.tables():
            computation.adopt(self._case)
        if resumed:
            computation.restore(resumed)
        stepper, model = computation.stepper, computation.model
        self._measurements = measurements(computation, True, self.resumed)
        tables = {x.table: x.wanted(computation) for x in MEASUREMENTS if x.table}

        def prepare() -> None:
            if not self._locked and self._claim()[1]:
                raise InputError(
                    f"{self.path} is in use: another process has just written a run there"
                )
            self._series = folder.rewind(self.path, self._case, resumed, tables)
            if resumed and resumed.outdated and model.two_phase:
                warnings.warn(
                    f"the scheme has been corrected since {self.path} was stored: the run goes on "
                    "with its stored settings, and its energies jump slightly here",
                    stacklevel=1,
                )

        self._team.lead(prepare)
        if resumed:
            self.seconds = self._team.lead(lambda: folder.summary_in(self.path)).get(
                "writing_seconds", {}
            )
            self._checkpoint_step = stepper.clock.step
        for measurement in self._measurements:
            measurement.folder = self
        return self._measurements

    def add(self, table: str, rows: Iterable[Row]) -> None:
        for row in rows:
            if self._series:
                self._series[table].add(row)

    def after_step(self) -> None:
        if due(self._case.output.checkpoint_every, self._computation.stepper.clock):
            self.checkpoint()

    def checkpoint(self) -> None:
        stepper = self._computation.stepper
        if self._checkpoint_step == stepper.clock.step:
            return
        start = time.monotonic()
        computation = self._computation
        computation.remember([*computation.tasks.values(), *self._measurements])
        record = {
            "tasks": computation.remembered,  # also of those that the case no longer asks for
            "case": cad_files.relative(self._case).tables(),
            **self._team.lead(self._flush),
            "pressure_level": level(computation.model, stepper.memory.pressure),
            "seconds": computation.seconds,
        }
        checkpoints.save(
            self.path, computation.domain, stepper, computation.scalar_values(), record
        )
        self._checkpoint_step = stepper.clock.step
        self.seconds["checkpoint"] = time.monotonic() - start

    def summarise(self, summary: dict[str, Any]) -> None:
        self._team.lead(lambda: folder.write_summary(self.path, summary, self.seconds))

    def note_failure(self, summary: dict[str, Any]) -> None:
        """The other ranks may be anywhere by now, and the disk full."""
        if self._team.rank == 0:
            with contextlib.suppress(OSError):
                folder.write_summary(self.path, summary, self.seconds)
