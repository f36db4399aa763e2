"""The fields in cells, from time to time and at the end."""

from __future__ import annotations

import time
from typing import Any

from ..adapt.following import shifted
from ..computation import Computation
from ..solvers.pressure import levelled
from ..storage import snapshots
from ..task import due
from .measurement import Measurement


class Snapshots(Measurement):
    name = "snapshots"

    def __init__(self, run: Computation, stored: dict[str, int] | None) -> None:
        super().__init__(run, stored)
        self._count, self._step = (stored["count"], stored["step"]) if stored else (0, -1)

    def state(self) -> dict[str, int]:
        return {"count": self._count, "step": self._step}

    def due(self) -> bool:
        return due(self.run.case.output.fields_every, self.run.stepper.clock)

    def finish(self) -> dict[str, Any]:
        """This one follows the checkpoint, so a run that is extended does not keep it."""
        if self._step != self.run.stepper.clock.step:
            self.take()
        return {}

    def take(self) -> None:
        model, stepper, domain, frame = (
            self.run.model,
            self.run.stepper,
            self.run.domain,
            self.run.frame,
        )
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
        fields |= self.run.scalar_values()
        start = time.monotonic()
        nodes = frame.positions(axis.nodes for axis in domain.mesh.axes)
        snapshot = self.folder.path, self._count, stepper.clock.time, nodes, fields
        if levels := self.run.levels:
            snapshots.save_leaves(*snapshot, levels.leaves)
        else:
            snapshots.save(*snapshot)
        self.folder.seconds["snapshot"] = time.monotonic() - start
        self._count, self._step = self._count + 1, stepper.clock.step
