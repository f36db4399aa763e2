"""Vectors and operators that outlast a regrid.

Vectors have spare entries, and operators ask for the present tree's matrices. So a regrid changes
the data of a program and not the program, until the leaves outgrow their room.
"""

from __future__ import annotations

import functools
import math
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from scipy.sparse import csr_array

from hpcls_kernels import Backend, Kronecker, Matrix, Space, Sparse, Vector
from hpcls_kernels.composition import Linear, Product, Scale
from hpcls_kernels.spaces import Array, changing_space
from hpcls_kernels.trees import flatten

from . import lowering
from .matrices import TreeMatrices

T = TypeVar("T")
#: New vectors have room for so many times the points. They are kept until they are this empty.
_ROOM, _EMPTY = 1.15, 0.6


@dataclass(frozen=True, eq=False, repr=False)
class LeafSpace(Space):
    """The leaves' points of one of the mesh's spaces. The mesh's own operators act on it too."""

    of: Space
    lowered: Callable[[Kronecker], Linear]
    changes = True

    def product(self, matrix: Matrix, x: Vector) -> Vector:
        if isinstance(matrix, Kronecker) and matrix.columns is self.of:
            return self.lowered(matrix) @ x
        return super().product(matrix, x)


def needs(now: TreeMatrices) -> list[int]:
    """The most points in any space: of the tree, of the seams' pairs, and of each coarser tree."""
    numbering = now.numbering
    every = np.ndindex(*[2] * len(numbering.axes))
    coarser = (now.down(n).numbering for n in range(1, now.tree.top))
    return [
        max(numbering.count(tuple(map(bool, x))) for x in every),
        max(len(x.first) for x in now.seam_pairs),
        *(max(x.count(x.staggering(a)) for a in x.axes) for x in coarser),
    ]


class Storage:
    def __init__(self, now: TreeMatrices, backend: Backend, room: Sequence[int] = ()) -> None:
        """`room` is for the `needs`, if it was chosen before."""
        self.now, self.mesh, self.backend = now, now.numbering.mesh, backend
        wanted = room or [math.ceil(_ROOM * n) for n in needs(now)]
        self.room = [self.padded(n) for n in wanted]
        self._grid, self.pairs = changing_space(self.room[0]).grid, changing_space(self.room[1])
        self._spaces: dict[Space, Space] = {}
        self._lowered: weakref.WeakKeyDictionary[Kronecker, Linear] = weakref.WeakKeyDictionary()
        self._factors: dict[tuple[object, ...], Linear] = {}
        self._fixed: list[tuple[Callable[[], Any], list[Any]]] = []

    def padded(self, count: int) -> int:
        """In whole strips, and with some for each rank."""
        return 8 * max(-(-count // 8), self.backend.team.size)

    def holds(self, other: TreeMatrices) -> bool:
        counts = needs(other)
        fits = all(n <= room for n, room in zip(counts, self.room, strict=True))
        return fits and counts[0] > _EMPTY * self.room[0]

    def tidy(self) -> None:
        """Give back the memory in which the matrices were worked out."""
        if self.now.forget():
            self.backend.release()

    def adopt(self, now: TreeMatrices) -> None:
        """A tree that it `holds`."""
        self.now = now
        self.backend.reload()
        for function, vectors in self._fixed:
            for old, new in zip(vectors, _vectors(function()), strict=True):
                self.backend.overwrite(old, new)

    def fixed(self, function: Callable[..., T], *arguments: Any) -> T:
        found = (again := functools.partial(function, *arguments))()
        self._fixed.append((again, _vectors(found)))
        return found

    def space(self, space: Space) -> Space:
        """For one of the mesh's. Any other stands for itself."""
        if space.grid is not self.mesh.grid:
            return space
        return self._spaces.setdefault(space, LeafSpace(self._grid, (False,), space, self.lowered))

    def vector(self, space: Space, values: Array) -> Vector:
        """From the values of all of its points."""
        own = self.space(space)
        return self.backend.vector(own, np.pad(values, (0, own.size - len(values))))

    def scale(self, space: Space, values: Callable[[TreeMatrices], Array]) -> Scale:
        return Scale(self.fixed(lambda: self.vector(space, values(self.now))))

    def matrix(
        self, rows: Space, columns: Space, entries: Callable[[TreeMatrices], csr_array]
    ) -> Sparse:
        return Sparse.changing(lambda: entries(self.now), self.space(rows), self.space(columns))

    def lowered(self, operator: Kronecker) -> Linear:
        if operator not in self._lowered:
            found = [self._factor(x) for x in lowering.factors(operator) if x.bands]
            self._lowered[operator] = Product(*reversed(found))
        return self._lowered[operator]

    def _factor(self, x: Kronecker) -> Linear:
        if (key := lowering.signature(x)) not in self._factors:
            self._factors[key] = (
                self.matrix(x.rows, x.columns, lambda now: now.lowering.matrix(x))
                if lowering.stencil_axes(x)
                else self.scale(x.rows, lambda now: now.lowering.diagonal(x))
            )
        return self._factors[key]


def _vectors(tree: Any) -> list[Vector]:
    flatten([tree], found := list[Any]())
    return [x for x in found if isinstance(x, Vector)]
