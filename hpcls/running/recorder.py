"""Keeps a run folder up to date as a run goes on. Every rank calls it."""

from __future__ import annotations

import contextlib
import time
import warnings
from pathlib import Path
from typing import Any

from ..adapt.following import shifted
from ..case.schema import Case
from ..errors import InputError
from ..measure.drops import Register, measure
from ..solvers.pressure import level, levelled
from ..storage import cad_files, checkpoints, folder, snapshots
from ..storage.series import DROPS, HISTORY, PROBES, Series
from ..computation import Computation
from ..stepping.output_times import due


class Recorder:
    """Enter it to claim the folder. Nothing stored changes until `begin`."""

    def __init__(self, computation: Computation, path: Path, resume: bool, overwrite: bool) -> None:
        if resume and overwrite:
            raise InputError("--resume and --overwrite contradict each other: give one of them")
        self._path, self._computation, self._team = path, computation, computation.backend.team
        self._resume, self._overwrite = resume, overwrite
        self._stack = contextlib.ExitStack()
        self._locked = False
        self._series: dict[str, Series] = {}  # on rank 0
        self._snapshots, self._snapshot_step, self._checkpoint_step = 0, -1, -1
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
        return self._claim() if self._path.exists() else (self._computation.case, None)

    def _claim(self) -> tuple[Case, checkpoints.Checkpoint | None]:
        """The case to run, and the checkpoint to start from."""
        self._stack.enter_context(folder.lock(self._path))
        self._locked = True
        if self._resume:
            return folder.resume_point(self._path, self._computation.case)
        if not self._overwrite:
            folder.refuse_if_used(self._path)
        return self._computation.case, None

    def begin(self) -> None:
        """Take up the stored run, or write the start of a new one."""
        computation, resumed = self._computation, self._resumed
        if self._case.tables() != computation.case.tables():
            computation.adopt(self._case)
        if resumed:
            computation.restore(resumed)
        stepper, model, domain = computation.stepper, computation.model, computation.domain
        self._drops = Register(domain.mesh, resumed.record.get("drops") if resumed else None)
        wanted = {
            HISTORY: True,
            PROBES: computation.probes.names,
            DROPS: self._case.output.drops_every,
        }

        def prepare() -> None:
            if not self._locked and self._claim()[1]:
                raise InputError(
                    f"{self._path} is in use: another process has just written a run there"
                )
            self._series = folder.rewind(
                self._path, self._case, resumed, filter(wanted.get, wanted)
            )
            if resumed and resumed.outdated and model.two_phase:
                warnings.warn(
                    f"the scheme has been corrected since {self._path} was stored: the run goes on "
                    "with its stored settings, and its energies jump slightly here",
                    stacklevel=1,
                )

        self._team.lead(prepare)
        if resumed:
            record, self.seconds = (
                resumed.record,
                self._team.lead(lambda: folder.writing_seconds(self._path)),
            )
            self._snapshots, self._snapshot_step = record["snapshots"], record["snapshot_step"]
            self._checkpoint_step = stepper.clock.step
        else:
            self._add_rows(self._case.output.drops_every is not None)
            self._snapshot()

    def _add_rows(self, with_drops: bool) -> None:
        stepper = self._computation.stepper
        rows: list[tuple[str, dict[str, Any]]] = [(HISTORY, self._computation.row)]
        if (probes := self._computation.probes).names:
            rows.append((PROBES, probes.row(stepper)))
        if with_drops:
            bodies, frame = measure(self._computation.domain, stepper), self._computation.frame
            rows += [(DROPS, x) for x in self._drops.rows(stepper.clock.time, bodies, frame)]
        for name, row in rows if self._series else ():
            self._series[name].add(row)

    def after_step(self) -> None:
        clock, output = self._computation.stepper.clock, self._case.output
        self._add_rows(due(output.drops_every, clock))
        if due(output.fields_every, clock):
            self._snapshot()
        if due(output.checkpoint_every, clock):
            self.checkpoint()

    def _snapshot(self) -> None:
        model, stepper = self._computation.model, self._computation.stepper
        domain, frame = self._computation.domain, self._computation.frame
        if self._snapshot_step != stepper.clock.step:
            state = stepper.diagnostics.actual
            fields = {
                "marker": state.marker,
                "pressure": levelled(model, stepper.memory.pressure),
                "velocity": model.ops.to_cells @ state.velocity,
            }
            if any(frame.velocity):
                fields["velocity"] = shifted(fields["velocity"], frame.velocity)
            if domain.cut:
                fields["solid"] = 1 - domain.cut.share
            start = time.monotonic()
            nodes = frame.positions(axis.nodes for axis in domain.mesh.axes)
            snapshot = self._path, self._snapshots, stepper.clock.time, nodes, fields
            if levels := self._computation.levels:
                snapshots.save_leaves(*snapshot, levels.leaves)
            else:
                snapshots.save(*snapshot)
            self.seconds["snapshot"] = time.monotonic() - start
            self._snapshots, self._snapshot_step = self._snapshots + 1, stepper.clock.step

    def checkpoint(self) -> None:
        stepper = self._computation.stepper
        if self._checkpoint_step == stepper.clock.step:
            return
        start = time.monotonic()
        record = {
            "case": cad_files.relative(self._case).tables(),
            **self._team.lead(self._flush),
            "drops": self._drops.record,
            "pressure_level": level(self._computation.model, stepper.memory.pressure),
            "snapshots": self._snapshots,
            "snapshot_step": self._snapshot_step,
            "seconds": self._computation.seconds,
            "warnings": self._computation.warnings,
        }
        if follower := self._computation.follower:
            record["frame"] = follower.record
        checkpoints.save(self._path, self._computation.domain, stepper, record)
        self._checkpoint_step = stepper.clock.step
        self.seconds["checkpoint"] = time.monotonic() - start

    def finish(self, summary: dict[str, Any]) -> None:
        """The last snapshot follows the checkpoint, so a run that is extended does not keep it."""
        if summary["status"] == "finished":
            self._snapshot()
        self.summarise(summary)

    def summarise(self, summary: dict[str, Any]) -> None:
        self._team.lead(lambda: folder.write_summary(self._path, summary, self.seconds))

    def note_failure(self, summary: dict[str, Any]) -> None:
        """The other ranks may be anywhere by now, and the disk full."""
        if self._team.rank == 0:
            with contextlib.suppress(OSError):
                folder.write_summary(self._path, summary, self.seconds)
