"""Carrying fields from one tree to the next.

Each cell of the coarser tree keeps its volume of either fluid, its momentum and its scalars.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hpcls_kernels.spaces import Array, Indices

from .matrices import TreeMatrices
from .numbering import Numbering
from .ownership import needed_levels, up_to
from .seams import Seam
from .sharing import Share, extremes
from .tree import Tree


class _Window:
    """A tree around the new leaves of this rank."""

    def __init__(self, matrices: TreeMatrices, levels: np.ndarray | None) -> None:
        """It is true as far as these `levels`. On one rank there are none."""
        self._share, self._whole = matrices.share, levels is None
        if levels is None:
            self.numbering, self.seams = matrices.numbering, matrices.seams
        else:
            matrices.forget()
            self.numbering = Numbering(matrices.numbering.mesh, up_to(self._share.whole, levels))
            self.seams = [Seam(self.numbering, a) for a in self.numbering.axes]
        self._fetch = functools.cache(lambda x: self._share.fetch(x, self.numbering.points(x)))

    def known(self, values: Array, *faces: int) -> Array:
        """From each rank's own values."""
        return values if self._whole else self._fetch(self.numbering.staggering(*faces))(values)

    def own(self, values: Array, *faces: int) -> Array:
        staggered = self.numbering.staggering(*faces)
        return (
            values
            if self._whole
            else values[self.numbering.find(staggered, self._share.points(staggered))]
        )


def _needed(old: Tree, new: Share, common: Tree, lowest: int) -> np.ndarray:
    """The levels that a rank must know of both trees: also all of a cell that changes."""
    own = new.owners.bricks(new.team.rank)
    *others, coarser = (needed_levels(x, own, lowest) for x in (old, new.whole, common))
    changes = (old.bricks != new.whole.bricks) & (coarser > common.bricks)
    return np.maximum.reduce([*others, coarser, changes * np.int8(old.top)])


class Remap:
    """It takes each rank's own values on the old leaves, and gives those on the new ones."""

    def __init__(self, old: TreeMatrices, new: TreeMatrices) -> None:
        before, self._team = old.share.whole, new.share.team
        common = before.with_bricks(np.minimum(before.bricks, new.share.whole.bricks))
        levels = _needed(before, new.share, common, new.lowest) if self._team.size > 1 else None
        self._old, self._new = _Window(old, levels), _Window(new, levels)
        self._centred = new.numbering.staggering()
        self._copy, self._interpolate = (
            self._old.numbering.extension(self._centred, self._new.numbering.cells, x)
            for x in (False, True)
        )

    def marker(self, values: Array) -> Array:
        """It makes no new extremes."""
        return self._new.own(self._copy @ self._old.known(values))

    def pressure(self, values: Array) -> Array:
        return self._new.own(self._interpolate @ self._old.known(values))

    @cached_property
    def _in_common(self) -> tuple[Indices, Indices]:
        """For the old cells and for the new ones: that of the coarser tree around each."""
        old, new = self._old.numbering, self._new.numbering
        common = Numbering(
            old.mesh, old.tree.with_bricks(np.minimum(old.tree.bricks, new.tree.bricks))
        )
        return common.nearest(self._centred, old.cells), common.nearest(self._centred, new.cells)

    def scalar(self, values: Array, before: Array, after: Array) -> Array:
        """With its fluid's shares of the cells `before` and `after`. Each cell of the coarser tree
        keeps its content, and has as much of its slope as makes no new extreme."""
        low, high = extremes(self._team, values)
        (was_in, is_in), values = self._in_common, self._old.known(values)
        old, new = (
            x.numbering.size(self._centred, x.numbering.cells) * x.known(share).clip(1e-30)
            for x, share in ((self._old, before), (self._new, after))
        )

        def mean(cells: Indices, weights: Array, x: Array) -> Array:
            return (np.bincount(cells, weights * x) / np.bincount(cells, weights))[is_in]

        level = low + mean(was_in, old, values - low)
        slope = self._interpolate @ (values - low)
        slope -= mean(is_in, new, slope)
        room = np.where(slope > 0, high - level, level - low).clip(0)
        np.minimum.at(share := np.ones(is_in.max() + 1), is_in, room / (abs(slope) + 1e-100))
        return self._new.own(level + share[is_in] * slope)

    def velocity(self, parts: Sequence[Array], before: Array, after: Array) -> list[Array]:
        """With the cells' densities `before` and `after`. The momentum that interpolation loses in
        a cell of the coarser tree goes back to it, as one velocity for all of its mass."""
        old, new, (was_in, is_in), found = self._old, self._new, self._in_common, []
        had, has = (x.seams[0].cell_volume * x.known(y) for x, y in ((old, before), (new, after)))
        for a, (was, now) in enumerate(zip(old.seams, new.seams, strict=True)):
            given, faces = old.known(parts[a], a), new.numbering.points(now.staggered)
            velocity = old.numbering.extension(was.staggered, faces) @ given
            lost = np.bincount(was_in, had * was.centred(given))
            lost -= np.bincount(is_in, has * now.centred(velocity))
            share = has * (lost / np.bincount(is_in, has))[is_in]
            found.append(new.own(velocity + now.spread(share) / now.spread(has), a))
        return found
