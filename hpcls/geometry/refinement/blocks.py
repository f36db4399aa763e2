"""A rank's leaves as blocks: boxes of one level, which the structured loops sweep.

A point goes with the block of its `Tree.home`. A box may have holes, where it computes in vain.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcls_kernels.blocks import GHOSTS, WIDEST, Box, BoxPoints, Source
from hpcls_kernels.spaces import Indices, distinct

from .numbering import Staggering
from .sharing import Share
from .tree import BRICK, Points

#: Boxes are made of groups, of 2 to this power cells along each axis.
_GROUP = BRICK - 1
#: By the dimensions, per axis: the most cells of a box, so that threads have enough to share; and
#: as how many more cells its sides cost.
_LONGEST = {2: (512, WIDEST - 4), 3: (32, 128, WIDEST - 4)}
_SIDES = {2: (4, 12), 3: (4, 4, 24)}
#: A box that is this full is not worth splitting.
_FULL = 0.8


def _cover(groups: Indices) -> tuple[list[Indices], int]:
    """The low and high corners of disjoint boxes around some groups, and their cost."""
    box = np.array([groups.min(1), groups.max(1) + 1])
    extent, count = box[1] - box[0], len(groups)
    size = extent << _GROUP
    cost, pieces = math.prod(size + _SIDES[count]), -(-size // _LONGEST[count])
    if pieces.max() == 1 and groups.shape[1] >= _FULL * math.prod(extent):
        return [box], cost
    axis = (pieces if pieces.max() > 1 else (extent - 1) / _SIDES[count]).argmax()
    parts = max(pieces[axis], 2)
    low = groups[axis] < box[0, axis] + extent[axis] * (parts // 2) // parts
    (first, a), (second, b) = _cover(groups[:, low]), _cover(groups[:, ~low])
    return (first + second, a + b) if pieces.max() > 1 or a + b < cost else ([box], cost)


class _Block(NamedTuple):
    """Its arrays cover its box, with one more layer than its ghosts."""

    box: Box
    lines: list[Indices]  # of the cells' indices
    levels: NDArray[np.int8]  # see `Tree.leaf_level`
    leaves: NDArray[np.bool_]  # of its level
    own: NDArray[np.bool_]
    near: NDArray[np.bool_]  # the points that its own may read


class Tiling:
    def __init__(self, share: Share) -> None:
        self._share, self._tree = share, share.numbering.tree
        self._blocks, cells = [], share.points(share.numbering.staggering())
        for level in np.flatnonzero(np.bincount(cells.level)).tolist():
            groups = cells.at[:, cells.level == level] >> _GROUP
            shape = groups.max(1) + 1
            groups = np.array(
                np.unravel_index(distinct(np.ravel_multi_index(groups, shape)), shape)
            )
            self._blocks += [self._block(level, *x << _GROUP) for x in _cover(groups)[0]]
        self.boxes = [x.box for x in self._blocks]

    def _block(self, level: int, low: Indices, high: Indices) -> _Block:
        from scipy.ndimage import maximum_filter

        tree, axes, layers = self._tree, range(len(low)), GHOSTS + 1
        counts = np.array([tree.count(a, level) for a in axes])
        high = np.minimum(high, counts)
        lines = [np.arange(low[a] - layers, high[a] + layers + 1) for a in axes]
        lines = [
            x % n if wraps else x
            for x, n, wraps in zip(lines, counts, tree.grid.periodic, strict=True)
        ]
        cells = np.ix_(*(x.clip(0, n - 1) for x, n in zip(lines, counts, strict=True)))
        levels = tree.leaf_level(Points(level, cells))  # type: ignore[arg-type]
        leaves = (levels == level) & _within(lines, counts)
        inner = (slice(layers, -layers - 1),) * len(low)
        own = np.zeros_like(leaves)
        own[inner] = leaves[inner]
        if (team := self._share.team).size > 1:
            own &= self._share.owners.of_cells(level, cells) == team.rank
        # Its high faces are its own where a wall or a finer level lies beyond them.
        finer = levels[(slice(layers, -layers),) * len(low)] > level
        more = [lines[a][-layers - 1] == counts[a] or finer.take(-1, a).any() for a in axes]
        box = Box(level, tuple(low.tolist()), tuple((high - low + more).tolist()))
        return _Block(box, lines, levels, leaves, own, maximum_filter(own, 2 * layers + 1))

    def points(self, staggered: Staggering, numbers: Indices) -> list[BoxPoints]:
        """`numbers` are the entries of the points that this rank knows. On a block's own level only
        the first point of each run is looked up."""
        if not self._blocks:
            return []
        sources = [self._sources(x, staggered) for x in self._blocks]
        sought, points = zip(*map(_firsts, self._blocks, sources), strict=True)
        places = np.flatnonzero(every := np.concatenate(sought))
        found = self._share.numbering.nearest(staggered, Points.joined(points))
        starts = np.repeat(
            np.append(0, found - places), np.diff(places, prepend=0, append=len(every))
        )
        entries = np.split(
            numbers.take(starts + np.arange(len(every)), mode="clip"),
            np.cumsum(list(map(len, sought))),
        )
        return [BoxPoints(x.reshape(y.shape), y) for x, y in zip(entries, sources, strict=False)]

    def _sources(self, block: _Block, staggered: Staggering) -> NDArray[np.int8]:
        (level, _, counts), tree = block.box, self._tree
        shifts = itertools.product(*((0, 1)[: 1 + x] for x in staggered[::-1]))
        touched = [
            tuple(
                slice(1 - by, 1 - by + n + 2 * GHOSTS)
                for by, n in zip(x[::-1], counts, strict=True)
            )
            for x in shifts
        ]
        own = block.own[touched[-1]]
        for cells in touched[-2::-1]:
            own = np.where(block.leaves[cells], block.own[cells], own)
        exists = np.minimum.reduce([block.levels[x] for x in touched]) == level
        sources = np.int8(Source.ACROSS_JUMP) - exists - (exists & own)
        lines = [x[part] for x, part in zip(block.lines, touched[0], strict=True)]
        inside = _within(lines, [tree.count(a, level) + x for a, x in enumerate(staggered)])
        return np.where(inside & block.near[touched[0]], sources, np.int8(Source.ABSENT))


def _firsts(block: _Block, sources: np.ndarray) -> tuple[np.ndarray, Points]:
    """Whether each point has an entry that does not follow from the one before; and those
    points."""
    lines = [x[1 : 1 + n] for x, n in zip(block.lines, sources.shape, strict=True)]
    on_level, sought = sources <= Source.ON_LEVEL, sources < Source.ABSENT
    sought[..., 1:] &= ~(on_level[..., 1:] & on_level[..., :-1] & (lines[-1][1:] > lines[-1][:-1]))
    at = np.array([x[n] for x, n in zip(lines, np.nonzero(sought), strict=True)])
    return sought.ravel(), Points(np.full(at.shape[1], block.box.level), at)


def _within(lines: list[Indices], ends: Indices | list[int]) -> NDArray[np.bool_]:
    tests = np.ix_(
        *(np.asarray((x >= 0) & (x < n), np.int8) for x, n in zip(lines, ends, strict=True))
    )
    return math.prod(tests) > 0  # type: ignore[return-value]
