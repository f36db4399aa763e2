"""`Fields` whose vectors hold the leaves of a tree. The mesh is that of the finest level."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hpcls_kernels import Space, Vector
from hpcls_kernels.components import Components
from hpcls_kernels.composition import Linear
from hpcls_kernels.spaces import Array, Indices, Region

from ..boundaries.sides import Plane
from ..fields import Fields, Stored
from ..operators.coarsening import Level
from ..operators.discretization import Discretization
from ..operators.links import CellLinks, Links
from ..operators.overlap import Overlap
from ..operators.strain import Strain
from ..operators.strain_operators import Component, StrainOperators
from ..operators.velocity_links import VelocityLinks
from . import labelling, momentum, operators, strain
from .coarsening import tree_hierarchy
from .expansion import expanded
from .overlap import overlap_of
from .sampling import TreeFields
from .storage import LeafSpace, Storage
from .tree import Points
from .velocity_links import leaf_velocity_links


class Leaves(TreeFields):
    def __init__(self, storage: Storage) -> None:
        super().__init__(storage, storage.layers[0])

    @property
    def cell_count(self) -> int:
        return self.storage.now.kept("cells", lambda: self.tree.size)

    def discretization(self) -> Discretization:
        return operators.discretize(self.storage, super().discretization())

    def strain(self, parts: Sequence[Component], slip: dict[Plane, Array]) -> StrainOperators:
        return strain.strain(self.storage, parts, slip)

    def regular_links(self, component: int, axis: int) -> Links:
        return momentum.regular_links(self.storage, component, axis)

    def seam_links(self, component: int, axis: int) -> tuple[Links, ...]:
        return (momentum.seam_links(self.storage, component, axis),)

    def cell_links(self, uncut: Discretization) -> CellLinks:
        return operators.cell_links(self.storage)

    def per_face_volume(self) -> Linear:
        return momentum.per_face_volume(self.storage)

    def velocity_links(
        self, uncut: Discretization, strain: Strain, levels: Callable[[], Sequence[Level]]
    ) -> VelocityLinks:
        return leaf_velocity_links(self.storage, uncut, strain, levels)

    def overlaps(self) -> list[tuple[Fields, Overlap]]:
        return [overlap_of(self.storage, x) for x in self.storage.overlaps]

    def face_share(self, finest: Linear) -> Linear:
        return operators.face_share(self.storage, finest)

    def multigrid(self) -> list[Level]:
        return tree_hierarchy(self.storage)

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
        found = self.numbering.extension(staggered, wanted.take(own)).csr().tocoo()
        terms = own[found.row], self.storage.numbers(space)[found.col], found.data
        rows, numbers, weights = map(
            np.concatenate, zip(*self.backend.team.everyone(terms), strict=True)
        )
        read, shape = super().reader(self.space(space), [numbers]), points[0].shape
        return lambda field: np.bincount(rows, weights * read(field), points[0].size).reshape(shape)  # type: ignore[return-value]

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
