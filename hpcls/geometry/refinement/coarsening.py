"""The multigrid hierarchy of a tree: see `TreeMatrices.coarser`. It ends as the coarsest mesh's
own."""

from __future__ import annotations

import functools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from hpcls_kernels import BlockOperator, Space, diagonal, differences, join, stack
from hpcls_kernels.blocks import Isolated
from hpcls_kernels.composition import Product
from hpcls_kernels.spaces import Array, Indices

from ..operators.coarsening import Level, Transfer, face_sums, hierarchy
from .matrices import TreeMatrices
from .rows import in_rows, picking, scaled
from .sharing import EvenPart
from .storage import Storage
from .tree import Points

_Entries = Callable[[TreeMatrices], csr_array]


def tree_hierarchy(storage: Storage) -> list[Level]:
    team, coarsest = storage.backend.team, storage.mesh.levels[0]
    grid = functools.cache(
        lambda x: storage.grid(lambda _: x.space(*range(len(x.cells))).size // team.size + 1)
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
    """The faces that are regular have the mesh's stencils, and no conductance on the others."""

    def matrix(rows: Space, columns: Space, entries: _Entries, few_rows: bool = False) -> Any:
        return storage.matrix(
            rows, columns, lambda now: entries(now.down(depth)), few_rows=few_rows
        )

    def regular(a: int, now: TreeMatrices) -> Array:
        seam = now.down(depth).seams[a]
        return np.ones(len(seam.area)) - np.bincount(seam.faces, minlength=len(seam.area))

    spaces, axes = (storage.mesh.cells, *storage.mesh.faces), range(len(storage.mesh.axes))
    (cells, *faces), coarse = (
        [x.space(y) for y in spaces] for x in storage.layers[depth : depth + 2]
    )
    jumps = storage.private_space((_level, depth), lambda x: sum(map(len, _jumps(x.down(depth)))))
    within = [Isolated(x.rows, x.columns, x.bands) for x in differences(storage.mesh.cells)]
    sums = (Isolated(x.rows, x.columns, x.bands) for x in face_sums(storage.mesh.grid))
    links = BlockOperator(
        {(a, a): storage.scale(faces[a], partial(regular, a)) for a in axes}
        | {(len(axes), a): matrix(jumps, faces[a], partial(_picked, a)) for a in axes}
    )
    outflow = matrix(cells, jumps, lambda now: _difference(now).T.tocsr(), True)
    prolong = matrix(cells, coarse[0], _prolongation)
    return Level(
        stack([*within, matrix(jumps, cells, _difference)]),
        join([*(x.T for x in within), outflow]),
        Product(join([*sums, matrix(cells, jumps, _bound, True)]), links),
        Transfer(
            prolong.T,
            prolong,
            diagonal(matrix(coarse[1 + a], faces[a], partial(_conductance, a)) for a in axes),
        ),
        len(axes),
        storage.mesh.cells.size >> depth * len(axes),
        links,
    )


def _jumps(now: TreeMatrices) -> list[Indices]:
    """Per axis, those of `Seam.faces` that reach a cell of this rank."""

    def find() -> list[Indices]:
        own = np.zeros(now.numbering.count(centred := now.numbering.staggering()))
        own[now.share.part(centred).own] = 1
        return [np.flatnonzero(abs(x.difference) @ own) for x in now.seams]

    return now.kept(_jumps, find)


def _picked(axis: int, now: TreeMatrices) -> csr_array:
    jumps, seam = _jumps(now), now.seams[axis]
    rows = sum(map(len, jumps[:axis])) + np.arange(len(jumps[axis]))
    return in_rows(rows, picking(seam.faces[jumps[axis]], len(seam.area)), sum(map(len, jumps)))


def _difference(now: TreeMatrices) -> csr_array:
    return vstack(
        [x.difference[rows] for x, rows in zip(now.seams, _jumps(now), strict=True)], "csr"
    )


def _bound(now: TreeMatrices) -> csr_array:
    """The diagonal, and a little more: so that Jacobi's eigenvalues stay within 2."""
    sizes = abs(_difference(now))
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
