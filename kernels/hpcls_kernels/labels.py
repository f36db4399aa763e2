"""Products with the indicator matrix of a labelling, which may change while a program does not.

Labels are a vector of whole numbers. A table is a short vector with an entry for each label, and
every rank holds all of it. So a backend may count a table's total once for each rank: use only
the ratios of such totals.
"""

from __future__ import annotations

from .spaces import Grid, Space
from .vectors import Block, Vector, common


def table_space(least: int) -> Space:
    """Its size is a power of two."""
    return Grid((1 << (least - 1).bit_length(),), (False,), shared=True).space()


def tally(x: Vector, labels: Vector, table: Space) -> Vector:
    """DOT by label: a table of the sums of `x`, one for each of its parts.

    Points of label 0 are left out, and their values are never read.
    """
    if isinstance(x, Block):
        return Block(tally(part, labels, table) for part in x.parts)
    backend, _ = common("tally", (x, labels))
    return Vector(backend, table, backend.tally(table, x.data, labels.data))


def lookup(table: Vector, labels: Vector) -> Vector:
    """SpMV by label: at each point, the table's entry for its label. Blocks go part by part."""
    if isinstance(labels, Block):
        return Block(map(lookup, table.parts, labels.parts))
    backend = labels.backend if labels.backend.tracing else table.backend
    return Vector(backend, labels.space, backend.lookup(labels.space, table.data, labels.data))
