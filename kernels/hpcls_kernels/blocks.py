"""Flat vectors whose points lie in blocks, on the levels of a structured grid.

A Kronecker product of the finest level then serves on every level, and a fused pass can chain such
products. Beyond a jump it reads the nearest entry of another level. That is exact for a constant
only, and for anything else a chain depends on where it is cut into passes. An `Isolated` product is
exact for any vector, and with a few general rows at the jumps it makes any operator.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from .operators import Kronecker
from .spaces import ChangingSpace, Grid, Indices, Space
from .vectors import Vector

T = TypeVar("T")
#: The layers of points that a pass may read around a box.
GHOSTS = 4
#: The most points of a box along its last axis. A pass takes its rows whole.
WIDEST = 72


class Source(IntEnum):
    """Where a point of a block gets its value, from the nearest to the furthest."""

    OWN = 0  # an entry that this block computes
    ON_LEVEL = 1  # one that another block does
    ACROSS_JUMP = 2  # that of a point nearby, on another level
    ABSENT = 3  # nowhere: it is zero


class Box(NamedTuple):
    """The points of one block. Level 0 is the coarsest."""

    level: int
    low: tuple[int, ...]
    counts: tuple[int, ...]


class BoxPoints(NamedTuple):
    """Of a box with `GHOSTS` layers around it."""

    entries: Indices
    sources: NDArray[np.int8]


class Blocks(Protocol):
    """This rank's. A backend asks again after `Backend.reload`."""

    @property
    def grid(self) -> Grid:
        """Of the finest level."""

    @property
    def top(self) -> int:
        """The number of that level."""

    def band_rows(self, axis: int, level: int, at: Indices) -> Indices:
        """Those that serve a level's points. They never change."""

    def boxes(self) -> Sequence[Box]: ...

    def points(self, space: Space) -> Iterable[BoxPoints]:
        """For each box. All ranks must ask together."""


@dataclass(frozen=True, eq=False, repr=False)
class BlockSpace(ChangingSpace):
    """Its spare entries are zero after a pass on the CPU."""

    of: Space  # on the finest level
    blocks: Blocks


class Isolated(Kronecker):
    """On blocks, it reads zero wherever its row's level has no point."""

    @property
    def T(self) -> Isolated:
        return Isolated(self.columns, self.rows, super().T.bands)


class ByLevel(Isolated):
    """Each level has a stencil of its own, with the same offsets."""

    def __init__(self, levels: Sequence[Kronecker]) -> None:
        """The coarsest is the first."""
        super().__init__(levels[-1].rows, levels[-1].columns, levels[-1].bands)
        self.levels = tuple(levels)

    @property
    def T(self) -> ByLevel:
        return ByLevel([x.T for x in self.levels])


def on_levels(stencil: Kronecker) -> tuple[Kronecker, ...]:
    """One for each level, or one for all."""
    return stencil.levels if isinstance(stencil, ByLevel) else (stencil,)


def on_finest(test: Vector) -> Vector:
    """Promises that a test of `seldom` or `only` is positive only well within the finest level."""
    for part in test.parts:
        part.backend.on_finest(part.data)
    return test


def three(values: Sequence[T], absent: T) -> tuple[T, ...]:
    """One for each axis of a box in three dimensions. A flat block is one plane of that, since its
    rows are too short for a pass to take them one at a time."""
    return (absent,) * (3 - len(values)) + tuple(values)


def in_three_dimensions(stencil: Kronecker) -> Kronecker:
    if isinstance(stencil, ByLevel):
        return ByLevel(list(map(in_three_dimensions, stencil.levels)))
    grid = Grid(three(stencil.rows.grid.cells, 1), three(stencil.rows.grid.periodic, False))
    rows, columns = (
        grid.space(*np.flatnonzero(three(x.staggered, False)))
        for x in (stencil.rows, stencil.columns)
    )
    added = 3 - len(stencil.rows.shape)
    return type(stencil)(rows, columns, {added + a: x for a, x in stencil.bands.items()})
