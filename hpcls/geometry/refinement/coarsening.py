"""The multigrid hierarchy of a tree: see `TreeMatrices.coarser`. It ends as the coarsest mesh's
own."""

from __future__ import annotations

import functools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hpcls_kernels import BlockOperator, Space, diagonal, join, stack

from ..mesh import Mesh
from ..operators.coarsening import Level, Transfer, hierarchy
from .matrices import TreeMatrices
from .numbering import picking, scaled
from .sharing import EvenPart
from .storage import Storage
from .tree import Points


def tree_hierarchy(storage: Storage, coarsest: Mesh) -> list[Level]:
    team = storage.backend.team
    grid = functools.cache(
        lambda x: storage.grid(x.space(*range(len(x.cells))).size // team.size + 1)
    )

    @functools.cache
    def space(own: Space) -> Space:
        """For one of the coarsest mesh's, or of its grids. That mesh's leaves are in C order."""
        if own.grid is coarsest.grid:
            return storage.layers[-1].space(storage.mesh.grid.space(*np.flatnonzero(own.staggered)))
        part = EvenPart(own.size, team)
        return storage.new_space(grid(own.grid), lambda _: part)

    def flattened(operator: Any) -> Any:
        if isinstance(operator, BlockOperator):
            return BlockOperator({key: flattened(x) for key, x in operator.entries.items()})
        entries = operator.csr()
        return storage.matrix(space(operator.rows), space(operator.columns), lambda _: entries)

    below = [
        x._replace(
            **{name: flattened(getattr(x, name)) for name in Level._fields[:3]},
            coarser=x.coarser and Transfer(*map(flattened, x.coarser)),
        )
        for x in hierarchy(coarsest)
    ]
    return [_level(storage, n) for n in range(len(storage.layers) - 1)] + below


def _level(storage: Storage, depth: int) -> Level:
    def matrix(rows: Space, columns: Space, entries: Callable[[TreeMatrices], csr_array]) -> Any:
        return storage.matrix(rows, columns, lambda now: entries(now.down(depth)))

    spaces, axes = (storage.mesh.cells, *storage.mesh.faces), range(len(storage.mesh.axes))
    (cells, *faces), coarse = (
        [x.space(y) for y in spaces] for x in storage.layers[depth : depth + 2]
    )
    differences = [matrix(faces[a], cells, partial(_difference, a)) for a in axes]
    prolong = matrix(cells, coarse[0], _prolongation)
    return Level(
        stack(differences),
        join(x.T for x in differences),
        join(matrix(cells, faces[a], partial(_bound, a)) for a in axes),
        Transfer(
            prolong.T,
            prolong,
            diagonal(matrix(coarse[1 + a], faces[a], partial(_conductance, a)) for a in axes),
        ),
        len(axes),
    )


def _difference(axis: int, now: TreeMatrices) -> csr_array:
    return now.seams[axis].difference


def _bound(axis: int, now: TreeMatrices) -> csr_array:
    """The diagonal, and at jumps a little more: so that Jacobi's eigenvalues stay within 2."""
    sizes = abs(now.seams[axis].difference)
    return scaled((sizes.sum(1).ravel() / 2).clip(1), sizes).T.tocsr()


def _prolongation(now: TreeMatrices) -> csr_array:
    coarse, centred = now.coarser.numbering, now.numbering.staggering()
    return picking(coarse.nearest(centred, now.numbering.cells), coarse.count(centred))


def _conductance(axis: int, now: TreeMatrices) -> csr_array:
    """A coarse face takes over the fine faces on it, across a longer distance."""
    fine, coarse = now.seams[axis], now.coarser.seams[axis]
    faces: Points = now.numbering.points(fine.staggered)
    targets = coarse.numbering.nearest(fine.staggered, faces)
    levels = coarse.numbering.points(fine.staggered).level[targets]
    on_it = (levels == faces.level) | (faces.at[axis] % 2 == 0)
    lengths = [x.volume / np.where(x.area, x.area, np.inf) + (x.area == 0) for x in (fine, coarse)]
    return picking(targets, len(coarse.area), on_it * lengths[0] / lengths[1][targets]).T.tocsr()
