"""`Fields` on the points of a tree, and how they get their values from functions of position."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from hpcls_kernels import Space, Vector
from hpcls_kernels.spaces import Array, Indices, Region

from ..boundaries.sides import Plane
from ..fields import Fields, Layers, Sampler
from .matrices import TreeMatrices
from .numbering import Numbering
from .sharing import Share
from .storage import Layer, Storage
from .tree import Points, Tree

T = TypeVar("T")
#: By the dimensions: the cells along a box, in which functions of position are evaluated.
_BOX = {2: 128, 3: 32}


class TreeFields(Fields):
    """The mesh is that of the finest level, and so are the operators."""

    refined = True

    def __init__(self, storage: Storage, layer: Layer) -> None:
        super().__init__(storage.mesh, storage.backend)
        self.storage, self._layer = storage, layer

    @property
    def _now(self) -> TreeMatrices:
        return self._layer.of(self.storage.now)

    @property
    def numbering(self) -> Numbering:
        return self._now.numbering

    @property
    def tree(self) -> Tree:
        """The whole of it. The `numbering` is of this rank's own."""
        return self.share.whole

    @property
    def share(self) -> Share:
        return self._now.share

    def points(self, space: Space) -> Points:
        """This rank's own."""
        return self.share.points(space.staggered)

    def space(self, space: Space) -> Space:
        return self._layer.space(space)

    def fixed(self, function: Callable[..., T], *arguments: Any) -> T:
        return self.storage.fixed(function, *arguments)

    def cell_size(self, space: Space) -> Vector:
        level = self.points(space).level
        widths = (self.numbering.width(a, level) for a in self.numbering.axes)
        return self.storage.vector(self.space(space), functools.reduce(np.maximum, widths))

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
        found = np.zeros(self.storage.part(self.space(space)).count)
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
        return self.storage.vector(self.space(space), found)

    def by_boxes(
        self, compute: Callable[[Region], T]
    ) -> Callable[[Space, Callable[[T], Array]], Vector]:
        known: dict[str, T] = {}

        def vector(space: Space, pick: Callable[[T], Array]) -> Vector:
            found = np.zeros(self.storage.part(self.space(space)).count)
            for region, numbers, places in self._boxes(space):
                if str(region) not in known:
                    known[str(region)] = compute(region)
                found[numbers] = pick(known[str(region)])[places]
            return self.storage.vector(self.space(space), found)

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
        return self.storage.vector(self.space(space), found)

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
        return self._now.kept(
            ("at", space, plane),
            lambda: self.tree.at_side(space.staggered, self.points(space), plane.axis, plane.end),
        )
