"""The links along which momentum passes, between the halves of leaves.

For a velocity component, each leaf has two halves, with the velocities of its two faces. Half of
each of its other faces links a half to what lies beyond.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hpcls_kernels.spaces import Indices

from .numbering import Numbering
from .seams import Seam
from .tree import Points


class Neighbours(NamedTuple):
    """The numbers of leaves that meet across an axis. Pairs are for a low side and a high one."""

    low: Indices
    high: Indices  # on the same level
    fine: list[Indices]
    coarse: list[Indices]  # beyond that side of the fine ones
    at_side: list[Indices]
    ends: list[NDArray[np.bool_]]  # for every leaf, whether its level ends on that side


def neighbours(numbering: Numbering, axis: int) -> Neighbours:
    tree, cells, centred = numbering.tree, numbering.cells, numbering.staggering()
    fine, coarse, at_side = (list[Indices]() for _ in range(3))
    ends: list[NDArray[np.bool_]] = []
    for step in (1, -1):
        beyond = tree.moved(cells, axis, step)
        inside, level = tree.within(beyond, axis), tree.leaf_level(beyond)
        fine.insert(0, np.flatnonzero(inside & (level < cells.level)))
        coarse.insert(0, numbering.find(centred, beyond.take(fine[0]).parents()))
        at_side.insert(0, np.flatnonzero(~inside))
        ends.insert(0, ~inside | (level != cells.level))
    high = np.flatnonzero(~ends[0])
    return Neighbours(numbering.find(centred, beyond.take(high)), high, fine, coarse, at_side, ends)


class Jump(NamedTuple):
    """The fine halves at one end of their leaves, that have a coarser leaf on one side."""

    side: int
    end: int
    cells: Indices
    own: csr_array  # their velocities
    beyond: list[csr_array]  # those in line with them, in the first coarse row and the second


def jumps(component: Seam, axis: int, near: Neighbours) -> Iterator[Jump]:
    """Across `axis`. At a side of the box the first coarse row serves twice."""
    numbering, tree = component.numbering, component.numbering.tree
    for side, (fine, coarse) in enumerate(zip(near.fine, near.coarse, strict=True)):
        first = numbering.cells.take(coarse)
        further = tree.within(tree.moved(first, axis, 2 * side - 1), axis)
        rows = first, tree.moved(first, axis, (2 * side - 1) * further)
        offset = numbering.cells.at[component.axis, fine] % 2
        for end in (0, 1):
            beyond = [_between_faces(component, row, offset + end) for row in rows]
            yield Jump(side, end, fine, component.values[end].csr(fine), beyond)


def _between_faces(component: Seam, cells: Points, halves: Indices) -> csr_array:
    """The velocity so many half cells from their low faces."""
    numbering, count = component.numbering, len(halves)
    low, odd = numbering.tree.moved(cells, component.axis, halves // 2), np.flatnonzero(halves % 2)
    faces = Points.joined([low, numbering.tree.moved(low.take(odd), component.axis, 1)])
    rows = np.append(np.arange(count), odd)
    return numbering.extension(component.staggered, faces).mixed(
        rows, 1 - halves[rows] % 2 / 2, count
    )
