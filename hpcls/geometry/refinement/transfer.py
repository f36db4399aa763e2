"""Carrying fields from one tree to the next.

Only pure fluid changes its level, so the inside fluid's volume and its surface stay as they are.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hpcls_kernels.spaces import Array, Indices

from .matrices import TreeMatrices
from .numbering import Numbering


class Remap:
    def __init__(self, old: TreeMatrices, new: TreeMatrices) -> None:
        self._old, self._new, self._centred = old, new, old.numbering.staggering()
        self._copy, self._interpolate = (
            old.numbering.extension(self._centred, new.numbering.cells, x) for x in (False, True)
        )

    def marker(self, values: Array) -> Array:
        """It makes no new extremes."""
        return self._copy @ values

    def pressure(self, values: Array) -> Array:
        return self._interpolate @ values

    @cached_property
    def _in_common(self) -> tuple[Indices, Indices]:
        """For the old cells and for the new ones: that of the coarser tree around each."""
        old, new = self._old, self._new
        coarser = old.tree.with_bricks(np.minimum(old.tree.bricks, new.tree.bricks))
        common = Numbering(old.numbering.mesh, coarser)
        return common.nearest(self._centred, old.numbering.cells), common.nearest(
            self._centred, new.numbering.cells
        )

    def scalar(self, values: Array, before: Array, after: Array) -> Array:
        """With its fluid's shares of the cells `before` and `after`. Each cell of the coarser tree
        keeps its content, and has as much of its slope as makes no new extreme."""
        (was_in, is_in), low, high = self._in_common, values.min(), values.max()
        old, new = (
            x.numbering.size(self._centred, x.numbering.cells) * share.clip(1e-30)
            for x, share in ((self._old, before), (self._new, after))
        )

        def mean(cells: Indices, weights: Array, x: Array) -> Array:
            return (np.bincount(cells, weights * x) / np.bincount(cells, weights))[is_in]

        level = low + mean(was_in, old, values - low)
        slope = self._interpolate @ (values - low)
        slope -= mean(is_in, new, slope)
        room = np.where(slope > 0, high - level, level - low).clip(0)
        np.minimum.at(share := np.ones(is_in.max() + 1), is_in, room / (abs(slope) + 1e-100))
        return level + share[is_in] * slope

    def velocity(
        self, parts: Sequence[Array], before: Sequence[Array], after: Sequence[Array]
    ) -> list[Array]:
        """With the faces' densities `before` and `after`. The momentum that interpolation loses in
        a cell of the coarser tree goes back to the faces in it."""
        old, new, (was_in, is_in), found = self._old, self._new, self._in_common, []
        for a, (was, now) in enumerate(zip(old.seams, new.seams, strict=True)):
            faces = new.numbering.points(now.staggered)
            velocity = old.numbering.extension(was.staggered, faces) @ parts[a]
            lost = np.bincount(was_in, was.cell_volume * (was.centre @ (before[a] * parts[a])))
            lost -= np.bincount(is_in, now.cell_volume * (now.centre @ (after[a] * velocity)))
            share = now.cell_volume * (lost / np.bincount(is_in, now.cell_volume))[is_in]
            found.append(velocity + (now.centre.T @ share) / (now.volume * after[a]))
        return found
