"""Vectors and operators that outlast a regrid.

The vectors' sizes and the operators' entries are those of the present tree. So a regrid changes the
data of a program, and not the program.
"""

from __future__ import annotations

import functools
import itertools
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
from hpcls_kernels.spaces import Array, ChangingGrid, ChangingSpace
from hpcls_kernels.trees import flatten

from . import lowering
from .matrices import TreeMatrices
from .overlapping import Overlapping
from .sharing import Part

T = TypeVar("T")
#: From the tree to one that goes with it.
Choice = Callable[[TreeMatrices], TreeMatrices]
Held = Callable[[TreeMatrices], Part]
#: A size has so many binary digits. So few entries are spare, and most regrids keep their memory.
_DIGITS = 5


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


def _room(count: int) -> int:
    """In whole strips."""
    step = 1 << max(count.bit_length() - _DIGITS, 3)
    return (count // step + 1) * step


class Storage:
    def __init__(self, now: TreeMatrices, backend: Backend) -> None:
        self.now, self.mesh, self.backend = now, now.numbering.mesh, backend
        self._parts: dict[Space, Held] = {}
        self._grids: list[ChangingGrid] = []
        self._fixed: list[tuple[Callable[[], Any], list[Any]]] = []
        self._shared: dict[Hashable, Any] = {}
        layers = [Layer(self, x) for x in _layers(now)]
        #: For the tree, and then for each coarser one of multigrid; and for its overlapping levels.
        self.layers, self.overlaps = layers[: now.tree.top + 1], layers[now.tree.top + 1 :]

    def grid(self, count: Callable[[TreeMatrices], int]) -> Grid:
        """With room for that of any rank. All must ask for its size together."""
        team = self.backend.team
        self._grids.append(
            ChangingGrid(lambda: _room(int(team.maximum(count(self.now)))) * team.size)
        )
        return self._grids[-1]

    def new_space(self, grid: Grid, part: Held, *of: Any) -> Any:
        """With the mesh's space that it is `of`, and its layer, it is a `LeafSpace`."""
        space = (LeafSpace if of else ChangingSpace)(
            grid, (False,), lambda: part(self.now).count, *of
        )
        self._parts[space] = part
        return space

    def private_space(self, key: Hashable, count: Callable[[TreeMatrices], int]) -> Space:
        """Each rank has so many points of its own in it, which no other reads."""
        return self.once(key, lambda: self.new_space(self.grid(count), lambda x: Part(count(x))))

    def pairs(self, component: int, axis: int | None) -> Space:
        return self.private_space((component, axis), lambda x: len(x.pairs(component, axis).first))

    def tidy(self, regridded: bool = False) -> None:
        """Give back the memory in which the matrices were worked out."""
        if self.now.forget() or regridded:
            self.backend.release()

    def adopt(self, now: TreeMatrices) -> None:
        """Only the `fixed` vectors are of any use afterwards."""
        self.now = now
        for grid in self._grids:
            grid.resize()
        self.backend.reload()
        for function, vectors in self._fixed:
            for old, new in zip(vectors, _vectors(function()), strict=True):
                self.backend.overwrite(old, new)
        now.forget_packed()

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
        **hints: Any,
    ) -> Changing:
        """Likewise its entries. See `Changing` for the `hints`."""

        def own_rows() -> csr_array:
            if self.backend.team.size == 1:
                return entries(self.now)
            own = entries(self.now)[self.part(rows).own]
            arrays = own.data, self.numbers(columns)[own.indices], own.indptr
            return csr_array(arrays, (own.shape[0], self.space(columns).size))

        def transposed() -> Changing:
            kinds = {key: x for key, x in hints.items() if key != "stencil"}
            return self.matrix(columns, rows, lambda now: entries(now).T.tocsr(), **kinds)

        return Changing(self.space(rows), self.space(columns), own_rows, transposed, **hints)


class Layer:
    """The spaces of the tree, or of one that goes with it. It is their `Blocks`."""

    def __init__(self, storage: Storage, of: Choice) -> None:
        self._storage, self.of, self._flat = storage, of, storage.grid(self._most_points)
        self.grid, self.top = storage.mesh.grid, storage.now.tree.top
        self.space = functools.cache(self._space)
        self._overlaps = isinstance(of(storage.now).tree, Overlapping)
        self.band_rows = of(storage.now).tree.band_rows
        self._lowered: weakref.WeakKeyDictionary[Kronecker, Linear] = weakref.WeakKeyDictionary()

    def _most_points(self, now: TreeMatrices) -> int:
        """The trees for multigrid have only cells and faces."""
        own, axes = self.of(now), len(self.grid.cells)
        spaces = (
            x
            for x in itertools.product((False, True), repeat=axes)
            if sum(x) < 2 or not own.dropped
        )
        return max(own.share.part(x).count for x in spaces)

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
                if self._overlaps and not isinstance(operator, Isolated)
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
        if (number := lowering.uniform_factor(x)) is not None:
            return Scale(number)
        if lowering.stencil_axes(x) or storage.backend.gathers:
            return storage.matrix(
                rows,
                self.space(x.columns),
                lambda now: self.of(now).lowering.matrix(x),
                stencil=x,
            )
        return storage.scale(rows, lambda now: self.of(now).lowering.diagonal(x))


def _vectors(tree: Any) -> list[Vector]:
    flatten([tree], found := list[Any]())
    return [x for x in found if isinstance(x, Vector)]
