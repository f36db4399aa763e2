"""Vectors and operators that outlast a regrid.

Each rank's part of a vector has spare entries, and operators ask for the present tree's matrices.
So a regrid changes the data of a program and not the program, until the leaves outgrow their room.
"""

from __future__ import annotations

import functools
import math
import weakref
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter, methodcaller
from typing import Any, TypeVar

import numpy as np
from scipy.sparse import csr_array

from hpcls_kernels import Backend, Grid, Kronecker, Matrix, Space, Vector
from hpcls_kernels.blocks import BlockSpace, Box, BoxPoints, Isolated
from hpcls_kernels.changing import Changing
from hpcls_kernels.composition import Composable, Linear, Product, Scale
from hpcls_kernels.spaces import Array, ChangingSpace, changing_grid
from hpcls_kernels.trees import flatten

from . import lowering
from .matrices import TreeMatrices
from .overlapping import Overlapping
from .sharing import Part

T = TypeVar("T")
#: From the tree to one that goes with it.
Choice = Callable[[TreeMatrices], TreeMatrices]
#: New vectors have room for so many times the points. They are kept until they are this empty.
_ROOM, _EMPTY = 1.2, 0.5


@dataclass(frozen=True, eq=False, repr=False)
class LeafSpace(BlockSpace):
    """The leaves' points of one of the mesh's spaces. The mesh's own operators act on it too."""

    blocks: Layer

    def product(self, matrix: Matrix, x: Vector) -> Vector:
        if isinstance(matrix, Kronecker) and matrix.columns is self.of:
            return self.blocks.lowered(matrix) @ x
        return super().product(matrix, x)


class _LateScale(Composable):
    """A diagonal operator whose weights are made when it is first used. A case uses few."""

    def __init__(self, weights: Callable[[], Vector]) -> None:
        self._weights = functools.cache(weights)

    def apply(self, x: Vector) -> Vector:
        return x * self._weights()

    @property
    def T(self) -> _LateScale:
        return self


def _layers(now: TreeMatrices) -> list[Choice]:
    """The tree, multigrid's coarser ones, and the overlapping levels if an interface needs them."""
    found: list[Choice] = [methodcaller("down", n) for n in range(now.tree.top + 1)]
    return found + [attrgetter("overlap")] * (now.lowest < now.tree.top)


def needs(now: TreeMatrices) -> list[int]:
    """The most points of any rank in any space: of the seams' pairs, and of each layer. It is
    collective."""
    axes, staggering = now.numbering.axes, now.numbering.staggering
    some = [staggering(), *map(staggering, axes)]
    every = [tuple(map(bool, x)) for x in np.ndindex(*[2] * len(axes))]
    counts = [
        max(choose(now).share.part(x).count for x in (some if n else every))
        for n, choose in enumerate(_layers(now))
    ]
    pairs = max(len(now.pairs(a, None).first) for a in axes)
    return np.max(now.share.team.everyone([pairs, *counts]), axis=0).tolist()


class Storage:
    def __init__(self, now: TreeMatrices, backend: Backend, room: Sequence[int] = ()) -> None:
        """`room` is for the `needs`, if it was chosen before."""
        self.now, self.mesh, self.backend = now, now.numbering.mesh, backend
        self.room = list(room) or [math.ceil(_ROOM * n) for n in needs(now)]
        self._parts: dict[Space, Callable[[TreeMatrices], Part]] = {}
        self._fixed: list[tuple[Callable[[], Any], list[Any]]] = []
        self._shared: dict[Hashable, Any] = {}
        self._pairs, self.pairs = self.grid(self.room[0]), functools.cache(self._pair_space)
        layers = [
            Layer(self, x, self.grid(n)) for x, n in zip(_layers(now), self.room[1:], strict=True)
        ]
        #: For the tree, and then for each coarser one of multigrid; and for its overlapping levels.
        self.layers, self.overlaps = layers[: now.tree.top + 1], layers[now.tree.top + 1 :]

    def grid(self, room: int) -> Grid:
        """With at least so many entries for each rank, in whole strips."""
        return changing_grid(8 * (room // 8 + 1) * self.backend.team.size)

    def new_space(self, grid: Grid, part: Callable[[TreeMatrices], Part], *of: Any) -> Any:
        """With the mesh's space that it is `of`, and its layer, it is a `LeafSpace`."""
        space = (LeafSpace if of else ChangingSpace)(
            grid, (False,), lambda: part(self.now).count, *of
        )
        self._parts[space] = part
        return space

    def _pair_space(self, component: int, axis: int | None) -> Space:
        def part(now: TreeMatrices) -> Part:
            return Part(len(now.pairs(component, axis).first))

        return self.new_space(self._pairs, part)

    def holds(self, other: TreeMatrices) -> bool:
        counts = needs(other)
        fits = all(n <= room for n, room in zip(counts, self.room, strict=True))
        return fits and counts[1] > _EMPTY * self.room[1]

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

    def once(self, key: Hashable, function: Callable[[], T]) -> T:
        """For an operator that several others share."""
        if key not in self._shared:
            self._shared[key] = function()
        return self._shared[key]

    def space(self, space: Space) -> Any:
        """For one of the mesh's. Any other stands for itself."""
        return self.layers[0].space(space)

    def part(self, space: Space) -> Part:
        return self._parts[self.space(space)](self.now)

    def numbers(self, space: Space) -> np.ndarray:
        """The entries of the points that this rank knows. It is collective."""
        return self.part(space).numbers(self.backend.region(self.space(space))[0].start)

    def padded(self, space: Space, values: np.ndarray) -> np.ndarray:
        """From the values of this rank's own points to its part of a vector."""
        return np.pad(values, (0, self.space(space).size // self.backend.team.size - len(values)))

    def vector(self, space: Space, values: np.ndarray) -> Vector:
        """Likewise."""
        return self.backend.vector(self.space(space), lambda _: self.padded(space, values))

    def scale(self, space: Space, values: Callable[[TreeMatrices], Array]) -> Linear:
        """Its weights are given for all the points that this rank knows."""
        return _LateScale(
            lambda: self.fixed(lambda: self.vector(space, values(self.now)[self.part(space).own]))
        )

    def matrix(
        self,
        rows: Space,
        columns: Space,
        entries: Callable[[TreeMatrices], csr_array],
        **stencils: Any,
    ) -> Changing:
        """Likewise its entries. See `Changing` for the `stencils`."""

        def own_rows() -> csr_array:
            if self.backend.team.size == 1:
                return entries(self.now)
            own = entries(self.now)[self.part(rows).own]
            arrays = own.data, self.numbers(columns)[own.indices], own.indptr
            return csr_array(arrays, (own.shape[0], self.space(columns).size))

        def transposed() -> Changing:
            return self.matrix(columns, rows, lambda now: entries(now).T.tocsr())

        return Changing(self.space(rows), self.space(columns), own_rows, transposed, **stencils)


class Layer:
    """The spaces of the tree, or of one that goes with it. It is their `Blocks`."""

    def __init__(self, storage: Storage, of: Choice, flat: Grid) -> None:
        self._storage, self.of, self._flat = storage, of, flat
        self.grid, self.top = storage.mesh.grid, storage.now.tree.top
        self.space = functools.cache(self._space)
        self._overlaps = isinstance(of(storage.now).tree, Overlapping)
        self.band_rows = of(storage.now).tree.band_rows
        self._lowered: weakref.WeakKeyDictionary[Kronecker, Linear] = weakref.WeakKeyDictionary()

    def _space(self, space: Space) -> Space:
        if space.grid is not self.grid:
            return space

        def part(now: TreeMatrices) -> Part:
            return self.of(now).share.part(space.staggered)

        return self._storage.new_space(self._flat, part, space, self)

    def boxes(self) -> Sequence[Box]:
        return self.of(self._storage.now).tiling.boxes

    def points(self, space: Space) -> Iterable[BoxPoints]:
        numbers = self._storage.numbers(self.space(space))
        return self.of(self._storage.now).tiling.points(space.staggered, numbers)

    def lowered(self, operator: Kronecker) -> Linear:
        if operator not in self._lowered:
            own = (
                Isolated(operator.rows, operator.columns, operator.bands)
                if self._overlaps
                else operator
            )
            found = [
                self._storage.once(
                    (self, lowering.signature(x)), functools.partial(self._factor, x)
                )
                for x in lowering.factors(own)
                if x.bands
            ]
            self._lowered[operator] = Product(*reversed(found))
        return self._lowered[operator]

    def _factor(self, x: Kronecker) -> Linear:
        storage, rows = self._storage, self.space(x.rows)
        if lowering.stencil_axes(x):
            return storage.matrix(
                rows,
                self.space(x.columns),
                lambda now: self.of(now).lowering.matrix(x),
                stencil=x,
            )
        if (number := lowering.uniform_factor(x)) is not None:
            return Scale(number)
        return storage.scale(rows, lambda now: self.of(now).lowering.diagonal(x))


def _vectors(tree: Any) -> list[Vector]:
    flatten([tree], found := list[Any]())
    return [x for x in found if isinstance(x, Vector)]
