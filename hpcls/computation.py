"""A case on a backend: its model, and its stepper once there is a state."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict
from functools import cached_property
from typing import Any, cast

from hpcls_kernels import Backend, Vector

from ._version import __version__
from .adapt.following import Follower
from .adapt.regridding import Levels, Regridding
from .case.schema import Case
from .constants import CONSTANTS
from .errors import InputError
from .geometry.domain import Domain
from .geometry.fields import Fields
from .geometry.frame import Frame, in_frame
from .geometry.mesh import Mesh
from .inputs import checks
from .inputs.loading import refuse
from .physics.model import Model
from .problem import Additions, Setup
from .scalars.scalar import Scalar, cell_mean
from .stepping.medium import ScalarField
from .stepping.stepper import Stepper
from .storage import checkpoints
from .task import Task, target

#: What may change the mesh between two steps, in the order in which it does.
MESH_TASKS = Regridding, Follower


class Computation:
    def __init__(self, case: Case, backend: Backend, added: Additions) -> None:
        self.backend, self._added = backend, added
        self.seconds = 0.0  # in steps, without compilation
        self.adopt(case)

    def adopt(self, case: Case) -> None:
        """Start over, with this case."""
        self.case, added = case, self._added
        #: The states of tasks, by their names: from a checkpoint, or from their last lives.
        self.remembered: dict[str, Any] = {}
        if origin := added.origin:
            self.remembered["origin"] = {"folder": origin.name, "time": origin.time}
            if case.mesh.follow:
                self.remembered[Follower.name] = {"offset": origin.offset.tolist()}
        #: Counts the changes of the leaves.
        self.regrids = 0
        if case.mesh.follow and (added.energies or added.forces or added.inflow):
            raise InputError("mesh.follow cannot go with a script's energies, forces or inflow")
        for name in ("_one_level", "levels", "stepper", "tasks"):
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

    @property
    def scalars(self) -> list[tuple[Scalar, ScalarField]]:
        """Each as it is now."""
        medium = self.stepper.memory.medium
        return list(zip(self._setup.scalars, medium.scalars if medium else (), strict=True))

    def scalar_values(self) -> dict[str, Vector]:
        """By name, the one value that each cell shows."""
        marker = self.stepper.state.marker
        return {x.name: cell_mean(x, marker, field.values) for x, field in self.scalars}

    @cached_property
    def stepper(self) -> Stepper:
        """The initial state is built on first use, as a resumed run does not need it."""
        case, forcing = self.case, self._setup.forcing()
        stepper, longest = (
            self._setup.stepper(forcing),
            None if case.velocity.prescribed else case.time.end,
        )
        state, at_rest = self._setup.initial_state(forcing)
        stepper.start(state, at_rest, longest, self._added.start_time, self._setup.given_scalars())
        refuse(
            list(checks.step_problems(case, stepper.controller.limits, stepper.diagnostics.rates))
        )
        return stepper

    @cached_property
    def tasks(self) -> dict[str, Task[Any]]:
        wanted = (kind for kind in MESH_TASKS if kind.wanted(self))
        return {kind.name: kind(self, self.remembered.get(kind.name)) for kind in wanted}

    def remember(self, tasks: Iterable[Task[Any]]) -> None:
        self.remembered |= {x.name: state for x in tasks if (state := x.state()) is not None}

    def regridded(self) -> None:
        """The tasks start anew from their states, on the new leaves."""
        self.remember(vars(self).pop("tasks").values())
        self.regrids += 1

    @property
    def follower(self) -> Follower | None:
        return cast(Follower, self.tasks[Follower.name]) if self.case.mesh.follow else None

    @property
    def frame(self) -> Frame:
        return self.follower.frame if self.follower else Frame()

    def restore(self, checkpoint: checkpoints.Checkpoint) -> None:
        if levels := self.levels:
            tree = checkpoints.tree_in(checkpoint, levels.mesh, self.case.levels)
            levels.build(tree)
            self.regrids += 1
        stepper = self._setup.stepper(self._setup.forcing())
        stepper.restore(*checkpoints.restore(checkpoint, self.domain.fields, stepper.tracker))
        self.stepper, self.seconds = stepper, checkpoint.record["seconds"]
        self.remembered = dict(checkpoint.record["tasks"])
        vars(self).pop("tasks", None)

    def step(self, end: float) -> float:
        """One step towards `end`. Returns the seconds that it took."""
        _ = self.stepper  # the start is no part of a step's time
        start = self.backend.clock()
        for name in self.tasks:
            self.tasks[name].before_step()  # one may replace the others
        tasks, stepper = self.tasks.values(), self.stepper
        stepper.step(target(self.case, stepper.clock, stepper.next_step.dt, end))
        for task in tasks:
            task.after_step()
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
            "started_from": self.remembered.get("origin"),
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
