"""Which level each part of the box has."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcls_kernels import Grid
from hpcls_kernels.spaces import Indices, distinct

#: A brick is 2 to this power of the finest cells wide. Each level is made of blocks of so many of
#: its own cells.
BRICK = 3


class Points(NamedTuple):
    """Cells, faces, edges or nodes, each with its index on its own level. Level 0 is the
    coarsest."""

    level: Indices
    at: Indices  # a row per axis

    def take(self, which: Any) -> Points:
        if isinstance(which, slice):
            return Points(self.level[which], self.at[:, which])
        which = np.flatnonzero(which) if which.dtype == bool else which
        return Points(self.level.take(which), self.at.take(which, 1))

    def parents(self) -> Points:
        return Points(self.level - 1, self.at >> 1)

    @staticmethod
    def joined(parts: Sequence[Points]) -> Points:
        return Points(*(np.concatenate(x, axis=-1) for x in zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False)
class Tree:
    grid: Grid  # of the finest cells, as if they filled the box
    top: int  # their level
    bricks: NDArray[np.int8]  # the level of the leaves in each
    #: The bricks in which an interface may cross a jump, if there are any.
    crossings: NDArray[np.bool_] | None = None

    @classmethod
    def coarsest(cls, grid: Grid, top: int) -> Tree:
        return cls(grid, top, np.zeros([-(-n >> BRICK) for n in grid.cells], np.int8))

    def with_bricks(self, bricks: NDArray[np.int8]) -> Tree:
        return Tree(self.grid, self.top, bricks, self.crossings)

    def same_as(self, other: Tree) -> bool:
        pairs = (self.bricks, other.bricks), (self.crossings, other.crossings)
        return all(np.array_equal(*x) for x in pairs)

    def count(self, axis: int, level: Any) -> Any:
        """Of the cells along an axis."""
        return self.grid.cells[axis] >> (self.top - level)

    def band_rows(self, axis: int, level: Any, at: Indices) -> Indices:
        """The finest indices that are as many points from the nearer side."""
        count = self.count(axis, level)
        return at + (2 * at >= count) * (self.grid.cells[axis] - count)

    def moved(self, points: Points, axis: int, by: Any) -> Points:
        at = points.at.copy()
        at[axis] += by
        if self.grid.periodic[axis]:
            at[axis] %= self.count(axis, points.level)
        return Points(points.level, at)

    def within(self, cells: Points, axis: int) -> NDArray[np.bool_]:
        return (cells.at[axis] >= 0) & (cells.at[axis] < self.count(axis, cells.level))

    def at_side(self, staggered: Sequence[bool], points: Points, axis: int, end: int) -> Indices:
        """Which of the points are on or beside a side."""
        last = self.count(axis, points.level) - (not staggered[axis])
        return np.flatnonzero(points.at[axis] == last * end)

    def leaf_level(self, cells: Points) -> NDArray[np.int8]:
        """A cell is a leaf if this is its own level, and is covered by finer ones if it is more.
        One beyond a side counts as the one within."""
        return self.bricks.take(self._corner_bricks(cells))

    def crossed(self, cells: Points) -> NDArray[np.bool_]:
        """Whether they lie in the `crossings`. Cells of one parent agree."""
        if self.crossings is None:
            return np.zeros(len(cells.level), bool)
        return self.crossings.take(self._corner_bricks(cells.parents()))

    def _corner_bricks(self, cells: Points) -> Indices:
        places, halvings = np.int64(0), self.top - cells.level
        for at, count in zip(cells.at, self.bricks.shape, strict=True):
            places = places * count + (at << halvings >> BRICK).clip(0, count - 1)
        return places  # type: ignore[return-value]

    def _touched(self, staggered: Sequence[bool], points: Points) -> list[Points]:
        cells = [points]
        for axis in np.flatnonzero(staggered).tolist():
            cells += [self.moved(x, axis, -1) for x in cells]
        return cells

    def coarsest_around(self, staggered: Sequence[bool], points: Points) -> NDArray[np.int8]:
        """The least `leaf_level` of the cells that each point touches."""
        return np.minimum.reduce([self.leaf_level(x) for x in self._touched(staggered, points)])

    def home(self, staggered: Sequence[bool], points: Points) -> Points:
        """For points that hold a value: the first leaf of their own level that each touches."""
        at = points.at
        for cells in reversed(self._touched(staggered, points)):
            inside = np.all([self.within(cells, a) for a in range(len(at))], axis=0)
            at = np.where(inside & (self.leaf_level(cells) == cells.level), cells.at, at)
        return Points(points.level, at)

    def nearest(self, staggered: Sequence[bool], points: Points) -> Points:
        """For each point, one at or beside it that holds a value."""
        level, at = points.level.copy(), points.at.copy()
        step = np.sign(self.coarsest_around(staggered, points) - level)
        if len(rest := np.flatnonzero(step)):
            moved = np.where(step[rest] > 0, at[:, rest] << 1, at[:, rest] >> 1)
            level[rest], at[:, rest] = self.nearest(
                staggered, Points(level[rest] + step[rest], moved)
            )
        return Points(level, at)

    def around(self, cells: Points, distance: int) -> list[Points]:
        """Enough cells of a box around each to meet every block in it, also of the next finer
        level."""
        found, steps = [cells], (*range(-distance, distance, 1 << BRICK - 1), distance)
        for axis in range(len(cells.at)):
            found = [self.moved(x, axis, by) for x in found for by in steps]
        return found

    def near_jump(self, cells: Points, distance: int) -> NDArray[np.bool_]:
        """Which leaves are within so many of their cells of another level."""
        return np.any(
            [self.leaf_level(x) != cells.level for x in self.around(cells, distance)], axis=0
        )

    def cells_in(self, blocks: NDArray[np.bool_], level: int, bits: int) -> Points:
        """Those of a level, in some blocks of 2 to the power `bits` along each axis."""
        count = blocks.ndim
        within = np.indices((1 << bits,) * count, np.int32).reshape(count, 1, -1)
        at = ((np.array(np.nonzero(blocks), np.int32) << bits)[..., None] + within).reshape(
            count, -1
        )
        cells = Points(np.full(at.shape[1], level, np.int32), at)
        return cells.take(np.all([self.within(cells, a) for a in range(count)], axis=0))

    @property
    def leaves(self) -> Points:
        found = []
        for level in range(self.top + 1):
            cells = self.cells_in(self.blocks(self.bricks == level, level), level, BRICK)
            found.append(cells.take(self.leaf_level(cells) == level))
        return Points.joined(found)

    @property
    def size(self) -> int:
        """The number of leaves."""
        edges = (np.append(np.arange(0, n, 1 << BRICK), n) for n in self.grid.cells)
        finest = functools.reduce(np.multiply.outer, map(np.diff, edges))
        return round(float((finest * 0.5 ** (finest.ndim * (self.top - self.bricks))).sum()))

    def blocks(self, bricks: NDArray[np.bool_], level: int) -> NDArray[np.bool_]:
        """Those of a level that hold any of the bricks."""
        for axis, count in enumerate(bricks.shape):
            firsts = np.arange(0, count, 1 << (self.top - level))
            bricks = np.logical_or.reduceat(bricks, firsts, axis)
        return bricks

    def in_bricks(self, blocks: np.ndarray, level: int) -> np.ndarray:
        """From a value for each block of a level to one for each brick."""
        return blocks[np.ix_(*(np.arange(n) >> (self.top - level) for n in self.bricks.shape))]

    def widened(self, blocks: NDArray[np.bool_], by: int) -> NDArray[np.bool_]:
        from scipy.ndimage import maximum_filter

        modes = ["wrap" if x else "constant" for x in self.grid.periodic]
        return maximum_filter(blocks, 2 * by + 1, mode=modes)

    def nested(self) -> Tree:
        """The coarsest tree with at least these levels that has whole blocks, and half a block of
        each level around the next finer one."""
        bricks = self.bricks
        for level in range(self.top, 0, -1):
            blocks = self.blocks(bricks >= level, level)
            least = self.widened(blocks, 1) * np.int8(level - 1) + blocks
            bricks = np.maximum(bricks, self.in_bricks(least, level))
        return self.with_bricks(bricks)

    def blocks_near(self, at: Indices, level: int, margin: int) -> Indices:
        """The indices of those that are within so many cells of some cells of their level."""
        shape, steps = (
            [self.count(a, level) for a in range(len(at))],
            sorted({*range(-margin, margin, 2), margin}),
        )
        for axis, periodic in enumerate(self.grid.periodic):
            blocks = np.arange(shape[axis])[:, None] + steps
            blocks = blocks % shape[axis] if periodic else blocks.clip(0, shape[axis] - 1)
            at = _reached(at, axis, blocks >> BRICK, shape)
        return at

    def raised(self, cells: Points, margin: int = 0) -> Tree:
        """With at least their level in these cells, and so many of them all around. Not nested."""
        bricks = self.bricks.copy()
        for level in distinct(cells.level[cells.level > 0]).tolist():
            blocks = self.blocks_near(cells.at[:, cells.level == level], level, margin)
            corners = tuple(blocks << (self.top - level))
            bricks[corners] = bricks[corners].clip(level)
        return self.with_bricks(bricks)

    def with_crossings(self, blocks: Iterable[Sequence[Indices]]) -> Tree:
        """In several lists of blocks, each with an entry for every level."""
        found = np.zeros(self.bricks.shape, bool)
        for level, each in enumerate(zip(*blocks, strict=True)):
            own = self.blocks(np.zeros_like(found), level)
            own[tuple(np.hstack(each))] = True
            found |= self.in_bricks(own, level)
        return Tree(self.grid, self.top, self.bricks, found)


def _reached(at: Indices, axis: int, blocks: Indices, shape: Sequence[int]) -> Indices:
    """The distinct indices, with each entry along an axis replaced by all of its `blocks`."""
    stride = math.prod(shape[axis + 1 :])
    flat = np.ravel_multi_index(tuple(at), shape) - at[axis] * stride
    found = distinct(flat[:, None] + blocks[at[axis]] * stride)
    return np.array(np.unravel_index(found, shape))
