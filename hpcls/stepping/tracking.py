"""Finding the connected interfaces of a marker, afresh whenever they may have moved a cell."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcls_kernels import Backend, Block, Vector, fused, maximum, select, single
from hpcls_kernels.components import components
from hpcls_kernels.functions import program
from hpcls_kernels.labels import table_space
from hpcls_kernels.spaces import region_shape

from ..geometry.operators import Operators
from ..physics.model import Model
from ..physics.self_force import Interfaces

#: An interface is the cells further than this from 0 and 1: about three on either side. So it
#: joins another, or meets a wall, before the two can exert a force on each other.
_CORE = 1e-3
_SPREAD = 8  # cells: how far its label reaches beyond that
_MOST = 1024  # interfaces with a label of their own. Smaller ones share the largest one's
_SPECK = 4  # cells: a part that is not even this wide is a trace of marker, and shares it too


class Tracks(NamedTuple):
    """What is known of the interfaces. A checkpoint stores it."""

    interfaces: Interfaces | None
    #: Per axis, where to cut the box open so that no drop is cut: the low side, if not periodic.
    cuts: tuple[float, ...]


@fused
def spread(ops: Operators, labels: Vector) -> Vector:
    """Cells without a label take the largest one around them."""
    return select(labels, labels, ops.largest_around(labels))


@program
def _spread_widely(ops: Operators, labels: Vector) -> Vector:
    for _ in range(_SPREAD):
        labels = spread(ops, labels)
    return labels


@fused
def _compact(labels: Vector) -> Vector:
    return single(maximum(labels, 1))


def _holds(model: Model, backend: Backend) -> list[np.ndarray]:
    """Per axis, the cells in which a solid or an open side may push an interface along it."""
    pushes = list(model.sides.pushes())
    if model.cut:
        facing = (model.uncut.across @ model.cut.weights.aperture).parts
        pushes += enumerate(abs(x) * model.mesh.finest - 1e-9 for x in facing)
    shape = region_shape(backend.region(model.mesh.cells))
    holds = [np.zeros(shape, bool) for _ in shape] if pushes else []
    for axis, test in pushes:
        holds[axis] |= backend.peek(test) > 0
    return holds


class Tracker:
    def __init__(self, model: Model, backend: Backend, balanced: bool) -> None:
        self._model, self._backend, self._balanced = model, backend, balanced
        self._region = backend.region(model.mesh.cells)
        self._table = table_space(min(model.mesh.cells.size // 128 + 4, _MOST))
        self._speck = math.prod(min(count, _SPECK) for count in model.mesh.grid.cells)
        self._cuts = tuple(float(axis.nodes[0]) for axis in model.mesh.axes)
        self._holds = _holds(model, backend)
        self._single = functools.lru_cache(1)(self._only_one)
        self.needed = balanced or (model.two_phase and any(model.mesh.grid.periodic))

    def find(self, marker: Vector, known: Tracks | None = None) -> Tracks:
        """If nothing has changed, the result is the `known` one itself."""
        if not self.needed:
            return Tracks(None, self._cuts)
        values = self._backend.peek(marker)
        cuts = tuple(self._cut(values, axis) for axis in range(values.ndim))
        found = Tracks(self._interfaces(values) if self._balanced else None, cuts)
        return (
            known
            if known and known.interfaces is found.interfaces and known.cuts == cuts
            else found
        )

    def _cut(self, marker: np.ndarray, a: int) -> float:
        """At the emptiest plane of cells, unless the side is as clear or no plane is."""
        axis = self._model.mesh.axes[a]
        if not axis.periodic:
            return self._cuts[a]
        amounts = np.zeros(len(axis.widths))
        amounts[self._region[a]] = marker.sum(tuple(b for b in range(marker.ndim) if b != a))
        amounts = self._backend.team.sum(amounts)
        amounts = np.maximum((amounts + np.roll(amounts, 1)).clip(0), 1e-6 * amounts.max())
        clearest = int(amounts.argmin())
        return float(axis.nodes[clearest * (amounts[clearest] < 0.05 * amounts.max())])

    def _interfaces(self, marker: np.ndarray) -> Interfaces:
        backend, mesh = self._backend, self._model.mesh
        core = (marker > _CORE) & (marker < 1 - _CORE)
        found = components(backend.team, mesh.grid, self._region, core, *self._holds)
        sizes = found.sums[:, 0].tolist()
        ranked = sorted(range(1, len(sizes)), key=sizes.__getitem__, reverse=True)
        kept = ranked[:1] + [n for n in ranked[1 : self._table.size - 1] if sizes[n] >= self._speck]
        held = found.at_wall[kept].T
        if self._holds:
            held |= found.sums[kept, 1:].T != 0
        held[0] |= mesh.axisymmetric  # a ring pulls itself towards the axis
        free = tuple(tuple(n for n, x in enumerate(row, 1) if not x) for row in held.tolist())
        if len(kept) < 2:
            return self._single(free)
        seeds = np.zeros(len(found.sums))
        seeds[kept] = 1 + np.arange(len(kept))
        labels = backend.vector(mesh.cells, lambda _: seeds[found.numbers][found.pieces])
        return self.interfaces(_spread_widely(self._model.ops, labels), free)

    def _only_one(self, free: Sequence[Sequence[int]]) -> Interfaces:
        return self.interfaces(self._backend.vector(self._model.mesh.cells, 1), free)

    def interfaces(self, labels: Vector, free: Sequence[Sequence[int]]) -> Interfaces:
        """From labels, of which 0 counts as 1, and for each axis those that are free along it."""
        tables = (np.isin(np.arange(self._table.size), row) for row in free)
        return Interfaces(
            _compact(labels), Block(self._backend.vector(self._table, x) for x in tables)
        )
