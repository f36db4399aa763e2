"""All that a rank works out for one tree, each part when it is first asked for."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

from hpcls_kernels.team import Team

from ..mesh import Mesh
from .blocks import Tiling
from .convection import Pairs, seam_pairs
from .links import Neighbours, neighbours
from .lowering import Lowering
from .numbering import Numbering
from .overlapping import Overlapping
from .ownership import Owners, needed_levels, up_to
from .seams import Seam
from .sharing import Share
from .shear import Derivative
from .tree import BRICK, Tree

T = TypeVar("T")


class TreeMatrices:
    """They are for the rank's own `tree`. Only the rows of its own points are sure to be right."""

    def __init__(self, share: Share, lowest: int, dropped: int = 0) -> None:
        """No interface lies below the level `lowest`. Multigrid's trees have so many of the finest
        levels `dropped`."""
        self.lowest = lowest
        self.share, self.numbering, self.dropped = share, share.numbering, dropped
        self.tree = self.numbering.tree
        self._kept: dict[Hashable, Any] = {}
        self.forget()

    @classmethod
    def of(cls, mesh: Mesh, whole: Tree, team: Team, lowest: int) -> TreeMatrices:
        owners, tree = Owners(whole, team.size), whole
        if team.size > 1:
            tree = up_to(whole, needed_levels(whole, owners.bricks(team.rank), lowest))
        return cls(Share(Numbering(mesh, tree), whole, owners, team), lowest)

    def forget(self) -> bool:
        """What takes much memory, once a backend has its own copy. Returns whether it had any."""
        had = "seams" in vars(self)
        self.forget_packed()
        for name in ("seams", "neighbours", "overlap"):
            vars(self).pop(name, None)
        self.numbering.points.cache_clear()
        self.derivative = functools.cache(self._derivative)
        return had

    def forget_packed(self) -> None:
        """That part of it which the rest of a regrid does not need."""
        for name in {"coarser", "overlap"} & set(vars(self)):
            getattr(self, name).forget()
        for name in ("tiling", "coarser"):
            vars(self).pop(name, None)
        self.lowering, self.pairs = Lowering(self.numbering), functools.cache(self._pairs)

    def kept(self, key: Hashable, function: Callable[[], T]) -> T:
        """Something small, for as long as the tree lasts."""
        if key not in self._kept:
            self._kept[key] = function()
        return self._kept[key]

    def _derivative(self, component: int, axis: int) -> Derivative:
        return Derivative(self.seams[component], self.seams[axis], self.neighbours)

    @cached_property
    def tiling(self) -> Tiling:
        return Tiling(self.share)

    @cached_property
    def seams(self) -> list[Seam]:
        return [Seam(self.numbering, a, not self.dropped) for a in self.numbering.axes]

    @cached_property
    def neighbours(self) -> list[Neighbours]:
        return [neighbours(self.numbering, a) for a in self.numbering.axes]

    def _pairs(self, component: int, axis: int | None) -> Pairs:
        """Those of the seams that touch a face of this rank: all, or with a flux across one
        axis."""
        seam, across = self.seams[component], self.seams if axis is None else [self.seams[axis]]
        return seam_pairs(seam, across, self.neighbours, self.share.part(seam.staggered).own)

    @cached_property
    def coarser(self) -> TreeMatrices:
        """For multigrid. All leaves merge for as long as the levels stay nested, and then only the
        finest."""
        dropped = self.dropped + 1

        def merged(tree: Tree) -> Tree:
            return tree.with_bricks((tree.bricks - (dropped < BRICK)).clip(0, tree.top - dropped))

        return self._changed(merged, dropped)

    @cached_property
    def overlap(self) -> TreeMatrices:
        return self._changed(Overlapping.of, 0)

    def _changed(self, change: Callable[[Tree], Tree], dropped: int) -> TreeMatrices:
        share, numbering = self.share, Numbering(self.numbering.mesh, change(self.tree))
        return TreeMatrices(
            Share(numbering, change(share.whole), share.owners, share.team), self.lowest, dropped
        )

    def down(self, count: int) -> TreeMatrices:
        return self.coarser.down(count - 1) if count else self
