"""The connected parts of a set of cells, across periodic sides and ranks.

Each rank labels its own box. Only the cells on the boxes' sides travel, to join the pieces.
"""

from __future__ import annotations

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .spaces import Grid, Indices, Region
from .team import Team

_STRETCH = 1 << 18  # cells


class Components(NamedTuple):
    """Numbered from 1 in the order of their first cells, so that the ranks do not matter."""

    pieces: NDArray[np.int32]  # in this rank's box: 0, or the number of a piece
    numbers: Indices  # of the component of each piece, after a 0
    #: Per component, after an entry for the cells of none: the sums of the weights.
    sums: NDArray[np.float64]
    #: Per component and axis, likewise: whether it reaches a side that is not periodic.
    at_wall: NDArray[np.bool_]


class _Box(NamedTuple):
    firsts: Indices
    sums: NDArray[np.float64]
    #: By axis and end, where the set reaches it: the plane of faces, the places of the set's cells
    #: beside it, and their pieces.
    sides: dict[tuple[int, int], tuple[int, Indices, Indices]]


def components(
    team: Team, grid: Grid, region: Region, member: NDArray[np.bool_], *weights: np.ndarray
) -> Components:
    """`member` and the `weights` cover this rank's `region`. Cells join across faces."""
    from scipy import ndimage

    pieces, count = ndimage.label(member, _across_faces(member.ndim))
    firsts, sums = _firsts_and_sums(member.ravel(), pieces.ravel(), count, weights)
    sides = {
        (a, end): _side(grid, region, pieces, a, end)
        for a, end in itertools.product(range(member.ndim), (0, 1))
        if np.count_nonzero(member[(slice(None),) * a + (-end,)])
    }
    if team.size == 1 and not sides:  # nothing to join
        sums = np.concatenate([np.zeros((1, sums.shape[1])), sums])
        return Components(
            pieces, np.arange(count + 1), sums, np.zeros((count + 1, member.ndim), bool)
        )
    box = _Box(_numbered(grid, region, np.unravel_index(firsts, member.shape)), sums, sides)
    boxes = list(team.collect(box))
    numbers, totals, at_wall = team.lead(lambda: _joined(grid, boxes))
    return Components(pieces, np.append(0, numbers[team.rank]), totals, at_wall)


@functools.cache
def _across_faces(dimensions: int) -> NDArray[np.bool_]:
    return abs(np.indices((3,) * dimensions) - 1).sum(0) <= 1


def _firsts_and_sums(
    member: np.ndarray, pieces: np.ndarray, count: int, weights: Sequence[np.ndarray]
) -> tuple[Indices, np.ndarray]:
    """A stretch at a time, to spare memory. Pieces are numbered in the order of their firsts."""
    if count == 1 and not weights:
        return np.array([member.argmax()]), np.array([[np.count_nonzero(member)]], float)
    firsts, sums, known = np.zeros(count, int), np.zeros((count, 1 + len(weights))), 0
    for start in range(0, len(member), _STRETCH):
        if len(cells := start + np.flatnonzero(member[start : start + _STRETCH])):
            found = pieces[cells] - 1
            highest = np.maximum.accumulate(found)
            new = np.arange(known, highest[-1] + 1)
            firsts[new], known = cells[highest.searchsorted(new)], known + len(new)
            for column, weight in enumerate([None, *(x.flat[cells] for x in weights)]):
                sums[:, column] += np.bincount(found, weight, count)
    return firsts, sums


def _numbered(grid: Grid, region: Region, points: Iterable[Indices]) -> Indices:
    whole = [point + part.start for point, part in zip(points, region, strict=True)]
    return np.ravel_multi_index(whole, grid.cells)


def _side(
    grid: Grid, region: Region, pieces: np.ndarray, axis: int, end: int
) -> tuple[int, Indices, Indices]:
    layer = pieces.take([-end], axis)
    points = np.nonzero(layer)
    flat = (*region[:axis], slice(0, 1), *region[axis + 1 :])
    plane = region[axis].stop if end else region[axis].start
    return plane, _numbered(grid, flat, points), layer[points] - 1


def _joined(grid: Grid, boxes: list[_Box]) -> tuple[list[Indices], np.ndarray, np.ndarray]:
    """For each box its pieces' components, and the components' sums and walls."""
    starts = np.cumsum([0, *(len(box.firsts) for box in boxes)])
    walls = np.zeros((starts[-1], len(grid.cells)), bool)
    planes: defaultdict[tuple[int, int], tuple[list, list]] = defaultdict(lambda: ([], []))
    for box, start in zip(boxes, starts, strict=False):
        for (axis, end), (plane, places, pieces) in box.sides.items():
            if grid.periodic[axis] or 0 < plane < grid.cells[axis]:
                planes[axis, plane % grid.cells[axis]][end].append([places, start + pieces])
            else:
                walls[start + pieces, axis] = True
    links = [np.zeros((2, 0), int)]
    for ends in filter(all, planes.values()):
        above, below = map(np.hstack, ends)
        _, here, there = np.intersect1d(above[0], below[0], True, True)
        links.append(np.array([above[1, here], below[1, there]]))
    firsts = least_linked(np.concatenate([box.firsts for box in boxes]), np.hstack(links))
    distinct, numbers = np.unique(firsts, return_inverse=True)
    sums = np.zeros((len(distinct) + 1, boxes[0].sums.shape[1]))
    at_wall = np.zeros((len(sums), walls.shape[1]), bool)
    np.add.at(sums, numbers + 1, np.vstack([box.sums for box in boxes]))
    np.logical_or.at(at_wall, numbers + 1, walls)
    return np.split(numbers + 1, starts[1:-1]), sums, at_wall


def least_linked(values: Indices, links: Indices) -> Indices:
    """For each entry, the least value that links lead to."""
    if not links.size:
        return values
    from scipy.sparse import coo_matrix, csgraph

    graph = coo_matrix((np.ones(links.shape[1]), tuple(links)), (len(values),) * 2)
    count, groups = csgraph.connected_components(graph, directed=False)
    least = np.full(count, values.max())
    np.minimum.at(least, groups, values)
    return least[groups]
