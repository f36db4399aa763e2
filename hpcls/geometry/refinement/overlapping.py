"""A tree whose levels overlap, so that a stencil of one level never meets another."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcls_kernels.spaces import Indices

from .tree import BRICK, Points, Tree

#: Each level goes on for one group of cells beyond its leaves: 2 to this power along each axis.
_GROUP = BRICK - 1


class Overlapping(Tree):
    """It has each level's leaves, and the four layers of that level's cells around them. Those lie
    within coarser leaves, or cover finer ones. All of them count as leaves here."""

    @classmethod
    def of(cls, tree: Tree) -> Overlapping:
        return cls(tree.grid, tree.top, tree.bricks, tree.crossings)

    @cached_property
    def _groups(self) -> list[NDArray[np.bool_]]:
        """Per level, those that it has."""
        found = [self.blocks(self.bricks == level, level + 1) for level in range(self.top)]
        halves = (np.arange(-(-n >> _GROUP)) >> 1 for n in self.grid.cells)
        found.append((self.bricks == self.top)[np.ix_(*halves)])
        return [self.widened(x, 1) for x in found]

    def leaf_level(self, cells: Points) -> NDArray[np.int8]:
        found = super().leaf_level(cells)
        levels, *at = np.broadcast_arrays(cells.level, *cells.at)
        for level, groups in enumerate(self._groups):
            own = levels == level
            places = np.ravel_multi_index([x[own] >> _GROUP for x in at], groups.shape, "clip")
            found[own] = np.where(groups.ravel()[places], level, found[own])
        return found

    @property
    def leaves(self) -> Points:
        return Points.joined([self.cells_in(x, n, _GROUP) for n, x in enumerate(self._groups)])

    def band_rows(self, axis: int, level: Any, at: Indices) -> Indices:
        """So each level is the finest mesh at a larger scale, also about an axis. Only the far
        sides are then missing."""
        return at
