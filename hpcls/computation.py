"""A case on a backend: its model, and its stepper once there is a state."""

from __future__ import annotations

from dataclasses import asdict
from functools import cached_property
from typing import Any

from hpcls_kernels import Backend

from ._version import __version__
from .adapt.following import Follower
from .adapt.regridding import Levels
from .adapt.setup import Additions, Setup
from .case.schema import Case
from .constants import CONSTANTS
from .errors import InputError
from .geometry.domain import Domain
from .geometry.fields import Fields
from .geometry.frame import Frame, in_frame
from .geometry.mesh import Mesh
from .inputs import checks
from .inputs.loading import refuse
from .measure.history import history_row
from .measure.probes import Probes
from .physics.model import Model
from .stepping.stepper import Stepper
from .storage import checkpoints
from .stepping import output_times as schedule


class Computation:
    def __init__(self, case: Case, backend: Backend, added: Additions) -> None:
        self.backend, self._added = backend, added
        self.seconds = 0.0  # in steps, without compilation
        self.adopt(case)

    def adopt(self, case: Case) -> None:
        """Start over, with this case."""
        self.case, added = case, self._added
        self.warnings: dict[str, str] = {}  # that the run has given, by their kind
        if case.mesh.follow and (added.energies or added.forces or added.inflow):
            raise InputError("mesh.follow cannot go with a script's energies, forces or inflow")
        for name in ("_one_level", "levels", "stepper", "follower", "probes"):
            vars(self).pop(name, None)

    @cached_property
    def _one_level(self) -> Setup:
        return Setup(self.case, self._added, Fields(Mesh(in_frame(self.case)), self.backend))

    @cached_property
    def levels(self) -> Levels | None:
        if self.case.levels == 1:
            return None
        (levels := Levels(self.case, self._added, self.backend)).start()
        return levels

    @property
    def _setup(self) -> Setup:
        """It is built on first use, as a resumed run takes its STL files from its folder."""
        return self.levels.setup if self.levels else self._one_level

    @property
    def domain(self) -> Domain:
        return self._setup.domain

    @property
    def model(self) -> Model:
        return self._setup.model

    @cached_property
    def probes(self) -> Probes:
        return Probes(self.domain, self.model)

    @cached_property
    def stepper(self) -> Stepper:
        """The initial state is built on first use, as a resumed run does not need it."""
        case, forcing = self.case, self._setup.forcing()
        stepper, longest = (
            self._setup.stepper(forcing),
            None if case.velocity.prescribed else case.time.end,
        )
        stepper.start(*self._setup.initial_state(forcing), longest)
        refuse(
            list(checks.step_problems(case, stepper.controller.limits, stepper.diagnostics.rates))
        )
        return stepper

    @cached_property
    def follower(self) -> Follower | None:
        return Follower(self.domain, self.stepper, None) if self.case.mesh.follow else None

    @property
    def frame(self) -> Frame:
        return self.follower.frame if self.follower else Frame()

    def restore(self, checkpoint: checkpoints.Checkpoint) -> None:
        if levels := self.levels:
            tree = checkpoints.tree_in(checkpoint, levels.mesh, self.case.levels)
            levels.build(tree, checkpoint.record["room"])
            vars(self).pop("probes", None)
        stepper = self._setup.stepper(self._setup.forcing())
        stepper.restore(*checkpoints.restore(checkpoint, self.domain.fields, stepper.tracker))
        self.stepper, self.seconds = stepper, checkpoint.record["seconds"]
        self.warnings = dict(checkpoint.record.get("warnings", {}))
        if self.case.mesh.follow:
            self.follower = Follower(self.domain, stepper, checkpoint.record["frame"])

    @property
    def row(self) -> dict[str, float]:
        """Of the history, for the current state."""
        row = history_row(self.domain.fields, self.stepper)
        return self.follower.in_laboratory(row) if self.follower else row

    def step(self, end: float) -> float:
        """One step towards `end`. Returns the seconds that it took."""
        stepper, follower = self.stepper, self.follower
        start, frame = self.backend.clock(), follower.frame.velocity if follower else ()
        if self.levels and (regridded := self.levels.before_step(stepper, frame)):
            self.stepper = stepper = regridded
            self.follower = follower = follower and Follower(self.domain, stepper, follower.record)
            vars(self).pop("probes", None)
        stepper.step(schedule.target(self.case, stepper.clock, stepper.next_step.dt, end))
        if follower:
            follower.after_step()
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
            "cells": self.domain.fields.cell_count,
            "pressure_solver": self.stepper.programs.solver.method,
            "seconds_per_step": self.seconds / max(clock.step, 1),
            "compilation_seconds": backend.seconds["compilation"],
            "hpcls": __version__,
            "constants": asdict(CONSTANTS),
        }
