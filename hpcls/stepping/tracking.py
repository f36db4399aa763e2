"""Finding the connected interfaces of a marker, afresh whenever they may have moved a cell."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcls_kernels import Block, Vector, fused, maximum, program, select, single
from hpcls_kernels.labels import table_space
from hpcls_kernels.spaces import region_shape

from ..constants import CONSTANTS
from ..geometry.domain import Domain
from ..geometry.operators.discretization import Discretization
from ..physics.diagnostics import PeriodicCut
from ..physics.interface import Interfaces
from ..physics.model import Model

_MOST = 1024  # labels. The smallest interfaces share the last one

Matrix = tuple[tuple[float, ...], ...]


class Labelling(NamedTuple):
    """What is known of the interfaces. A checkpoint stores it."""

    interfaces: Interfaces | None
    seams: tuple[PeriodicCut, ...]


@fused
def spread(ops: Discretization, labels: Vector) -> Vector:
    """Cells without a label take the largest one around them."""
    return select(labels, labels, ops.largest_around(labels))


@fused
def _core(model: Model, marker: Vector) -> Vector:
    return single(model.interface.core(model.ops, marker))


@program
def _spread_widely(model: Model, labels: Vector) -> Vector:
    for _ in range(model.interface.reach):
        labels = spread(model.ops, labels)
    return labels


@fused
def _compact(labels: Vector) -> Vector:
    return single(maximum(labels, 1))


def _contacts(domain: Domain, pushes: Sequence[tuple[int, Vector]]) -> list[np.ndarray]:
    """In cells, the upper triangle of n nᵀ for each solid or open side that may push an interface.

    Then the solids' cos(angle) to the powers 0, 1 and 2.
    """
    backend, mesh = domain.backend, domain.mesh
    pairs = list(itertools.combinations_with_replacement(range(len(mesh.axes)), 2))
    shape = region_shape(backend.region(domain.fields.space(mesh.cells)))
    if not (pushes or domain.cut):
        return []
    found = [np.zeros(shape, np.float32) for _ in range(len(pairs) + 3)]
    if cut := domain.cut:
        touches = backend.peek(cut.weights.wall) * mesh.finest > 1e-9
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
        flat = CONSTANTS.flat_solid
        held = directions[:, spread >= (flat if spread[-1] > 1 - 2 * flat else 1e-6)]
        overlap, directions = np.linalg.eigh(held @ held.T + np.diag(sides))
        tangents = directions[:, overlap < 1e-6]
        free = tangents @ tangents.T
    return _rounded(free)


def _rounded(matrix: np.ndarray) -> Matrix:
    """So that it does not depend on the order of the sums."""
    return tuple(map(tuple, matrix.round(6).tolist()))


class Tracker:
    def __init__(self, domain: Domain, model: Model, pushes: Sequence[tuple[int, Vector]]) -> None:
        """`pushes` are axes, each with a field that is positive where a net force along it is
        real."""
        self._mesh, self._backend, self._ops = domain.mesh, domain.backend, domain.ops
        self._fields, self._balanced = domain.fields, model.interface.balanced
        self._cells = domain.fields.space(domain.mesh.cells)
        self._table = table_space(min(self._mesh.cells.size // 128 + 4, _MOST))
        self._domain, self._model, self._pushes = domain, model, pushes
        self.regridded()
        self.needed = self._balanced or (model.two_phase and any(self._ops.periodic))

    def regridded(self) -> None:
        self._single = functools.lru_cache(1)(self._only_one)
        self._contacts = _contacts(self._domain, self._pushes) if self._balanced else []

    def seams(self, places: Sequence[float]) -> tuple[PeriodicCut, ...]:
        axes = zip(places, self._mesh.axes, strict=True)
        return tuple((float(x), axis.length) if axis.periodic else () for x, axis in axes)

    def find(self, marker: Vector, known: Labelling | None = None) -> Labelling:
        """If nothing has changed, the result is the `known` one itself."""
        places = [axis.nodes[0] for axis in self._mesh.axes]
        if self.needed and any(self._ops.periodic):
            values = self._backend.peek(marker)
            places = [self._cut(values, axis) for axis in range(len(places))]
        seams = self.seams(places)
        found = Labelling(self._interfaces(marker) if self._balanced else None, seams)
        same = known and known.interfaces is found.interfaces and known.seams == seams
        return known if known and same else found

    def _cut(self, marker: np.ndarray, a: int) -> float:
        """At the emptiest plane of cells, unless the side is as clear or no plane is."""
        axis = self._mesh.axes[a]
        if not axis.periodic:
            return 0.0
        amounts = self._fields.profile(marker, a)
        amounts = np.maximum((amounts + np.roll(amounts, 1)).clip(0), 1e-6 * amounts.max())
        clearest = int(amounts.argmin())
        return float(axis.nodes[clearest * (amounts[clearest] < 0.05 * amounts.max())])

    def _interfaces(self, marker: Vector) -> Interfaces:
        backend, mesh = self._backend, self._mesh
        test = _core(self._model, marker)
        core = backend.peek(test) > 0
        del test  # the search needs its memory
        found = self._fields.components(core, *self._contacts)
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
        labels = backend.vector(self._cells, lambda _: seeds[found.numbers][found.pieces])
        return self.interfaces(_spread_widely(self._model, labels), free)

    def _only_one(self, free: Sequence[Matrix]) -> Interfaces:
        return self.interfaces(self._backend.vector(self._cells, 1), free)

    def interfaces(self, labels: Vector, free: Sequence[Matrix]) -> Interfaces:
        """From labels, of which 0 counts as 1, and the matrix of each: see `Interfaces.free`."""
        tables = np.zeros((self._table.size, *[len(self._mesh.axes)] * 2))
        tables[1 : len(free) + 1] = free if len(free) else 0
        rows = tables.transpose(1, 2, 0)
        return Interfaces(
            _compact(labels),
            tuple(Block(self._backend.vector(self._table, x) for x in row) for row in rows),
        )
