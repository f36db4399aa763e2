"""Levels that follow the interface and the flow's own detail.

Between two steps the leaves change. The fields are carried over and projected, and the change of
their energy is booked as `regridded`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpcls_kernels import Block, Vector, fused, largest, ones_like, select
from hpcls_kernels.spaces import Array

from ..assembly.levels import GUARD, SLACK
from ..case.tables import DETAIL
from ..geometry.discretization import Discretization
from ..geometry.domain import Domain
from ..geometry.refinement import criteria
from ..geometry.refinement.leaves import Leaves
from ..geometry.refinement.matrices import Matrices
from ..geometry.refinement.transfer import Transfer
from ..geometry.refinement.tree import Tree
from ..physics.band import NarrowBand
from ..physics.model import Model
from ..physics.terms import Budget, State
from ..stepping.control import Clock
from ..stepping.records import Memory
from ..stepping.stepper import Stepper

#: Steps between two looks at the flow's detail. The band is watched at every step.
_EVERY = 8
#: A regrid only to coarsen must leave at most this share of the cells.
_WORTH = 0.8
#: A flow is too slow for its detail to matter below this many finest cells in the longest step.
_STILL = 0.01


@fused
def _near_coarser(ops: Discretization, coarser: Vector) -> Vector:
    for _ in range(GUARD):
        coarser = ops.largest_around(coarser)
    return coarser


@fused
def _overlap(band: NarrowBand, zone: Vector) -> float:
    return largest(select(band.labels, zone, 0))


@fused
def _face_density(model: Model, state: State) -> Vector:
    return model.face_density(state.marker) * ones_like(state.velocity)


class Criteria:
    """When the leaves of a domain no longer serve, and which would."""

    def __init__(self, domain: Domain, least: Tree) -> None:
        assert isinstance(domain.fields, Leaves)
        self._case, self._leaves, self._least = domain.case, domain.fields, least
        coarser = self._leaves.numbering.cells.level < least.top
        zone = self._leaves.storage.vector(domain.mesh.cells, coarser.astype(float))
        self._guarded = _near_coarser(domain.uncut, zone)
        self._tolerance = domain.case.mesh.levels and (domain.case.mesh.detail or DETAIL)
        self._differences = (
            criteria.second_differences(self._leaves.numbering) if self._tolerance else []
        )

    def after_step(self, stepper: Stepper) -> Tree | None:
        band = stepper.diagnostics.fields.band
        urgent = band is not None and _overlap(band, self._guarded) > 0
        if not urgent and stepper.clock.step % _EVERY:
            return None
        limits, rates = stepper.controller.limits, stepper.diagnostics.rates
        still = _STILL * self._leaves.mesh.finest / min(limits.max_dt(rates), self._case.time.end)
        return self.look(band, stepper.diagnostics.actual.velocity, still)

    def look(self, band: NarrowBand | None, velocity: Vector, still: float) -> Tree | None:
        """None if the present tree will do. A new one has some to spare."""
        leaves, tree, cells = self._leaves, self._least, self._leaves.numbering.cells
        urgent = band is not None and _overlap(band, self._guarded) > 0
        if band is not None:
            tree = criteria.finest_in(
                tree, cells.take(leaves.values(band.labels) > 0), GUARD + SLACK
            )
        if self._tolerance:
            excess = self._detail(velocity, still) / self._tolerance
            urgent |= bool((excess[cells.level < tree.top] > 1).any())
            tree = criteria.with_detail(tree, cells, 2 * excess, 2)
        tree = tree.nested()
        changed = not np.array_equal(tree.bricks, leaves.tree.bricks)
        return tree if changed and (urgent or tree.size < _WORTH * leaves.cell_count) else None

    def _detail(self, velocity: Vector, still: float) -> Array:
        """Over the flow's scale: the spread of its velocity, which is the same in every frame."""
        seams = self._leaves.storage.now.seams
        parts = [
            x.centre @ self._leaves.values(u) for x, u in zip(seams, velocity.parts, strict=True)
        ]
        scale = max(still, *(np.ptp(x) for x in parts))
        return criteria.detail(self._differences, parts) / scale


class Carried(NamedTuple):
    """What a stepper holds, as arrays that outlast its leaves."""

    matrices: Matrices
    marker: Array
    velocity: list[Array]
    density: list[Array]
    pressures: list[Array]  # the last step's first
    anchor: Array | None
    energy: float

    @classmethod
    def of(cls, leaves: Leaves, stepper: Stepper) -> Carried:
        state, memory, values = stepper.state, stepper.memory, leaves.values
        return cls(
            leaves.storage.now,
            values(state.marker),
            list(map(values, state.velocity.parts)),
            list(map(values, _face_density(stepper.model, state).parts)),
            list(map(values, (memory.pressure, *memory.pressures))),
            None if memory.anchor is None else values(memory.anchor),
            sum(stepper.diagnostics.integrals.energies),
        )

    def onto(self, leaves: Leaves, model: Model) -> tuple[State, Memory]:
        """The velocity is not yet solenoidal."""
        transfer, mesh, vector = (
            Transfer(self.matrices, leaves.storage.now),
            leaves.mesh,
            leaves.storage.vector,
        )

        def in_cells(carry: Callable[[Array], Array], values: Array) -> Vector:
            return vector(mesh.cells, carry(values))

        state = State(
            in_cells(transfer.marker, self.marker), Block(leaves.constant(x, 0) for x in mesh.faces)
        )
        density = list(map(leaves.values, _face_density(model, state).parts))
        velocity = map(vector, mesh.faces, transfer.velocity(self.velocity, self.density, density))
        last, *pressures = (in_cells(transfer.pressure, x) for x in self.pressures)
        anchor = None if self.anchor is None else in_cells(transfer.marker, self.anchor)
        state = state._replace(velocity=model.ops.free @ Block(velocity))
        return state, Memory(last, tuple(pressures), anchor=anchor)


def resume(stepper: Stepper, state: State, memory: Memory, clock: Clock, energy: float) -> None:
    """Project a carried state, and book what its energy has gained."""
    state = stepper.programs.project(state).checked().state
    labelling = stepper.tracker.find(state.marker)
    now = stepper.programs.diagnose(state, labelling, stepper.schedule.at(clock.time).strength)
    gain = Budget(regridded=sum(now.integrals.energies) - energy)
    clock = clock._replace(budget=clock.budget.plus(gain), travel=0.0)
    stepper.restore(state, memory, labelling, clock, now)
