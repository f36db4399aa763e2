"""When the leaves of a run no longer serve, and which would."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hpcls_kernels import Vector, fused, largest, select
from hpcls_kernels.spaces import Array

from ..assembly.levels import GUARD
from ..case.tables import DETAIL
from ..geometry.boundaries.side_velocities import SideVelocities, Velocities
from ..geometry.domain import Domain
from ..geometry.operators.discretization import Discretization
from ..geometry.refinement import criteria
from ..geometry.refinement.leaves import Leaves
from ..geometry.refinement.sharing import extremes, finest_of_all
from ..geometry.refinement.tree import Tree
from ..physics.band import NarrowBand
from ..physics.model import Model
from ..physics.terms import State
from ..stepping.medium import PerFluid
from ..stepping.stepper import Stepper
from . import interface_levels

#: Steps between two looks at the flow's detail. The band is watched at every step.
_EVERY = 8
#: A regrid only to coarsen must leave at most this share of the cells.
_WORTH = 0.8
#: A flow is too slow for its detail to matter below this many finest cells in the longest step.
_STILL = 0.01
#: And a scalar too even, below this share of its size.
_FLAT = 1e-6


@fused
def _trespass(band: NarrowBand, zone: Vector) -> float:
    return largest(select(band.labels, zone, 0))


@fused
def _in_cells(ops: Discretization, velocity: Vector) -> Vector:
    return ops.to_cells @ velocity


class Criteria:
    """They hold until the next regrid."""

    def __init__(self, domain: Domain, model: Model, least: Tree) -> None:
        leaves = domain.fields
        assert isinstance(leaves, Leaves)
        self._domain, self._leaves, self._least = domain, leaves, least
        self._model, lowest = model, leaves.storage.now.lowest
        self._team, self._own = domain.backend.team, leaves.storage.part(domain.mesh.cells).own
        tree, cells = leaves.tree, leaves.points(domain.mesh.cells)
        guarded = criteria.too_near_jumps(tree, cells, lowest, GUARD)
        #: A jump with no slopes has an error of first order, which must not ask for finer cells.
        crossed = tree.crossed(cells)
        self._at_crossings = np.flatnonzero(crossed)[tree.near_jump(cells.take(crossed), GUARD)]
        self._watched = (cells.level < tree.top) & ~crossed
        self._guarded = leaves.storage.vector(domain.mesh.cells, guarded)
        self._detail = (
            criteria.Detail(leaves.numbering, domain.planes) if domain.case.mesh.levels else None
        )

    def before_step(self, stepper: Stepper, sides: SideVelocities) -> Tree | None:
        band, time = stepper.diagnostics.fields.band, stepper.clock.time
        urgent = band is not None and _trespass(band, self._guarded) > 0
        if stepper.clock.step % _EVERY and not urgent:
            return None
        dt = stepper.controller.limits.max_dt(stepper.diagnostics.rates)
        medium = stepper.memory.medium
        scalars = [x.values for x in medium.scalars] if medium else []
        return self.look(band, stepper.diagnostics.actual, scalars, sides.at(time), dt, urgent)

    def look(
        self,
        band: NarrowBand | None,
        state: State,
        scalars: Sequence[PerFluid],
        sides: Velocities,
        dt: float,
        urgent: bool,
    ) -> Tree | None:
        """None if the present tree will do. A new one has some to spare. `dt` is the longest
        step."""
        leaves, tree = self._leaves, self._least
        cells = leaves.points(leaves.mesh.cells)
        if band is not None:
            tree, coarse = interface_levels.needed(leaves, self._model, tree, band, state.marker)
            urgent |= self._team.maximum(coarse) > 0
        if self._detail:
            parts = list(map(leaves.known, _in_cells(self._domain.ops, state.velocity).parts))
            excess = self._detail(parts, sides)[self._own] / self._scale(parts, sides, dt)
            for values in scalars:
                excess = np.maximum(excess, self._of_scalar(state.marker, values))
            excess /= self._domain.case.mesh.detail or DETAIL
            excess[self._at_crossings] = 0
            urgent |= self._team.maximum(excess[self._watched].max(initial=0)) > 1
            tree = criteria.with_detail(tree, cells, 2 * excess, 2)
        tree = finest_of_all(self._team, self._least, tree).nested()
        tree = tree if band is None else interface_levels.with_crossings(leaves, tree, band)
        changed = not tree.same_as(leaves.tree)
        return tree if changed and (urgent or tree.size < _WORTH * leaves.cell_count) else None

    @cached_property
    def _unheld(self) -> criteria.Detail:
        return criteria.Detail(self._leaves.numbering, self._domain.planes, held=False)

    def _of_scalar(self, marker: Vector, each: PerFluid) -> Array:
        """Its second difference, over its range."""
        inside, *values = map(self._leaves.known, (marker, *each))
        own = np.where(inside > 0.5, values[0], values[-1])
        low, high = extremes(self._team, own[self._own])
        return self._unheld([own], {})[self._own] / (high - low + _FLAT * max(high, -low) + 1e-300)

    def _scale(self, velocity: list[Array], sides: Velocities, dt: float) -> float:
        """The range of the velocity, which is the same in every frame."""
        held = [(x, x.mean(lambda side: side.sticks) > 0.5) for x in sides]
        values = (
            np.concatenate([part[self._own], *(sides[x][a][own] for x, own in held)])
            for a, part in enumerate(velocity)
        )
        ranges = (np.ptp(extremes(self._team, x)) for x in values)
        return float(
            max(_STILL * self._leaves.mesh.finest / min(dt, self._domain.case.time.end), *ranges)
        )
