"""What the fused backends share on several ranks: the boxes of coarse grids."""

from __future__ import annotations

import math
from abc import abstractmethod

import numpy as np

from ...fusion.backend import FusedBackend
from ...partition import Partition
from ...spaces import Grid
from .team import MpiTeam


class Distributed(FusedBackend):
    team: MpiTeam
    #: Every rank repeats the work of a coarsened grid this small, which beats exchanging ghosts.
    redundant_cells = 16384

    @abstractmethod
    def _decompose(self, grid: Grid) -> Partition:
        """The boxes of a grid that has no parent."""

    def _partition(self, grid: Grid) -> Partition:
        if grid.parent is None:
            return Partition.whole(grid) if grid.shared else self._decompose(grid)
        partition = self.layout(grid.parent).partition.coarsened(grid)
        starved = any(np.diff(cuts).min() < 1 for cuts in partition.cuts)
        small = math.prod(grid.cells) <= self.redundant_cells
        return Partition.whole(grid) if starved or small else partition
