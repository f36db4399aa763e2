"""How vectors lie in memory on the fused paths.

All vectors of a grid share one box: the points that this rank owns, inside `GHOSTS` layers.
Ghosts hold copies across periodic sides and from other ranks. Whatever is beyond a wall is zero.
Generated code sees three axes (outer, middle, inner); a grid with fewer lacks the first ones
of middle and outer.
"""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..blocks import GHOSTS, WIDEST
from ..partition import Partition
from ..spaces import Grid, Indices, Region, Space, region_shape

#: Entries before and after the box, which whole vector instructions may read and then ignore.
SLACK = 32
#: Entries on either side of a row in scratch memory; and the length of a block's there.
ROW_MARGIN = 16
BLOCK_PITCH = WIDEST + 2 * ROW_MARGIN
LOOP_AXES = {1: (2,), 2: (0, 2), 3: (0, 1, 2)}
_UNBOUNDED = 1 << 30


class Reach(NamedTuple):
    """Some ghosts: so many layers, beyond so many sides at once (faces, edges or corners)."""

    depth: int = 0
    axes: int = 0

    def __or__(self, other: Reach) -> Reach:
        return Reach(max(self.depth, other.depth), max(self.axes, other.axes))


NO_GHOSTS = Reach()


def loop_order(values: Sequence[Any], absent: Any) -> tuple[Any, ...]:
    """One value per axis of a grid, spread over the three loop axes."""
    given = dict(zip(LOOP_AXES[len(values)], values, strict=True))
    return tuple(given.get(axis, absent) for axis in range(3))


def _padded(counts: Sequence[Any]) -> list[Any]:
    *outer, inner = (count + 2 * GHOSTS for count in counts)
    return [*outer, (inner + 7) // 8 * 8]


def _offset(places: Sequence[Any], counts: Sequence[Any]) -> Any:
    """Where points lie in the memory of a box that owns `counts` points."""
    offset = 0
    for place, size in zip(places, _padded(counts), strict=True):
        offset = offset * size + place + GHOSTS
    return offset + SLACK


def box_geometry(
    cells: Sequence[int],
    periodic: Sequence[bool],
    starts: Sequence[int],
    counts: Sequence[int],
    strides: Sequence[int],
) -> list[int]:
    """Per loop axis: the points owned, the first cell, the end of the cells, the stride."""
    axes = list(zip(starts, cells, periodic, strict=True))
    first = [-_UNBOUNDED if wraps else -start for start, _, wraps in axes]
    end = [_UNBOUNDED if wraps else count - start for start, count, wraps in axes]
    rows = (counts, 1), (first, 0), (end, 1), (strides, 0)
    return [value for row in rows for value in loop_order(*row)]


def runs(targets: Indices, sources: Indices) -> Indices:
    """A copy from place to place, as rows of a first target, a first source and a length."""
    breaks = np.flatnonzero((np.diff(targets) != 1) | (np.diff(sources) != 1)) + 1
    firsts = np.append(0, breaks)[: len(targets)]
    return np.column_stack([targets[firsts], sources[firsts], np.diff(firsts, append=len(targets))])


class Layout:
    """This rank's box of a grid, and the memory of that shape that is free for reuse."""

    def __init__(self, grid: Grid, partition: Partition) -> None:
        self.grid, self.partition, self.cells = grid, partition, grid.cells
        #: Whether the grid has taken another size since.
        self.outdated = False
        self._nodes = grid.space(*range(len(grid.cells)))
        region = partition.region(self._nodes)
        self.starts = [part.start for part in region]
        self.counts = region_shape(region)
        self.shape = tuple(_padded(self.counts))
        self.strides = [math.prod(self.shape[axis + 1 :]) for axis in range(len(self.shape))]
        self.size = math.prod(self.shape) + 2 * SLACK
        self.origin = _offset([0] * len(region), self.counts)
        #: The entries from the first owned point to just past the last.
        self.span = _offset([n - 1 for n in self.counts], self.counts) + 1 - self.origin
        self.has_ghosts = partition.split or any(grid.periodic)
        #: The room after the box of a grid that changes, for other ranks' entries.
        flat = grid.changes and partition.split
        self.margin = self._nodes.size - self.counts[0] + SLACK if flat else 0
        self._windows: dict[Space, Region] = {}
        self.region = functools.cache(partition.region)
        #: How a distributed backend fills the ghosts.
        self.routes: dict[Reach, Any] = {}
        #: By whether it has single precision, and whether it is sparse.
        self.free: defaultdict[tuple[bool, bool], list[tuple[Any, int]]] = defaultdict(list)

    def geometry(self) -> list[int]:
        grid = self.grid
        return box_geometry(grid.cells, grid.periodic, self.starts, self.counts, self.strides)

    def window(self, space: Space) -> Region:
        """The owned points of a space within the box."""
        if space not in self._windows:
            counts = region_shape(self.region(space))
            self._windows[space] = tuple(slice(GHOSTS, GHOSTS + n) for n in counts)
        return self._windows[space]

    def offsets(self, places: Sequence[Indices]) -> Indices:
        """Where owned points lie, counted from the first."""
        return _offset(places, self.counts) - self.origin

    def ghosts(self, reach: Reach) -> tuple[Indices, Indices, Indices]:
        """For each ghost within reach: where it lies, its owner's rank, and where it lies there."""
        lines = []
        for axis, (start, count) in enumerate(zip(self.starts, self.counts, strict=True)):
            line = np.arange(-reach.depth, count + reach.depth)
            exists = (line + start >= 0) & (line + start < self._nodes.shape[axis])
            lines.append(line[exists | self.grid.periodic[axis]])
        shells = []
        for axis, count in enumerate(self.counts):
            owned = [np.arange(n) for n in self.counts[:axis]]
            outer = lines[axis][(lines[axis] < 0) | (lines[axis] >= count)]
            shell = np.meshgrid(*owned, outer, *lines[axis + 1 :], indexing="ij")
            shells.append([index.ravel() for index in shell])
        places = [np.concatenate(indices) for indices in zip(*shells, strict=True)]
        beyond = sum((x < 0) | (x >= n) for x, n in zip(places, self.counts, strict=True))
        places = [place[beyond <= reach.axes] for place in places]
        axes = zip(places, self.starts, self._nodes.shape, strict=True)
        points = [(place + start) % count for place, start, count in axes]
        ranks, remote, counts = self.partition.locate(self._nodes, points)
        return _offset(places, self.counts), ranks, _offset(remote, counts)

    def wrapped(self, reach: Reach) -> np.ndarray:
        """On one rank: the ghosts, and the points that they copy, counted from the first point."""
        ghosts, _, sources = self.ghosts(reach)
        return np.array([ghosts, sources]) - self.origin


class Buffer:
    """A vector's memory. It returns to its layout's free list when the vector is dropped."""

    __slots__ = ("address", "fresh", "layout", "memory", "single", "space", "sparse")

    def __init__(
        self, layout: Layout, space: Space, single: bool, sparse: bool, memory: Any, address: int
    ) -> None:
        self.layout, self.space, self.single, self.sparse = layout, space, single, sparse
        self.memory = memory
        #: The address of the first owned point.
        self.address = address
        #: The ghosts that are up to date.
        self.fresh = NO_GHOSTS

    @property
    def owned(self) -> Any:
        """A view of the owned points."""
        return self.view(self.space)

    def view(self, space: Space) -> Any:
        """The same for any space of the grid, as a program uses a buffer for several."""
        return self.box[self.layout.window(space)]

    @property
    def box(self) -> Any:
        """A view with the ghosts."""
        return self.memory[SLACK:-SLACK].reshape(self.layout.shape)

    def swap(self, other: Buffer) -> None:
        """Their memory, so that the programs that have captured this one find the other's."""
        for name in ("address", "layout", "memory", "sparse"):
            own = getattr(self, name)
            setattr(self, name, getattr(other, name))
            setattr(other, name, own)

    def __del__(self) -> None:
        if not self.layout.outdated:
            self.layout.free[self.single, self.sparse].append((self.memory, self.address))
