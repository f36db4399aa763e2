"""Carrying fields from one tree to the next.

Only pure fluid changes its level, so the inside fluid's volume and its surface stay as they are.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpcls_kernels.spaces import Array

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

    def velocity(
        self, parts: Sequence[Array], before: Sequence[Array], after: Sequence[Array]
    ) -> list[Array]:
        """With the faces' densities `before` and `after`. The momentum that interpolation loses in
        a cell of the coarser tree goes back to the faces in it."""
        old, new, found = self._old, self._new, []
        coarser = old.tree.with_bricks(np.minimum(old.tree.bricks, new.tree.bricks))
        common = Numbering(old.numbering.mesh, coarser)
        was_in, is_in = (common.nearest(self._centred, x.numbering.cells) for x in (old, new))
        for a, (was, now) in enumerate(zip(old.seams, new.seams, strict=True)):
            faces = new.numbering.points(now.staggered)
            velocity = old.numbering.extension(was.staggered, faces) @ parts[a]
            lost = np.bincount(was_in, was.cell_volume * (was.centre @ (before[a] * parts[a])))
            lost -= np.bincount(is_in, now.cell_volume * (now.centre @ (after[a] * velocity)))
            share = now.cell_volume * (lost / np.bincount(is_in, now.cell_volume))[is_in]
            found.append(velocity + (now.centre.T @ share) / (now.volume * after[a]))
        return found
