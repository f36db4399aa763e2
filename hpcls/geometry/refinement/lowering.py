"""The mesh's own operators, on the leaves.

They are exact within the finest level. Elsewhere they keep the finest level's weights, and read
the nearest leaves: so they treat a constant as they always do, which is all that pure fluid asks.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from hpcls_kernels import Kronecker
from hpcls_kernels.spaces import Array, Indices

from .numbering import Numbering, Staggering, picking

#: Lists of neighbours. Operators that are used together read the same ones.
_REMEMBERED = 32


def stencil_axes(operator: Kronecker) -> list[int]:
    """Those along which it is more than a diagonal."""
    rows, columns = operator.rows.staggered, operator.columns.staggered
    return [a for a, x in operator.bands.items() if set(x.weights) != {0} or rows[a] != columns[a]]


def factors(operator: Kronecker) -> Iterator[Kronecker]:
    """Each with a stencil along one axis at most, in the order in which they act."""
    *others, _ = stencil_axes(operator) or [0]
    space, bands = operator.columns, dict(operator.bands)
    for axis in others:
        flags = list(space.staggered)
        flags[axis] = operator.rows.staggered[axis]
        columns, space = space, space.grid.space(*np.flatnonzero(flags))
        yield Kronecker(space, columns, {axis: bands.pop(axis)})
    yield Kronecker(operator.rows, space, bands)


def signature(operator: Kronecker) -> tuple[object, ...]:
    """The same for equal operators."""
    weights = ((a, o, w.tobytes()) for a, x in operator.bands.items() for o, w in x.weights.items())
    return operator.rows, operator.columns, *weights


class Lowering:
    def __init__(self, numbering: Numbering) -> None:
        self._numbering = numbering
        self._columns = functools.lru_cache(_REMEMBERED)(functools.partial(_columns, numbering))

    def diagonal(self, operator: Kronecker) -> Array:
        """The product of its bands that have no stencil."""
        staggered, stencil = operator.rows.staggered, stencil_axes(operator)
        found = np.ones(self._numbering.count(staggered))
        for axis, band in operator.bands.items():
            if axis not in stencil:
                found *= band.weights[0][self._numbering.as_finest(staggered, axis)]
        return found

    def matrix(self, operator: Kronecker) -> csr_array:
        """Of one of the `factors`."""
        (axis,), rows, columns = stencil_axes(operator), operator.rows, operator.columns
        band = operator.bands[axis]
        lines = np.column_stack([w * band.columns(o)[1] for o, w in band.weights.items()])
        weights = lines[self._numbering.as_finest(rows.staggered, axis)]
        if len(operator.bands) > 1:
            weights *= self.diagonal(operator)[:, None]
        read = [self._columns(rows.staggered, columns.staggered, axis, o) for o in band.weights]
        return picking(np.column_stack(read), self._numbering.count(columns.staggered), weights)


def _columns(
    numbering: Numbering, rows: Staggering, columns: Staggering, axis: int, by: int
) -> Indices:
    points = numbering.tree.moved(numbering.points(rows), axis, by)
    last = numbering.tree.count(axis, points.level) - (not columns[axis])
    np.clip(points.at[axis], 0, last, out=points.at[axis])
    return numbering.nearest(columns, points).astype(np.int32)
