"""The mesh's own operators, on the leaves.

They are exact within the finest level. Elsewhere they keep the finest level's weights, and read
the nearest leaves: so they treat a constant as they always do, which is all that pure fluid asks.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from hpcls_kernels import Kronecker
from hpcls_kernels.blocks import Isolated
from hpcls_kernels.spaces import Array, Indices

from .numbering import Numbering, Staggering, picking

#: Lists of neighbours. Operators that are used together read the same ones.
_REMEMBERED = 32
#: In a row of a factor: enough for the mean of the cells around a node.
_MOST_ENTRIES = 8


def stencil_axes(operator: Kronecker) -> list[int]:
    """Those along which it is more than a diagonal."""
    rows, columns = operator.rows.staggered, operator.columns.staggered
    return [a for a, x in operator.bands.items() if set(x.weights) != {0} or rows[a] != columns[a]]


def factors(operator: Kronecker) -> Iterator[Kronecker]:
    """In the order in which they act. A wide stencil is taken one axis at a time."""
    space, bands = operator.columns, dict(operator.bands)
    wide = math.prod(len(x.weights) for x in bands.values()) > _MOST_ENTRIES
    for axis in stencil_axes(operator)[:-1] if wide else ():
        flags = list(space.staggered)
        flags[axis] = operator.rows.staggered[axis]
        columns, space = space, space.grid.space(*np.flatnonzero(flags))
        yield type(operator)(space, columns, {axis: bands.pop(axis)})
    yield type(operator)(operator.rows, space, bands)


def uniform_factor(operator: Kronecker) -> float | None:
    """If it only multiplies by a number, that number."""
    lines = [x for band in operator.bands.values() for x in band.weights.values()]
    uniform = not stencil_axes(operator) and all((x == x[0]).all() for x in lines)
    return float(math.prod(x[0] for x in lines)) if uniform else None


def signature(operator: Kronecker) -> tuple[object, ...]:
    """The same for equal operators."""
    weights = ((a, o, w.tobytes()) for a, x in operator.bands.items() for o, w in x.weights.items())
    return type(operator), operator.rows, operator.columns, *weights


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
        """Of one of the `factors`. A backend that sweeps blocks needs none."""
        rows, columns, axes = (
            operator.rows.staggered,
            operator.columns.staggered,
            stencil_axes(operator),
        )
        places, diagonal = (
            {a: self._numbering.as_finest(rows, a) for a in axes},
            self.diagonal(operator),
        )
        read, weights = [], []
        for offsets in itertools.product(*(operator.bands[a].weights for a in axes)):
            steps, weight = tuple(zip(axes, offsets, strict=True)), diagonal
            for axis, by in steps:
                band = operator.bands[axis]
                weight = weight * (band.weights[by] * band.columns(by)[1])[places[axis]]
            read.append(self._columns(rows, columns, steps, isinstance(operator, Isolated)))
            weights.append(weight * (read[-1] >= 0))
        count = self._numbering.count(columns)
        return picking(np.column_stack(read).clip(0), count, np.column_stack(weights))


def _columns(
    numbering: Numbering,
    rows: Staggering,
    columns: Staggering,
    steps: tuple[tuple[int, int], ...],
    isolated: bool,
) -> Indices:
    points = numbering.points(rows)
    for axis, by in steps:
        points = numbering.tree.moved(points, axis, by)
        last = numbering.tree.count(axis, points.level) - (not columns[axis])
        np.clip(points.at[axis], 0, last, out=points.at[axis])
    return (numbering.find if isolated else numbering.nearest)(columns, points).astype(np.int32)
