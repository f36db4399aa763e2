"""Flat vectors whose points lie in blocks, on the levels of a structured grid.

A Kronecker product of the finest level then serves on every level, and a fused pass can chain such
products. Beyond a jump it reads the nearest entry of another level. That is exact for a constant
only, and for anything else a chain depends on where it is cut into passes. An `Isolated` product is
exact for any vector.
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
    grid = Grid(three(stencil.rows.grid.cells, 1), three(stencil.rows.grid.periodic, False))
    rows, columns = (
        grid.space(*np.flatnonzero(three(x.staggered, False)))
        for x in (stencil.rows, stencil.columns)
    )
    added = 3 - len(stencil.rows.shape)
    return type(stencil)(rows, columns, {added + a: x for a, x in stencil.bands.items()})
