"""Levels that follow the interface and the flow's own detail.

Between two steps the leaves change. The fields are carried over and projected, and the change of
their energy is recorded as `regridded`.
"""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hpcls_kernels import Backend, Block, Vector
from hpcls_kernels.spaces import Array

from ..assembly.levels import least_tree, with_interface
from ..assembly.schedule import ForcingSchedule
from ..case.schema import Case
from ..geometry.frame import Frame, in_frame
from ..geometry.mesh import Mesh
from ..geometry.refinement.leaves import Leaves
from ..geometry.refinement.matrices import TreeMatrices
from ..geometry.refinement.storage import Storage
from ..geometry.refinement.transfer import Remap
from ..geometry.refinement.tree import Tree
from ..geometry.solids.bodies import Bodies
from ..inputs.checks import estimated_rates
from ..inputs.memory import check_leaves
from ..physics.model import Model
from ..physics.terms import Budget, State
from ..problem import Additions, Setup
from ..scalars.step import started
from ..stepping.medium import Medium, ScalarField
from ..stepping.records import Memory
from ..stepping.stepper import Stepper
from ..task import Task
from . import Adaptable, interface_levels
from .criteria import Criteria

_FIXED = Frame((), ())


class Carried(NamedTuple):
    """What a stepper holds, as arrays that outlast its leaves."""

    matrices: TreeMatrices
    marker: Array
    planes: list[Array]  # if mixed leaves may change their level: the normals, then the offset
    velocity: list[Array]
    pressures: list[Array]  # the last step's first
    anchor: Array | None
    medium: Medium | None
    scalars: list[list[Array]]  # each fluid's values of each

    @classmethod
    def of(cls, leaves: Leaves, stepper: Stepper) -> Carried:
        state, memory, values = stepper.state, stepper.memory, leaves.own
        return cls(
            leaves.storage.now,
            values(state.marker),
            list(map(values, interface_levels.planes(stepper.model, state.marker))),
            list(map(values, state.velocity.parts)),
            list(map(values, (memory.pressure, *memory.pressures))),
            None if memory.anchor is None else values(memory.anchor),
            memory.medium,
            [list(map(values, x.values)) for x in (memory.medium.scalars if memory.medium else ())],
        )

    def onto(self, leaves: Leaves, model: Model) -> tuple[State, Memory]:
        """The velocity is not yet solenoidal."""
        transfer, mesh, vector = (
            Remap(self.matrices, leaves.storage.now),
            leaves.mesh,
            leaves.storage.vector,
        )

        def in_cells(carry: Callable[[Array], Array], values: Array) -> Vector:
            return vector(mesh.cells, carry(values))

        marker, *planes = (in_cells(transfer.marker, x) for x in (self.marker, *self.planes))
        if planes:
            marker = interface_levels.from_planes(leaves, self.matrices.share.whole, marker, planes)
        density: Callable[..., Any] = model.fluids.density
        densities = (np.full(len(x), density(x)) for x in (self.marker, leaves.own(marker)))
        velocity = map(vector, mesh.faces, transfer.velocity(self.velocity, *densities))
        last, *pressures = (in_cells(transfer.pressure, x) for x in self.pressures)
        anchor = None if self.anchor is None else in_cells(transfer.marker, self.anchor)
        state = State(marker, model.ops.free @ Block(velocity))
        medium = self.medium and self._medium(self.medium, transfer, partial(vector, mesh.cells))
        return state, Memory(last, tuple(pressures), anchor=anchor, medium=medium)

    def _medium(self, medium: Medium, transfer: Remap, vector: Callable[[Array], Vector]) -> Medium:
        """Its properties are still the old leaves'."""
        markers = self.marker, transfer.marker(self.marker)
        shares = markers, [1 - x for x in markers]

        def carried(field: ScalarField, values: list[Array]) -> ScalarField:
            each = zip(values, shares[-len(values) :], strict=True)
            return field._replace(values=tuple(vector(transfer.scalar(x, *own)) for x, own in each))

        return medium._replace(scalars=tuple(map(carried, medium.scalars, self.scalars)))


class Levels:
    """Holds the `setup` of a run with levels, and changes its leaves."""

    setup: Setup
    leaves: Leaves

    def __init__(self, case: Case, added: Additions, backend: Backend) -> None:
        self._case, self._added, self._backend = case, added, backend
        self.mesh = Mesh(in_frame(case))
        self._bodies = Bodies(case, self.mesh, added.solids or {}) if case.solid else None
        self._least = least_tree(case, self.mesh, self._bodies)

    def start(self) -> None:
        """Each look at the initial state may find detail on one more level."""
        case, tree = self._case, self._least
        if marker := self._added.marker(case, self.mesh, self._bodies):
            tree = with_interface(tree, case, self.mesh, marker)
        self.build(tree.nested())
        for n in range(case.levels):  # the first tree is rough, and may break a symmetry
            if (finer := self._first_look(urgent=not n)) is None:
                break
            self.build(finer)

    def _first_look(self, urgent: bool) -> Tree | None:
        model, forcing = self.setup.model, self.setup.forcing()
        with _quietly():
            (state, at_rest), stepper = (
                self.setup.initial_state(forcing),
                self.setup.stepper(forcing),
            )
        marker, velocity = state if at_rest else stepper.programs.project(state).state
        dt = stepper.controller.limits.max_dt(estimated_rates(self._case, self.mesh))
        band = model.band(marker) if model.two_phase else None
        sides = forcing.given.at(self._added.start_time)
        given = zip(self.setup.scalars, self.setup.given_scalars(), strict=True)
        now = forcing.at(self._added.start_time)
        scalars = [started(x, marker, own, now) for x, own in given]
        return self._criteria.look(band, State(marker, velocity), scalars, sides, dt, urgent)

    def build(self, tree: Tree) -> None:
        present = self.leaves.cell_count if hasattr(self, "leaves") else 0
        check_leaves(tree.size, tree.size - present, self._backend)
        matrices = TreeMatrices.of(
            self.mesh, tree, self._backend.team, self._case.interface_level - 1
        )
        if present:
            self.leaves.storage.tidy()
            with _quietly():
                self.leaves.storage.adopt(matrices)
        else:
            self.leaves = Leaves(Storage(matrices, self._backend))
            self.setup = Setup(self._case, self._added, self.leaves)
        self._criteria = Criteria(self.setup.domain, self.setup.model, self._least)

    def before_step(self, stepper: Stepper, frame: Frame) -> bool:
        """Returns whether the leaves have changed."""
        assert isinstance(stepper.schedule, ForcingSchedule)
        if tree := self._criteria.before_step(stepper, stepper.schedule.given):
            self.regrid(stepper, tree, frame)
        self.leaves.storage.tidy(bool(tree))
        return bool(tree)

    def regrid(self, stepper: Stepper, tree: Tree, frame: Frame = _FIXED) -> None:
        carried = Carried.of(self.leaves, stepper)
        clock = stepper.clock
        self.build(tree)
        stepper.schedule = forcing = self.setup.forcing(frame.velocity)
        stepper.tracker.regridded()
        state, memory = carried.onto(self.leaves, self.setup.model)
        carried.matrices.forget()
        if self._case.velocity.prescribed:
            state = state._replace(velocity=self.setup.given_state().velocity)
        if forcing.sides:
            state = self.setup.with_inflow(state, forcing.sides.inflow(state.marker, clock.time))
        state = stepper.programs.project(state).checked().state
        forcing.moved(frame.offset, clock.time)
        stepper.jump(
            state,
            memory,
            None,
            lambda energy, _: Budget(regridded=energy),
        )


class Regridding(Task[Adaptable]):
    """It remembers nothing: a checkpoint has the leaves with the fields."""

    name = "regridding"

    @classmethod
    def wanted(cls, run: Adaptable) -> bool:
        return run.case.levels > 1

    def before_step(self) -> None:
        run = self.run
        assert run.levels
        frame = run.frame if run.case.mesh.follow else _FIXED
        if run.levels.before_step(run.stepper, frame):
            run.regridded()


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """For what gives its warnings at another time."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
