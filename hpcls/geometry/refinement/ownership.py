"""Which rank owns which leaves, and how much of the tree it must know.

Ranks take equal numbers of leaves along the Morton curve. Each works out its operators on a tree of
its own, which is the true one around its leaves and as coarse as it can be elsewhere.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hpcls_kernels.spaces import Indices

from .tree import BRICK, Points, Tree


def _unit(tree: Tree, level: int) -> int:
    """The level whose blocks are the largest that hold only leaves of this one, or none."""
    return min(level + 1, tree.top)


class Owners:
    def __init__(self, tree: Tree, ranks: int) -> None:
        self._tree, count, longest = tree, tree.bricks.ndim, max(tree.bricks.shape)
        bits = np.arange(longest.bit_length())
        self._spread = ((np.arange(longest)[:, None] >> bits & 1) << count * bits).sum(1)
        self._units, weights = [], []
        for level in range(tree.top + 1):
            blocks = tree.blocks(tree.bricks == level, unit := _unit(tree, level))
            corners = np.array(np.nonzero(blocks)) << (tree.top - unit)
            self._units.append((blocks, self._keys(corners)))
            left = np.array(tree.grid.cells)[:, None] - (corners << BRICK) >> (tree.top - level)
            weights.append(left.clip(max=1 << BRICK >> (unit - level)).prod(0))
        keys, weight = np.concatenate([x for _, x in self._units]), np.concatenate(weights)
        middles = np.cumsum(weight[order := keys.argsort()]) - weight[order] / 2
        firsts = middles.searchsorted(np.arange(1, ranks) * weight.sum() / ranks)
        self._cuts = np.append(keys[order], np.iinfo(int).max)[firsts]

    def _keys(self, bricks: Sequence[Indices] | Indices) -> Indices:
        return sum(self._spread[x] << n for n, x in enumerate(bricks[::-1]))  # type: ignore[return-value]

    def of_cells(self, level: Indices | int, at: Sequence[Indices] | Indices) -> Indices:
        """A cell of any level goes with the brick at its low corner. Its indices may broadcast."""
        bricks = [x << (self._tree.top - level) >> BRICK for x in at]
        return self._cuts.searchsorted(self._keys(bricks), "right")

    def of_points(self, tree: Tree, staggered: Sequence[bool], points: Points) -> Indices:
        """Those that hold a value in the tree, or in a coarser one for multigrid."""
        return self.of_cells(*tree.home(staggered, points))

    def bricks(self, rank: int) -> NDArray[np.bool_]:
        tree, found = self._tree, np.zeros(self._tree.bricks.shape, bool)
        for level, (blocks, keys) in enumerate(self._units):
            own = blocks.copy()
            own[blocks] = self._cuts.searchsorted(keys, "right") == rank
            found |= tree.in_bricks(own, _unit(tree, level))
        return found


def needed_levels(tree: Tree, own: NDArray[np.bool_], lowest: int) -> NDArray[np.int8]:
    """For each brick, the finest level that the leaves in some bricks read there. No row of an
    operator depends on more than 8 cells of its own level or the next. From the level `lowest` on
    the levels may overlap, and then a cell reads all that it covers."""
    found = np.zeros_like(tree.bricks)
    for level in range(tree.top + 1):
        blocks = tree.blocks(tree.bricks == level, unit := _unit(tree, level))
        overlaps = level >= lowest < tree.top
        blocks = (tree.widened(blocks, 1) if overlaps else blocks) & tree.blocks(own, unit)
        further = tree.widened(blocks, 1 + (unit > level or overlaps))
        finest = further * np.int8(tree.top if overlaps else level)
        finest = np.maximum(finest, tree.widened(blocks, 1) * np.int8(unit))
        found = np.maximum(found, tree.in_bricks(finest, unit))
    return found


def up_to(tree: Tree, levels: NDArray[np.int8]) -> Tree:
    """The coarsest tree that is the same as far as these levels."""
    return tree.with_bricks(np.minimum(tree.bricks, levels)).nested()
