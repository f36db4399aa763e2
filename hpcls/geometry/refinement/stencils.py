"""Operators that are right across jumps: a stencil on each level, plus sparse rows at the jumps."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from hpcls_kernels import Kronecker
from hpcls_kernels.blocks import ByLevel
from hpcls_kernels.composition import Sum
from hpcls_kernels.spaces import Indices

from ..mesh import Mesh
from .matrices import TreeMatrices
from .rows import in_rows, scaled
from .storage import Storage

#: The numbers of some rows of a matrix, which rise, and those rows.
Rows = tuple[Indices, csr_array]
#: A true weight and a stencil's are the same if they differ by less than this share.
_ROUND_OFF = 1e-13


def by_level(storage: Storage, stencil: Callable[[Mesh], Kronecker]) -> ByLevel:
    return ByLevel(list(map(stencil, storage.mesh.levels)))


def completed(
    storage: Storage, stencil: ByLevel, true: Callable[[TreeMatrices], Rows], at_sides: bool = False
) -> Sum:
    """With the `true` rows in the place of the stencil's. Unless some are `at_sides`, a band that
    keeps to the finest level needs none of them."""

    def missing(now: TreeMatrices) -> csr_array:
        rows, wanted = true(now)
        found = wanted - (own := now.lowering.matrix(stencil, rows))
        sizes = abs(own.copy()).sum(1).ravel().repeat(np.diff(found.indptr))
        found.data[abs(found.data) < _ROUND_OFF * sizes] = 0
        found.eliminate_zeros()
        return in_rows(rows, found, now.numbering.count(stencil.rows.staggered))

    hints = {"few_rows": True, "beyond_finest": not (at_sides or storage.overlaps)}
    return Sum(stencil, storage.matrix(stencil.rows, stencil.columns, missing, **hints))


def extended(
    storage: Storage, stencil: ByLevel, change: Callable[[np.ndarray], np.ndarray] = np.positive
) -> Sum:
    """A E, for an A from each cell's two faces across an axis. The weights of E may `change`."""
    axis = stencil.columns.staggered.index(True)

    def hanging(now: TreeMatrices) -> csr_array:
        seam, terms = now.seams[axis], []
        points = now.numbering.cells.take(seam.cells)
        for side, (hangs, values) in enumerate(zip(seam.hangs, seam.values, strict=True)):
            own = values.csr(seam.cells)
            own.data = change(own.data)
            weights = now.lowering.weights(stencil, axis, side, points)
            terms.append(scaled(weights * hangs[seam.cells], own))
        found = scaled(now.lowering.diagonal(stencil, seam.cells), terms[0] + terms[1])
        return in_rows(seam.cells, found, len(seam.cell_volume))

    hints = {"few_rows": True, "beyond_finest": not storage.overlaps}
    return Sum(stencil, storage.matrix(stencil.rows, stencil.columns, hanging, **hints))
