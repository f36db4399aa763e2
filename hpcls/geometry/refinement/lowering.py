"""The mesh's own operators, on the leaves.

They are exact within the finest level. Elsewhere they keep the finest level's weights, and read
the nearest leaves: so they treat a constant as they always do, which is all that pure fluid asks.
One that is given `ByLevel` is exact within every level.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hpcls_kernels import Kronecker
from hpcls_kernels.blocks import ByLevel, Isolated, on_levels
from hpcls_kernels.spaces import Array, Indices

from .numbering import Numbering, Staggering
from .rows import picking
from .tree import Points

#: Lists of neighbours. Operators that are used together read the same ones.
_REMEMBERED = 32
#: In a row of a factor: enough for the mean of the cells around a node.
_MOST_ENTRIES = 8
_ALL = slice(None)


def stencil_axes(operator: Kronecker) -> list[int]:
    """Those along which it is more than a diagonal."""
    rows, columns = operator.rows.staggered, operator.columns.staggered
    return [a for a, x in operator.bands.items() if set(x.weights) != {0} or rows[a] != columns[a]]


def factors(operator: Kronecker) -> Iterator[Kronecker]:
    """In the order in which they act. A wide stencil is taken one axis at a time."""
    if isinstance(operator, ByLevel):
        yield operator
        return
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
    lines = [
        np.concatenate([x.bands[a].weights[offset] for x in on_levels(operator)])
        for a, band in operator.bands.items()
        for offset in band.weights
    ]
    uniform = not stencil_axes(operator) and all((x == x[0]).all() for x in lines)
    return float(math.prod(x[0] for x in lines)) if uniform else None


def signature(operator: Kronecker) -> tuple[object, ...]:
    """The same for equal operators."""
    bands = (item for x in on_levels(operator) for item in x.bands.items())
    weights = ((a, o, w.tobytes()) for a, x in bands for o, w in x.weights.items())
    return type(operator), operator.rows, operator.columns, *weights


class Lowering:
    def __init__(self, numbering: Numbering) -> None:
        self._numbering = numbering
        self._columns = functools.lru_cache(_REMEMBERED)(self._columns_of_all)

    def weights(self, operator: Kronecker, axis: int, offset: int, points: Points) -> Array:
        bands = [x.bands[axis] for x in on_levels(operator)]
        lines = [x.weights[offset] * x.columns(offset)[1] for x in bands]
        if not isinstance(operator, ByLevel):
            return lines[0][self._numbering.tree.band_rows(axis, points.level, points.at[axis])]
        starts = np.cumsum([0, *map(len, lines)])
        return np.concatenate(lines)[starts[points.level] + points.at[axis]]

    def diagonal(self, operator: Kronecker, rows: Indices | slice = _ALL) -> Array:
        """The product of its bands that have no stencil."""
        points = self._numbering.points(operator.rows.staggered).take(rows)
        axes = operator.bands.keys() - stencil_axes(operator)
        weights = (self.weights(operator, a, 0, points) for a in sorted(axes))
        return functools.reduce(np.multiply, weights, np.ones(len(points.level)))

    def matrix(self, operator: Kronecker, rows: Indices | slice = _ALL) -> csr_array:
        """Of one of the `factors`. A backend that sweeps blocks needs only the `rows` at jumps."""
        staggered, columns = operator.rows.staggered, operator.columns.staggered
        points, axes = self._numbering.points(staggered).take(rows), stencil_axes(operator)
        diagonal, read, weights = self.diagonal(operator, rows), [], []
        for offsets in itertools.product(*(operator.bands[a].weights for a in axes)):
            steps = tuple(zip(axes, offsets, strict=True))
            way = columns, steps, isinstance(operator, Isolated)
            read.append(
                self._columns(staggered, *way)
                if rows is _ALL
                else _columns(self._numbering, points, *way)
            )
            each = (self.weights(operator, a, by, points) for a, by in steps)
            weights.append(functools.reduce(np.multiply, each, diagonal * (read[-1] >= 0)))
        count = self._numbering.count(columns)
        return picking(np.column_stack(read).clip(0), count, np.column_stack(weights))

    def _columns_of_all(self, rows: Staggering, *way: Any) -> Indices:
        return _columns(self._numbering, self._numbering.points(rows), *way)


def _columns(
    numbering: Numbering,
    points: Points,
    columns: Staggering,
    steps: tuple[tuple[int, int], ...],
    isolated: bool,
) -> Indices:
    for axis, by in steps:
        points = numbering.tree.moved(points, axis, by)
        last = numbering.tree.count(axis, points.level) - (not columns[axis])
        np.clip(points.at[axis], 0, last, out=points.at[axis])
    return (numbering.find if isolated else numbering.nearest)(columns, points).astype(np.int32)
