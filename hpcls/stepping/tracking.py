"""Finding the connected interfaces of a marker, afresh whenever they may have moved a cell."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcls_kernels import Backend, Block, Vector, fused, maximum, select, single
from hpcls_kernels.components import components
from hpcls_kernels.functions import program
from hpcls_kernels.labels import table_space
from hpcls_kernels.spaces import region_shape

from ..geometry.operators import Operators
from ..physics.balance import Interfaces
from ..physics.model import Model

#: An interface is the cells further than this from 0 and 1: one or two on either side.
_CORE = 0.05
_SPREAD = 10  # cells: how far its label reaches beyond that
_MOST = 1024  # labels. The smallest interfaces share the last one
#: Solids count as flat along a direction if their normals' mean square along it is below this.
_FLAT = 0.1

Matrix = tuple[tuple[float, ...], ...]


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


def _contacts(model: Model, backend: Backend) -> list[np.ndarray]:
    """In cells, the upper triangle of n nᵀ for each solid or open side that may push an interface.

    Then the solids' cos(angle) to the powers 0, 1 and 2.
    """
    axes, shape = range(len(model.mesh.axes)), region_shape(backend.region(model.mesh.cells))
    pairs, pushes = list(itertools.combinations_with_replacement(axes, 2)), model.sides.pushes()
    if not (pushes or model.cut):
        return []
    found = [np.zeros(shape, np.float32) for _ in range(len(pairs) + 3)]
    if cut := model.cut:
        touches = backend.peek(cut.weights.wall) * model.mesh.finest > 1e-9
        normal, cosine = list(map(backend.peek, cut.weights.normal.parts)), backend.peek(cut.cosine)
        values = itertools.chain((normal[a] * normal[b] for a, b in pairs), (1, cosine, cosine**2))
        for field, value in zip(found, values, strict=True):
            field += touches * value
    for a, test in pushes:
        found[pairs.index((a, a))] += backend.peek(test) > 0
    return found


def _free(sides: np.ndarray, contacts: np.ndarray) -> Matrix:
    """The projection on the directions in which nothing holds an interface: from whether it meets
    the sides of each axis, and its sums of `_contacts`."""
    free = np.diag(1.0 - sides)
    if contacts.any():
        *products, count, cosine, squared = contacts
        if count * squared - cosine**2 > 1e-5 * count**2:  # the better wetted solid pulls it
            return _rounded(0 * free)
        normals = np.zeros(free.shape)
        normals[np.triu_indices(len(free))] = products
        spread, directions = np.linalg.eigh(normals / normals.trace(), "U")
        # Around a ball's equator the normals lie nearly in a plane, but it is no tube.
        held = directions[:, spread >= (_FLAT if spread[-1] > 1 - 2 * _FLAT else 1e-6)]
        overlap, directions = np.linalg.eigh(held @ held.T + np.diag(sides))
        tangents = directions[:, overlap < 1e-6]
        free = tangents @ tangents.T
    return _rounded(free)


def _rounded(matrix: np.ndarray) -> Matrix:
    """So that it does not depend on the order of the sums."""
    return tuple(map(tuple, matrix.round(6).tolist()))


class Tracker:
    def __init__(self, model: Model, backend: Backend, balanced: bool) -> None:
        self._model, self._backend, self._balanced = model, backend, balanced
        self._region = backend.region(model.mesh.cells)
        self._table = table_space(min(model.mesh.cells.size // 128 + 4, _MOST))
        self._cuts = tuple(float(axis.nodes[0]) for axis in model.mesh.axes)
        self._contacts = _contacts(model, backend) if balanced else []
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
        found = components(backend.team, mesh.grid, self._region, core, *self._contacts)
        sizes = found.sums[:, 0].tolist()
        ranked = sorted(range(1, len(sizes)), key=sizes.__getitem__, reverse=True)
        seeds = np.zeros(len(sizes), int)
        seeds[ranked] = np.arange(1, len(sizes)).clip(None, self._table.size - 1)
        sides = np.zeros_like(found.at_wall[: seeds.max() + 1])
        contacts = np.zeros_like(found.sums[: len(sides)])
        np.logical_or.at(sides, seeds, found.at_wall)
        np.add.at(contacts, seeds, found.sums)
        sides[:, 0] |= mesh.axisymmetric  # a ring pulls itself towards the axis
        free = tuple(map(_free, sides[1:], contacts[1:, 1:]))
        if len(free) < 2:
            return self._single(free)
        labels = backend.vector(mesh.cells, lambda _: seeds[found.numbers][found.pieces])
        return self.interfaces(_spread_widely(self._model.ops, labels), free)

    def _only_one(self, free: Sequence[Matrix]) -> Interfaces:
        return self.interfaces(self._backend.vector(self._model.mesh.cells, 1), free)

    def interfaces(self, labels: Vector, free: Sequence[Matrix]) -> Interfaces:
        """From labels, of which 0 counts as 1, and the matrix of each: see `Interfaces.free`."""
        tables = np.zeros((self._table.size, *[len(self._region)] * 2))
        tables[1 : len(free) + 1] = free if len(free) else 0
        rows = tables.transpose(1, 2, 0)
        return Interfaces(
            _compact(labels),
            tuple(Block(self._backend.vector(self._table, x) for x in row) for row in rows),
        )
