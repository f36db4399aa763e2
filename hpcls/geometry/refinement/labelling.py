"""The connected parts of a set of leaves. Each rank labels its own, and then the pieces are
joined."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csgraph, csr_array

from hpcls_kernels.components import Components, least_linked
from hpcls_kernels.spaces import Array, Indices

from .numbering import Numbering
from .sharing import Share


def _links(numbering: Numbering, cells: Indices, apertures: Sequence[Array]) -> Indices:
    """Pairs of one of the cells and its neighbour. Each pair is seen from its finer or upper
    cell."""
    tree, points, pairs = numbering.tree, numbering.cells.take(cells), []
    for axis, step in ((a, x) for a in numbering.axes for x in (-1, 1)):
        beyond = tree.moved(points, axis, step)
        linked = tree.within(beyond, axis) & (tree.leaf_level(beyond) + (step > 0) <= points.level)
        if apertures and step < 0:  # no solid's surface is at a jump
            linked &= apertures[axis][numbering.nearest(numbering.staggering(axis), points)] > 0
        pairs.append(
            [cells[linked], numbering.nearest(numbering.staggering(), beyond.take(linked))]
        )
    return np.hstack(pairs)


def components(
    share: Share, member: np.ndarray, weights: Sequence[np.ndarray], apertures: Sequence[Array] = ()
) -> Components:
    """`member` and the `weights` are of the rank's own leaves, and `apertures` of all the faces
    that it knows. The first sum counts the finest cells."""
    numbering, tree, team, centred = (
        share.numbering,
        share.whole,
        share.team,
        share.numbering.staggering(),
    )
    part = share.part(centred)
    cells = np.arange(numbering.count(centred))[part.own][member]
    links = _links(numbering, cells, apertures)
    inner = np.isin(links[1], cells, kind="table")
    ends = tuple(cells.searchsorted(links[:, inner]))
    graph = csr_array((np.ones(inner.sum(), bool), ends), (len(cells),) * 2)
    count, own = csgraph.connected_components(graph, directed=False)
    pieces = np.zeros(len(member), np.int32)
    pieces[member] = own + 1

    start = sum(team.everyone(count)[: team.rank])
    beyond = part.known(np.where(member, start + pieces - 1.0, -1))[links[1, ~inner]].astype(int)
    joints = np.array([start + own[cells.searchsorted(links[0, ~inner])], beyond])[:, beyond >= 0]
    keys = numbering.keys(centred)[cells[np.unique(own, return_index=True)[1]]]
    level, at = numbering.cells.take(cells)
    amounts = [2.0 ** (len(at) * (tree.top - level)), *(x[member] for x in weights)]
    for a, periodic in enumerate(tree.grid.periodic):
        amounts.append(((at[a] == 0) | (at[a] == tree.count(a, level) - 1)) & (not periodic))
    sums = np.array([np.bincount(own, x, count) for x in amounts], float)

    every = zip(*team.everyone((keys, np.unique(joints, axis=1), sums)), strict=True)
    keys, joints, sums = (np.concatenate(x, axis=-1) for x in every)
    numbers = np.unique(least_linked(keys, joints), return_inverse=True)[1] + 1
    totals = np.column_stack([np.bincount(numbers, x, 1) for x in sums]).astype(float)
    totals, at_wall = np.split(totals, [1 + len(weights)], axis=1)
    return Components(pieces, np.append(0, numbers[start : start + count]), totals, at_wall > 0)
