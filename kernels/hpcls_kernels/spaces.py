"""Where the entries of a vector live."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, reduce
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Region = tuple[slice, ...]


@dataclass(frozen=True, eq=False)
class Grid:
    """A box of cells in one to three dimensions. It holds topology only, no lengths.

    A coarsened grid names its `parent` and, per axis, the first parent cell of each of its
    own cells, so that a distributed backend keeps both on the same rank. Every rank holds all of a
    `shared` grid. The general operators on a grid that `changes` may get new entries.
    """

    cells: tuple[int, ...]
    periodic: tuple[bool, ...]
    parent: Grid | None = None
    firsts: tuple[Indices, ...] = ()
    shared: bool = False
    changes: bool = False
    _spaces: dict[tuple[bool, ...], Space] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        if not 1 <= len(self.cells) <= 3 or len(self.periodic) != len(self.cells):
            raise ValueError("a grid has one to three axes, each with a count and a periodic flag")
        if min(self.cells) < 1:
            raise ValueError(f"a grid needs a cell or more along each axis, not {self.cells}")

    def space(self, *staggered: int) -> Space:
        """Points on the faces along the given axes, and at cell centres along the others."""
        flags = tuple(axis in staggered for axis in range(len(self.cells)))
        return self._spaces.setdefault(flags, Space(self, flags))


@dataclass(frozen=True, eq=False)
class Space:
    """The cells, faces, edges or nodes of a grid, from `Grid.space`.

    Face `i` is on the low side of cell `i`.
    """

    grid: Grid
    staggered: tuple[bool, ...]
    #: Whether its vectors may be overwritten after a program has captured them.
    changes: ClassVar[bool] = False

    @cached_property
    def shape(self) -> tuple[int, ...]:
        axes = zip(self.grid.cells, self.staggered, self.grid.periodic, strict=True)
        return tuple(count + (face and not periodic) for count, face, periodic in axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def product(self, matrix: Any, x: Any) -> Any:
        """Of an operator that is made for another space. One that stands in for that knows it."""
        raise ValueError(f"this operator takes a vector on {unlike(matrix.columns, self, 'not')}")

    def __repr__(self) -> str:
        return f"Space(shape={self.shape}, staggered={self.staggered})"


class ChangingGrid(Grid):
    """A flat one, whose size may change while the programs on it do not."""

    _size: Callable[[], int]

    def __init__(self, size: Callable[[], int]) -> None:
        vars(self).update(periodic=(False,), changes=True, _spaces={}, _size=size)

    @cached_property
    def cells(self) -> tuple[int, ...]:
        return (self._size(),)

    def resize(self) -> None:
        """`Backend.reload` must follow. A vector from before is of no use until it is
        overwritten."""
        vars(self).pop("cells", None)
        self._spaces.clear()


@dataclass(frozen=True, eq=False, repr=False)
class ChangingSpace(Space):
    """On a `ChangingGrid`. A rank uses only the first entries of its part, and the
    others are spare. A reduction may count those or not."""

    used: Callable[[], int]
    changes = True

    @property
    def shape(self) -> tuple[int, ...]:
        return self.grid.cells


def unlike(first: Space, second: Space, between: str) -> str:
    """Two spaces that differ, for an error's message."""
    if repr(first) != repr(second):
        return f"{first}, {between} {second}"
    return f"{first}, {between} one like it of another Grid: make both from the same Grid"


@cache
def flat_space(size: int) -> Space:
    """The space of so many points with no structure, for general sparse matrices."""
    return Grid((int(size),), (False,)).space()


def region_shape(region: Region) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in region)


def within(region: Region, points: Sequence[Indices]) -> NDArray[np.bool_]:
    """Which of the points, given axis by axis, lie in a region."""
    tests = ((x >= part.start) & (x < part.stop) for x, part in zip(points, region, strict=True))
    return reduce(np.logical_and, tests)


def distinct(numbers: Indices) -> Indices:
    """Of some that are not negative, in order. `np.unique` hashes them, which is far slower."""
    numbers = np.sort(numbers, None)
    return numbers[np.diff(numbers, prepend=-1) != 0]
