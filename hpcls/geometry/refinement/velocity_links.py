"""`VelocityLinks` on leaves. A coarse face on a jump stands in all the fine cells above it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from hpcls_kernels import BlockOperator, Kronecker, diagonal
from hpcls_kernels.composition import Linear, Product

from ..mesh import Mesh
from ..operators.coarsening import Level
from ..operators.discretization import Discretization
from ..operators.strain import Strain
from ..operators.velocity_links import VelocityLinks, shift
from .matrices import TreeMatrices
from .rows import picking
from .storage import Storage


def _shares(axis: int, now: TreeMatrices) -> csr_array:
    numbering, staggered = now.numbering, now.numbering.staggering(axis)
    faces = numbering.nearest(staggered, numbering.cells)
    return picking(faces, numbering.count(staggered), 1 / np.bincount(faces)[faces])


def _viscosities(mesh: Mesh, strain: Strain, a: int) -> Linear:
    """Of the strain that each link of one component stands for. Stretching counts twice."""
    entries, along = {}, mesh.axes[a]
    for b, faces in enumerate(mesh.faces):
        row = strain.axes.index(tuple(sorted({a, b})))
        if a == b:
            band = shift(mesh, a, True, False, -1).scaled(2 * along.open * np.roll(along.open, 1))
        else:
            band = shift(mesh, a, False, True, 0).scaled(1, along.open)
        entries[b, row] = Kronecker(faces, strain.spaces[row], {a: band})
    return BlockOperator(entries, width=len(strain.axes))


def leaf_velocity_links(
    storage: Storage, uncut: Discretization, strain: Strain, levels: Callable[[], Sequence[Level]]
) -> VelocityLinks:
    mesh = storage.mesh
    to_cells = diagonal(
        storage.matrix(mesh.cells, x, partial(_shares, a)) for a, x in enumerate(mesh.faces)
    )
    conductances = [
        Product(uncut.open, uncut.conductance, _viscosities(mesh, strain, a))
        for a in range(len(mesh.axes))
    ]
    return VelocityLinks(to_cells, to_cells.T, conductances, levels, False)
