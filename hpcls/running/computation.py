"""A case on a backend: its model, and its stepper once there is a state."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any, NamedTuple

from hpcls_kernels import Backend, largest

from .._version import __version__
from ..assembly.initial import Field, initial_state
from ..assembly.levels import least_tree, with_shapes
from ..assembly.model import build_model
from ..assembly.schedule import ForcingSchedule
from ..assembly.stepper import build_stepper
from ..case.schema import Case
from ..constants import CONSTANTS
from ..errors import InputError
from ..geometry.bodies import Bodies, Functions
from ..geometry.domain import Domain, build_domain
from ..geometry.fields import Fields
from ..geometry.frame import Frame, in_frame
from ..geometry.mesh import Mesh
from ..geometry.refinement.leaves import Leaves
from ..geometry.refinement.matrices import Matrices
from ..geometry.refinement.storage import Storage
from ..geometry.refinement.tree import Tree
from ..geometry.side_velocities import Inflow
from ..inputs import checks
from ..inputs.loading import refuse
from ..inputs.passages import check_passages
from ..physics.energies import EnergyTerm
from ..physics.model import Model
from ..physics.momentum import ForceTerm
from ..physics.terms import State
from ..physics.transport import narrow_band
from ..stepping.stepper import Stepper
from ..storage import checkpoints
from . import schedule
from .following import Follower
from .history import history_row
from .probes import Probes
from .regridding import Carried, Criteria, resume

#: What is built on the vectors of one `Fields`.
_BUILT = "domain", "model", "stepper", "follower", "probes", "_criteria"


class Additions(NamedTuple):
    """What a script adds to a case. See `Simulation`."""

    distance: Field | None = None
    velocity: Sequence[Field] | None = None
    energies: Sequence[EnergyTerm] = ()
    inflow: Inflow | None = None
    solids: Functions | None = None
    forces: Sequence[ForceTerm] = ()


class Computation:
    def __init__(self, case: Case, backend: Backend, added: Additions) -> None:
        self.backend, self._added = backend, added
        self.seconds = 0.0  # in steps, without compilation
        self.adopt(case)

    def adopt(self, case: Case) -> None:
        """Start over, with this case."""
        self.case, added = case, self._added
        if case.mesh.follow and (added.energies or added.forces or added.inflow):
            raise InputError("mesh.follow cannot go with a script's energies, forces or inflow")
        self._drop("_mesh", "_least", *_BUILT)

    def _drop(self, *names: str) -> None:
        for name in names:
            vars(self).pop(name, None)

    @cached_property
    def _mesh(self) -> Mesh:
        return Mesh(in_frame(self.case))

    @property
    def _bodies(self) -> Bodies | None:
        return Bodies(self.case, self._mesh, self._added.solids or {}) if self.case.solid else None

    @cached_property
    def _least(self) -> Tree:
        return least_tree(self.case, self._mesh, self._bodies)

    @cached_property
    def domain(self) -> Domain:
        """It is built on first use, as a resumed run takes its STL files from its folder."""
        if self.case.levels == 1:
            return self._domain_of(Fields(self._mesh, self.backend))
        tree = with_shapes(self._least, self.case, self._mesh, self._bodies, self._added.distance)
        return self._domain_on(Matrices(self._mesh, tree.nested()))

    def _domain_of(self, fields: Fields) -> Domain:
        return build_domain(in_frame(self.case), fields, self._added.solids)

    def _domain_on(self, matrices: Matrices, room: Sequence[int] = ()) -> Domain:
        storage = Storage(matrices, self.backend, room)
        return self._domain_of(Leaves(storage, Mesh(in_frame(self.case), levels=1)))

    @property
    def leaves(self) -> Leaves | None:
        return self.domain.fields if isinstance(self.domain.fields, Leaves) else None

    def _rebuild(self, matrices: Matrices, room: Sequence[int] = ()) -> None:
        """On new vectors, which every program must be traced for."""
        self._drop(*_BUILT)
        self.backend.forget()
        with warnings.catch_warnings():  # they have been given
            warnings.simplefilter("ignore")
            self.domain = self._domain_on(matrices, room)

    @cached_property
    def _criteria(self) -> Criteria:
        return Criteria(self.domain, self._least)

    @cached_property
    def probes(self) -> Probes:
        return Probes(self.domain, self.model)

    @cached_property
    def model(self) -> Model:
        two_phase = self.case.two_phase or self._added.distance is not None
        return build_model(self.domain, two_phase, self._added.energies, self._added.forces)

    @cached_property
    def stepper(self) -> Stepper:
        """The initial state is built on first use, as a resumed run does not need it."""
        case, state, velocity = self.case, self._initial_state(), self._added.velocity
        domain, forcing = self.domain, self._forcing()
        stepper = build_stepper(domain, self.model, forcing)
        inflow = forcing.sides.initial(state.marker) if forcing.sides else None
        if inflow is not None:
            check_passages(domain, inflow)
            state = state._replace(velocity=state.velocity + domain.ops.passable @ inflow)
        stepper.start(
            state,
            at_rest=velocity is None and inflow is None and not checks.starts_moving(case),
            longest=None if case.velocity.prescribed else case.time.end,
        )
        refuse(
            list(checks.step_problems(case, stepper.controller.limits, stepper.diagnostics.rates))
        )
        return stepper

    def _forcing(self) -> ForcingSchedule:
        return ForcingSchedule(self.domain, self.model, self._added.inflow)

    def _given_state(self) -> State:
        return initial_state(self.domain, self.model, self._added.distance, self._added.velocity)

    def _initial_state(self) -> State:
        """Each look at it finds detail on one more level."""
        state = self._given_state()
        for _ in range(self.case.levels if self.leaves else 0):
            band = narrow_band(self.model, state.marker) if self.model.two_phase else None
            still = 1e-3 * largest(abs(state.velocity)) + 1e-300
            if (tree := self._criteria.look(band, state.velocity, still)) is None:
                break
            self._change_to(tree)
            state = self._given_state()
        return state

    def _change_to(self, tree: Tree) -> None:
        assert self.leaves
        if self.leaves.storage.holds(matrices := Matrices(self._mesh, tree)):
            self.leaves.storage.adopt(matrices)
            self._drop("_criteria", "probes")
        else:
            self._rebuild(matrices)

    def _regrid(self, tree: Tree) -> None:
        assert self.leaves
        clock, follower = self.stepper.clock, self.follower
        carried = Carried.of(self.leaves, self.stepper)
        self._change_to(tree)
        frame = follower.frame.velocity if follower else ()
        forcing = ForcingSchedule(self.domain, self.model, self._added.inflow, frame)
        if "stepper" in vars(self):
            self.stepper.schedule = forcing
            self.stepper.tracker.regridded()
        else:
            self.stepper = build_stepper(self.domain, self.model, forcing)
        state, memory = carried.onto(self.leaves, self.model)
        if self.case.velocity.prescribed:
            state = state._replace(velocity=self._given_state().velocity)
        if forcing.sides and (inflow := forcing.sides.inflow(state.marker, clock.time)) is not None:
            state = state._replace(velocity=state.velocity + self.domain.ops.passable @ inflow)
        resume(self.stepper, state, memory, clock, carried.energy)
        self.follower = follower and Follower(self.domain, self.stepper, follower.record)

    @cached_property
    def follower(self) -> Follower | None:
        return Follower(self.domain, self.stepper, None) if self.case.mesh.follow else None

    @property
    def frame(self) -> Frame:
        return self.follower.frame if self.follower else Frame()

    def restore(self, checkpoint: checkpoints.Checkpoint) -> None:
        if self.case.levels > 1:
            tree = checkpoints.tree_in(checkpoint, self._mesh, self.case.levels)
            self._rebuild(Matrices(self._mesh, tree), checkpoint.record["room"])
        stepper = build_stepper(self.domain, self.model, self._forcing())
        stepper.restore(*checkpoints.restore(checkpoint, self.domain.fields, stepper.tracker))
        self.stepper, self.seconds = stepper, checkpoint.record["seconds"]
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
        start = self.backend.clock()
        stepper.step(schedule.target(self.case, stepper.clock, stepper.next_step.dt, end))
        if follower:
            follower.after_step()
        if self.leaves and (tree := self._criteria.after_step(stepper)):
            self._regrid(tree)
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
