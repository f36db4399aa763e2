"""A case on a backend: its model, and its stepper once there is a state."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from hpcls_kernels import Backend

from .._version import __version__
from ..case.schema import Case
from ..geometry.bodies import Functions
from ..inputs import checks
from ..inputs.loading import refuse
from ..inputs.passages import check_passages
from ..physics.energies import EnergyTerm
from ..physics.model import Model
from ..stepping.drive import Inflow
from ..stepping.initial import Field, initial_state
from ..stepping.stepper import Stepper
from ..storage import checkpoints
from . import schedule


class Computation:
    def __init__(
        self,
        case: Case,
        backend: Backend,
        distance: Field | None,
        velocity: Sequence[Field] | None,
        energies: Sequence[EnergyTerm],
        inflow: Inflow | None = None,
        solids: Functions | None = None,
    ) -> None:
        self.backend, self._distance, self._velocity = backend, distance, velocity
        self._energies, self._inflow, self._solids = energies, inflow, solids
        self.seconds = 0.0  # in steps, without compilation
        self.adopt(case)

    def adopt(self, case: Case) -> None:
        """Start over, with this case."""
        self.case = case
        for name in ("model", "stepper"):
            vars(self).pop(name, None)

    @cached_property
    def model(self) -> Model:
        """It is built on first use, as a resumed run takes its STL files from its folder."""
        two_phase = self.case.two_phase or self._distance is not None
        return Model(self.case, self.backend, two_phase, self._energies, self._solids)

    @cached_property
    def stepper(self) -> Stepper:
        """The initial state is built on first use, as a resumed run does not need it."""
        case, stepper = self.case, Stepper(self.case, self.model, self.backend, self._inflow)
        inflow = stepper.driver.inflow(0.0)
        if self.model.cut and inflow is not None:
            check_passages(case, self.model, self.backend, inflow)
        stepper.start(
            initial_state(case, self.model, self.backend, self._distance, self._velocity, inflow),
            at_rest=self._velocity is None and inflow is None and not checks.initial_speed(case),
        )
        refuse(list(checks.step_problems(case, stepper.limits, stepper.survey.pace)))
        return stepper

    def restore(self, checkpoint: checkpoints.Checkpoint) -> None:
        stepper = Stepper(self.case, self.model, self.backend, self._inflow)
        stepper.restore(
            *checkpoints.restore(checkpoint, self.model.mesh, self.backend, stepper.tracker)
        )
        self.stepper, self.seconds = stepper, checkpoint.record["seconds"]

    def step(self, end: float) -> float:
        """One step towards `end`. Returns the seconds that it took."""
        stepper = self.stepper
        start = self.backend.clock()
        stepper.step(schedule.target(self.case, stepper.clock, stepper.next_step.dt, end))
        seconds = self.backend.clock() - start
        self.seconds += seconds
        return seconds

    def summary(self, status: str, reason: str | None = None) -> dict[str, Any]:
        backend, clock = self.backend, self.stepper.clock
        return {
            "status": status,
            "reason": reason,
            "steps": clock.step,
            "time": clock.time,
            "backend": backend.name,
            "fused": backend.fused,
            "ranks": backend.team.size,
            "threads": backend.threads,
            "cells": self.model.mesh.cells.size,
            "pressure_solver": self.stepper.scheme.solver.method,
            "seconds_per_step": self.seconds / max(clock.step, 1),
            "compilation_seconds": backend.seconds["compilation"],
            "hpcls": __version__,
        }
