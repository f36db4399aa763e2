"""`Fields` whose vectors hold the leaves of a tree. The mesh is that of the finest level."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from scipy.sparse import csgraph, csr_array

from hpcls_kernels import Space, Vector
from hpcls_kernels.components import Components
from hpcls_kernels.composition import Linear
from hpcls_kernels.spaces import Array, Indices, Region

from ..boundaries.sides import Plane
from ..fields import Fields, Layers, Sampler
from ..mesh import Mesh
from ..operators.coarsening import Level
from ..operators.discretization import Discretization
from ..operators.links import CellLinks, Links
from ..operators.strain_operators import Component, StrainOperators
from . import operators
from .coarsening import tree_hierarchy
from .expansion import expanded
from .numbering import Numbering, Staggering
from .storage import LeafSpace, Storage
from .tree import Points, Tree

T = TypeVar("T")
#: By the dimensions: the cells along a box, in which functions of position are evaluated.
_BOX = {2: 128, 3: 32}


class Leaves(Fields):
    refined = True

    def __init__(self, storage: Storage, coarsest: Mesh) -> None:
        super().__init__(storage.mesh, storage.backend)
        self.storage, self._coarsest = storage, coarsest

    @property
    def numbering(self) -> Numbering:
        return self.storage.now.numbering

    @property
    def tree(self) -> Tree:
        return self.storage.now.tree

    @property
    def cell_count(self) -> int:
        return len(self.numbering.cells.level)

    def discretization(self) -> Discretization:
        return operators.discretize(self.storage, super().discretization())

    def strain(self, parts: Sequence[Component], slip: dict[Plane, Array]) -> StrainOperators:
        return operators.strain(self.storage, parts, slip)

    def links(self, component: int, axis: int) -> tuple[Links, ...]:
        return operators.links(self.storage, component, axis)

    def cell_links(self, uncut: Discretization) -> CellLinks:
        return operators.cell_links(self.storage)

    def per_face_volume(self) -> Linear:
        return operators.per_face_volume(self.storage)

    def multigrid(self) -> list[Level]:
        return tree_hierarchy(self.storage, self._coarsest)

    def space(self, space: Space) -> Space:
        return self.storage.space(space)

    def fixed(self, function: Callable[..., T], *arguments: Any) -> T:
        return self.storage.fixed(function, *arguments)

    def cell_size(self, space: Space) -> Vector:
        level = self.numbering.points(space.staggered).level
        widths = (self.numbering.width(a, level) for a in self.numbering.axes)
        return self.storage.vector(space, functools.reduce(np.maximum, widths))

    def _boxes(self, space: Space) -> Iterator[tuple[Region, Indices, tuple[Indices, ...]]]:
        """Boxes of cells of one level; the numbers of the points in each, and their places."""
        tree, (level, at) = self.tree, self.numbering.points(space.staggered)
        size, counts = _BOX[len(at)], np.array([tree.count(a, level) for a in range(len(at))])
        boxes = np.minimum(at, counts - 1) // size
        keys = np.ravel_multi_index((level, *boxes), (tree.top + 1, *boxes.max(1) + 1))
        order = keys.argsort(kind="stable")
        for numbers in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
            first, step = size * boxes[:, numbers[0]], 1 << int(tree.top - level[numbers[0]])
            end = np.minimum(first + size, counts[:, numbers[0]])
            bounds = zip(first.tolist(), end.tolist(), strict=True)
            region = tuple(slice(low * step, high * step, step) for low, high in bounds)
            yield region, numbers, tuple(at[:, numbers] - first[:, None])

    def sample(self, space: Space, values: Sampler) -> Vector:
        found = np.zeros(self.numbering.count(space.staggered))
        for cells, numbers, places in self._boxes(space):
            region, lines, within = [], [], []
            for axis, faces, part, at in zip(
                self.mesh.axes, space.staggered, cells, places, strict=True
            ):
                first, last = (part.start + part.step * int(x) for x in (at.min(), at.max()))
                middle = 0 if faces else part.step // 2
                region.append(slice(first + middle, last + middle + 1, part.step))
                index = np.arange(first, last + 1, part.step) + (0 if faces else part.step / 2)
                lines.append(axis.nodes[0] + axis.widths[0] * index)
                within.append(at - at.min())
            box = np.broadcast_to(values(tuple(region), np.ix_(*lines)), tuple(map(len, lines)))
            found[numbers] = box[tuple(within)]
        return self.storage.vector(space, found)

    def by_boxes(
        self, compute: Callable[[Region], T]
    ) -> Callable[[Space, Callable[[T], Array]], Vector]:
        known: dict[str, T] = {}

        def vector(space: Space, pick: Callable[[T], Array]) -> Vector:
            found = np.zeros(self.numbering.count(space.staggered))
            for region, numbers, places in self._boxes(space):
                if str(region) not in known:
                    known[str(region)] = compute(region)
                found[numbers] = pick(known[str(region)])[places]
            return self.storage.vector(space, found)

        return vector

    def on_sides(self, space: Space, layers: Layers, base: float = 0.0) -> Vector:
        """A leaf has the mean of the finest values that it stands for."""
        points = self.numbering.points(space.staggered)
        found = np.full(len(points.level), base)
        for plane, layer in layers:
            numbers = self._at_side(space.staggered, plane)
            values = np.broadcast_to(np.asarray(layer, float), plane.shape_of(space))
            for level in np.unique(points.level[numbers]).tolist():
                own = numbers[points.level[numbers] == level]
                at = points.at[:, own] * (np.arange(values.ndim) != plane.axis)[:, None]
                found[own] += self._merged(values, space, plane, self.tree.top - level)[tuple(at)]
        return self.storage.vector(space, found)

    def _merged(self, values: Array, space: Space, plane: Plane, halvings: int) -> Array:
        """Equal values stay exactly as they are."""
        for a, (axis, faces) in enumerate(zip(self.mesh.axes, space.staggered, strict=True)):
            firsts = values[(slice(None),) * a + (slice(None, None, 1 << halvings),)]
            volumes = axis.volumes.reshape(-1, 1 << halvings)
            shares = volumes / volumes.sum(1, keepdims=True)
            if faces:
                values = firsts
            elif a == plane.axis:
                values = values * shares[-plane.end, -plane.end]
            else:
                rows = np.moveaxis(values, a, -1)
                rows = rows.reshape(*rows.shape[:-1], *shares.shape)
                values = firsts + np.moveaxis(((rows - rows[..., :1]) * shares).sum(-1), -1, a)
        return values

    def _at_side(self, staggered: Staggering, plane: Plane) -> Indices:
        return self.storage.now.kept(
            ("at", staggered, plane),
            lambda: self.numbering.at_side(staggered, plane.axis, plane.end),
        )

    def _finest(self, at: Any) -> Points:
        at = np.reshape(at, (len(at), -1))
        return Points(np.full(at.shape[1], self.tree.top), at)

    def beside(self, plane: Plane, field: Vector) -> Array:
        space = _of_mesh(field)

        def find() -> tuple[Indices, Indices]:
            at = np.indices(plane.shape_of(space))
            at[plane.axis] = (space.shape[plane.axis] - 1) * plane.end
            points, own = self._finest(at), self.numbering.points(space.staggered)
            numbers = self.numbering.nearest(space.staggered, points)
            for a in (a for a in plane.along if space.staggered[a]):  # a wall's face is no sample
                inner = (own.at[a, numbers] == 0) & (points.at[a] > 0)
                after = self.tree.moved(own.take(numbers[inner]), a, 1)
                numbers[inner] = self.numbering.nearest(space.staggered, after)
            return np.unique(numbers, return_inverse=True)

        numbers, places = self.storage.now.kept(("beside", space, plane), find)
        values = self.backend.team.sum(super().reader(field.space, [numbers])(field))
        return values[places].reshape(plane.shape_of(space))

    def reader(self, space: Space, points: Sequence[Indices]) -> Callable[[Vector], Array]:
        weights = self.numbering.extension(space.staggered, self._finest(points))
        numbers = np.unique(weights.indices)
        read, weights = super().reader(self.space(space), [numbers]), weights[:, numbers]
        return lambda field: (weights @ read(field)).reshape(points[0].shape)

    def values(self, field: Vector) -> Array:
        """Those of all its points, on every rank."""
        return self.gathered(field)[: self.numbering.count(_of_mesh(field).staggered)]

    def whole(self, field: Vector) -> Array:
        staggered = _of_mesh(field).staggered
        return expanded(self.tree, staggered, self.numbering.points(staggered), self.values(field))

    def _own(self, values: np.ndarray) -> np.ndarray:
        """From all the cells to this rank's part of a vector."""
        space = self.space(self.mesh.cells)
        return np.pad(values, (0, space.size - len(values)))[self.backend.region(space)]

    def _all(self, values: np.ndarray) -> np.ndarray:
        return np.concatenate(self.backend.team.everyone(np.array(values)))[: self.cell_count]

    def coordinates(self) -> tuple[Array, ...]:
        numbering = self.numbering
        return tuple(
            self._own(numbering.position(a, False, numbering.cells)) for a in numbering.axes
        )

    def profile(self, values: np.ndarray, axis: int) -> Array:
        (level, at), values = self.numbering.cells, self._all(values)
        amounts = np.zeros(self.mesh.grid.cells[axis])
        for own in range(self.tree.top + 1):
            merged, cells = 1 << (self.tree.top - own), level == own
            sums = np.bincount(at[axis, cells], values[cells], self.tree.count(axis, own))
            amounts += sums.repeat(merged) * merged ** (len(at) - 1)
        return amounts

    def _joined(self, member: np.ndarray, aperture: Vector | None) -> tuple[Indices, int]:
        """For each cell the number of its part of the members, from 1, and the number of those."""
        numbering, cells, pairs = self.numbering, np.flatnonzero(member), []
        points = numbering.cells.take(cells)
        for axis, step in ((a, x) for a in numbering.axes for x in (-1, 1)):
            beyond = self.tree.moved(points, axis, step)
            level = self.tree.leaf_level(beyond)  # each pair is seen from its finer or upper cell
            linked = self.tree.within(beyond, axis) & (level + (step > 0) <= points.level)
            if aperture is not None and step < 0:  # no solid's surface is at a jump
                faces = numbering.nearest(numbering.staggering(axis), points)
                linked &= self.values(aperture.parts[axis])[faces] > 0
            others = numbering.nearest(numbering.staggering(), beyond.take(linked))
            pairs.append(np.array([cells[linked], others])[:, member[others]])
        first, second = cells.searchsorted(np.hstack(pairs))
        graph = csr_array((np.ones(len(first), bool), (first, second)), (len(cells),) * 2)
        count, parts = csgraph.connected_components(graph, directed=False)
        numbers = np.zeros(len(member), int)
        numbers[cells] = parts + 1
        return numbers, count

    def components(self, member: np.ndarray, *weights: np.ndarray) -> Components:
        """Every rank searches all the leaves. The first sum counts the finest cells."""
        numbers, count = self._joined(self._all(member), None)
        level, at = self.numbering.cells
        amounts = [2.0 ** (len(at) * (self.tree.top - level)), *map(self._all, weights)]
        sums = np.column_stack([np.bincount(numbers, x * (numbers > 0)) for x in amounts]).astype(
            float
        )
        at_wall = np.zeros((count + 1, len(at)), bool)
        for a in (a for a in self.numbering.axes if not self.mesh.grid.periodic[a]):
            beside = numbers[(at[a] == 0) | (at[a] == self.tree.count(a, level) - 1)]
            at_wall[beside[beside > 0], a] = True
        return Components(self._own(numbers), np.arange(count + 1), sums, at_wall)

    def pockets(self, volume: Vector, aperture: Vector) -> tuple[Vector, int]:
        numbers, count = self._joined(self.values(volume) > 0, aperture)
        return self.storage.vector(self.mesh.cells, numbers.astype(float)), count + 1


def _of_mesh(field: Vector) -> Space:
    assert isinstance(field.space, LeafSpace)
    return field.space.of
