"""`Fields` whose vectors hold the leaves of a tree. The mesh is that of the finest level."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from hpcls_kernels import Space, Vector
from hpcls_kernels.components import Components
from hpcls_kernels.composition import Linear
from hpcls_kernels.spaces import Array, Indices, Region

from ..boundaries.sides import Plane
from ..fields import Fields, Layers, Sampler, Stored
from ..mesh import Mesh
from ..operators.coarsening import Level
from ..operators.discretization import Discretization
from ..operators.links import CellLinks, Links
from ..operators.strain import Strain
from ..operators.strain_operators import Component, StrainOperators
from ..operators.velocity_links import VelocityLinks
from . import labelling, momentum, operators
from .coarsening import tree_hierarchy
from .expansion import expanded
from .numbering import Numbering
from .sharing import Share
from .storage import LeafSpace, Storage
from .tree import Points, Tree
from .velocity_links import leaf_velocity_links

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
        """The whole of it. The `numbering` is of this rank's own."""
        return self.share.whole

    @property
    def share(self) -> Share:
        return self.storage.now.share

    @property
    def cell_count(self) -> int:
        return self.storage.now.kept("cells", lambda: self.tree.size)

    def points(self, space: Space) -> Points:
        """This rank's own."""
        return self.share.points(space.staggered)

    def discretization(self) -> Discretization:
        return operators.discretize(self.storage, super().discretization())

    def strain(self, parts: Sequence[Component], slip: dict[Plane, Array]) -> StrainOperators:
        return operators.strain(self.storage, parts, slip)

    def links(self, component: int, axis: int) -> tuple[Links, ...]:
        return momentum.links(self.storage, component, axis)

    def cell_links(self, uncut: Discretization) -> CellLinks:
        return operators.cell_links(self.storage)

    def per_face_volume(self) -> Linear:
        return operators.per_face_volume(self.storage)

    def velocity_links(
        self, uncut: Discretization, strain: Strain, levels: Callable[[], Sequence[Level]]
    ) -> VelocityLinks:
        return leaf_velocity_links(self.storage, uncut, strain, levels)

    def multigrid(self) -> list[Level]:
        return tree_hierarchy(self.storage, self._coarsest)

    def space(self, space: Space) -> Space:
        return self.storage.space(space)

    def fixed(self, function: Callable[..., T], *arguments: Any) -> T:
        return self.storage.fixed(function, *arguments)

    def cell_size(self, space: Space) -> Vector:
        level = self.points(space).level
        widths = (self.numbering.width(a, level) for a in self.numbering.axes)
        return self.storage.vector(space, functools.reduce(np.maximum, widths))

    def _boxes(self, space: Space) -> Iterator[tuple[Region, Indices, tuple[Indices, ...]]]:
        """Boxes of cells of one level; the numbers of the points in each, and their places."""
        tree, (level, at) = self.tree, self.points(space)
        size, counts = _BOX[len(at)], np.array([tree.count(a, level) for a in range(len(at))])
        boxes = np.minimum(at, counts - 1) // size
        keys = np.ravel_multi_index((level, *boxes), (tree.top + 1, *boxes.max(1, initial=0) + 1))
        order = keys.argsort(kind="stable")
        for numbers in np.split(order, np.flatnonzero(np.diff(keys[order], prepend=-1)))[1:]:
            first, step = size * boxes[:, numbers[0]], 1 << int(tree.top - level[numbers[0]])
            end = np.minimum(first + size, counts[:, numbers[0]])
            bounds = zip(first.tolist(), end.tolist(), strict=True)
            region = tuple(slice(low * step, high * step, step) for low, high in bounds)
            yield region, numbers, tuple(at[:, numbers] - first[:, None])

    def sample(self, space: Space, values: Sampler) -> Vector:
        found = np.zeros(self.storage.part(space).count)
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
            found = np.zeros(self.storage.part(space).count)
            for region, numbers, places in self._boxes(space):
                if str(region) not in known:
                    known[str(region)] = compute(region)
                found[numbers] = pick(known[str(region)])[places]
            return self.storage.vector(space, found)

        return vector

    def on_sides(self, space: Space, layers: Layers, base: float = 0.0) -> Vector:
        """A leaf has the mean of the finest values that it stands for."""
        points = self.points(space)
        found = np.full(len(points.level), base)
        for plane, layer in layers:
            numbers = self._at_side(space, plane)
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

    def _at_side(self, space: Space, plane: Plane) -> Indices:
        return self.storage.now.kept(
            ("at", space, plane),
            lambda: self.tree.at_side(space.staggered, self.points(space), plane.axis, plane.end),
        )

    def _finest(self, at: Any) -> Points:
        at = np.reshape(at, (len(at), -1))
        return Points(np.full(at.shape[1], self.tree.top), at)

    def beside(self, plane: Plane, field: Vector) -> Array:
        space, tree = _of_mesh(field), self.tree

        def find() -> tuple[Callable[[Vector], Array], Indices]:
            at = np.indices(plane.shape_of(space))
            at[plane.axis] = (space.shape[plane.axis] - 1) * plane.end
            own = tree.nearest(space.staggered, points := self._finest(at))
            for a in (a for a in plane.along if space.staggered[a]):  # a wall's face is no sample
                inner = (own.at[a] == 0) & (points.at[a] > 0)
                after = tree.nearest(space.staggered, tree.moved(own.take(inner), a, 1))
                own.level[inner], own.at[:, inner] = after
            _, firsts, places = np.unique(self.numbering.key(own), True, True)
            return self._leaf_reader(space, own.take(firsts)), places

        read, places = self.storage.now.kept(("beside", space, plane), find)
        return self.backend.team.sum(read(field))[places].reshape(plane.shape_of(space))

    def _leaf_reader(self, space: Space, points: Points) -> Callable[[Vector], Array]:
        """Of points that hold a value. Those of other ranks read zero."""
        own, first = (
            self.share.holds(space.staggered, points),
            self.backend.region(self.space(space))[0].start,
        )
        numbers = np.full(len(own), -1)
        numbers[own] = first + self.share.places(space.staggered, points.take(own))
        return super().reader(self.space(space), [numbers])

    def reader(self, space: Space, points: Sequence[Indices]) -> Callable[[Vector], Array]:
        """The weights of each come from the rank that knows the leaves around it."""
        staggered, wanted = space.staggered, self._finest(points)
        own = np.flatnonzero(self.share.holds(staggered, self.tree.nearest(staggered, wanted)))
        found = self.numbering.extension(staggered, wanted.take(own)).tocoo()
        terms = own[found.row], self.storage.numbers(space)[found.col], found.data
        rows, numbers, weights = map(
            np.concatenate, zip(*self.backend.team.everyone(terms), strict=True)
        )
        read, shape = super().reader(self.space(space), [numbers]), points[0].shape
        return lambda field: np.bincount(rows, weights * read(field), points[0].size).reshape(shape)

    def own(self, field: Vector) -> Array:
        """The values of this rank's `points`."""
        return self.backend.take(field, (slice(self.storage.part(field.space).count),))

    def known(self, field: Vector) -> Array:
        """Those of all the points in its `numbering`. It is collective."""
        return self.storage.part(field.space).known(self.own(field))

    def whole(self, field: Vector) -> Array:
        space = _of_mesh(field)
        points, values = zip(
            *self.backend.team.everyone((self.points(space), self.own(field))), strict=True
        )
        return expanded(self.tree, space.staggered, Points.joined(points), np.concatenate(values))

    def stored(self, field: Vector) -> Stored:
        stretch = self.share.stretch(_of_mesh(field).staggered)
        return Stored((stretch.total,), (stretch.region,), lambda: stretch.to_file(self.own(field)))

    def restored(self, space: Space, values: Callable[[Region], Array]) -> Vector:
        stretch = self.share.stretch(space.staggered)
        return self.storage.vector(space, stretch.from_file(values((stretch.region,))))

    def coordinates(self) -> tuple[Array, ...]:
        numbering, cells = self.numbering, self.mesh.cells
        points = self.points(cells)
        return tuple(
            self.storage.padded(cells, numbering.position(a, False, points)) for a in numbering.axes
        )

    def profile(self, values: np.ndarray, axis: int) -> Array:
        level, at = self.points(self.mesh.cells)
        amounts, values = np.zeros(self.mesh.grid.cells[axis]), values[: len(level)]
        for own in range(self.tree.top + 1):
            merged, cells = 1 << (self.tree.top - own), level == own
            sums = np.bincount(at[axis, cells], values[cells], self.tree.count(axis, own))
            amounts += sums.repeat(merged) * merged ** (len(at) - 1)
        return self.backend.team.sum(amounts)

    def components(self, member: np.ndarray, *weights: np.ndarray) -> Components:
        """The first sum counts the finest cells."""
        count = self.storage.part(self.mesh.cells).count
        found = labelling.components(self.share, member[:count], [x[:count] for x in weights])
        return found._replace(pieces=self.storage.padded(self.mesh.cells, found.pieces))

    def pockets(self, volume: Vector, aperture: Vector) -> tuple[Vector, int]:
        found = labelling.components(
            self.share, self.own(volume) > 0, [], list(map(self.known, aperture.parts))
        )
        return self.storage.vector(self.mesh.cells, found.numbers[found.pieces]), len(found.sums)


def _of_mesh(field: Vector) -> Space:
    assert isinstance(field.space, LeafSpace)
    return field.space.of
