"""All that is worked out for one tree, each part when it is first asked for."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

from ..mesh import Mesh
from .convection import Pairs, regular_pairs, seam_pairs
from .links import Neighbours, neighbours
from .lowering import Lowering
from .numbering import Numbering
from .seams import Seam
from .shear import Derivative
from .tree import Tree

T = TypeVar("T")


class TreeMatrices:
    def __init__(self, mesh: Mesh, tree: Tree, dropped: int = 0) -> None:
        """Multigrid's trees have so many of the finest levels `dropped`."""
        self.tree, self.numbering, self._dropped = tree, Numbering(mesh, tree), dropped
        self._kept: dict[Hashable, Any] = {}
        self.forget()

    def forget(self) -> bool:
        """What takes much memory, once a backend has its own copy. Returns whether it had any."""
        had = "seams" in vars(self)
        if "coarser" in vars(self):
            self.coarser.forget()
        for name in ("seams", "neighbours", "seam_pairs", "coarser"):
            vars(self).pop(name, None)
        self.lowering = Lowering(self.numbering)
        self.regular_pairs = functools.lru_cache(1)(self._regular_pairs)
        self.derivative = functools.cache(self._derivative)
        return had

    def kept(self, key: Hashable, function: Callable[[], T]) -> T:
        """Something small, for as long as the tree lasts."""
        if key not in self._kept:
            self._kept[key] = function()
        return self._kept[key]

    def _derivative(self, component: int, axis: int) -> Derivative:
        return Derivative(self.seams[component], self.seams[axis], self.neighbours[axis])

    @cached_property
    def seams(self) -> list[Seam]:
        return [Seam(self.numbering, a, not self._dropped) for a in self.numbering.axes]

    @cached_property
    def neighbours(self) -> list[Neighbours]:
        return [neighbours(self.numbering, a) for a in self.numbering.axes]

    def _regular_pairs(self, component: int, axis: int) -> Pairs:
        return regular_pairs(self.seams[component], self.seams[axis], self.neighbours[axis])

    @cached_property
    def seam_pairs(self) -> list[Pairs]:
        return [seam_pairs(x, self.seams, self.neighbours) for x in self.seams]

    @cached_property
    def coarser(self) -> TreeMatrices:
        """Without the finest of its levels, for multigrid."""
        tree, dropped = self.tree, self._dropped + 1
        bricks = tree.bricks.clip(max=tree.top - dropped)
        return TreeMatrices(self.numbering.mesh, tree.with_bricks(bricks), dropped)

    def down(self, count: int) -> TreeMatrices:
        return self.coarser.down(count - 1) if count else self
