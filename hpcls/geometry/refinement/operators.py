"""The operators that must be right across jumps. All others are the finest mesh's: see
`lowering`."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hpcls_kernels import BlockOperator, diagonal, stack
from hpcls_kernels.blocks import ByLevel
from hpcls_kernels.composition import Linear, Product
from hpcls_kernels.spaces import Array, Indices

from ..operators import cartesian, stencils
from ..operators.discretization import Discretization
from ..operators.links import CellLinks
from .matrices import TreeMatrices
from .momentum import momentum_stencils, per_face_volume
from .rows import compact, scaled
from .seams import Seam
from .stencils import by_level, completed, extended
from .storage import Storage


def _at_faces(storage: Storage, rows: Callable[[Seam], csr_array], stencil: ByLevel) -> Linear:
    axis = stencil.rows.staggered.index(True)
    return completed(storage, stencil, lambda now: (now.seams[axis].faces, rows(now.seams[axis])))


def discretize(storage: Storage, finest: Discretization) -> Discretization:
    mesh, axes = storage.mesh, range(len(storage.mesh.axes))
    levels = [*map(cartesian.discretize, mesh.levels[:-1]), finest]

    def each(name: str, with_jumps: Callable[[ByLevel], Linear] = lambda x: x) -> Any:
        """That operator of every level."""
        found = list(map(attrgetter(name), levels))
        if not isinstance(found[0], BlockOperator):
            return with_jumps(ByLevel(found))
        entries = {key: [x.entries[key] for x in found] for key in found[0].entries}
        return BlockOperator({key: with_jumps(ByLevel(x)) for key, x in entries.items()})

    def volumes(a: int, now: TreeMatrices) -> Array:
        return now.seams[a].volume

    gradient, per_volume = partial(_at_faces, storage, Seam.gradient), per_face_volume(storage)
    grad, area = each("grad", gradient), each("face_area")
    return replace(
        finest,
        to_cells=each("to_cells", partial(extended, storage)),
        to_faces=each("to_faces", partial(_at_faces, storage, Seam.to_faces)),
        positions=each("positions"),
        widths=each("widths"),
        per_length=Product(per_volume, area),
        corners=tuple(_corners(storage, b) for b in axes),
        volume=each("volume"),
        per_volume=each("per_volume"),
        face_volume=diagonal(storage.scale(mesh.faces[a], partial(volumes, a)) for a in axes),
        moments=each("moments"),
        div=each("div", partial(extended, storage)),
        volume_mean=face_share(storage, finest.volume_mean),
        grad=grad,
        pressure_grad=each("pressure_grad", gradient) if mesh.has_outlet else grad,
        conductance=Product(per_volume, finest.free, area, area),
        courant=each("courant", partial(extended, storage, change=np.abs)),
        momentum=momentum_stencils(storage),
    )


def _corners(storage: Storage, b: int) -> Linear:
    """G x_b, less its true value. Along a periodic axis a force is no gradient, and needs none."""

    def error(a: int, now: TreeMatrices) -> Array:
        numbering, seam = now.numbering, now.seams[a]
        found = np.zeros(len(seam.area))
        if not storage.mesh.axes[b].periodic:
            found[seam.faces] = seam.gradient() @ numbering.position(b, False, numbering.cells) - (
                a == b
            )
        return np.where(abs(found) > 1e-9, found, 0)

    faces = enumerate(storage.mesh.faces)
    return diagonal(storage.scale(x, partial(error, a)) for a, x in faces)


def face_share(storage: Storage, finest: Linear) -> Linear:
    def of(a: int) -> Linear:
        stencil = by_level(storage, lambda x: cartesian.to_faces(x, stencils.mean_of_volume)[a])
        return _at_faces(storage, Seam.to_faces, stencil)

    axes = range(len(storage.mesh.axes))
    return storage.once(face_share, lambda: stack(map(of, axes))) if storage.overlaps else finest


def cell_links(storage: Storage) -> CellLinks:
    """Each has the row of its finer cell, or else of its low one. So each axis has two parts: the
    links through the cells' low faces, and through their high ones."""
    cells, faces = storage.mesh.cells, storage.mesh.faces

    def pairs(now: TreeMatrices, a: int, side: int) -> tuple[Indices, Indices]:
        """The cells that have one, and those beyond them."""
        near = now.neighbours[a]
        own, beyond = [near.fine[side], near.low], [near.coarse[side], near.high]
        return np.concatenate(own[: 1 + side]), np.concatenate(beyond[: 1 + side])

    def end(a: int, side: int, which: int, now: TreeMatrices) -> csr_array:
        own, beyond = pairs(now, a, side)
        count = len(now.numbering.cells.level)
        entries = np.ones(len(own)), (own, beyond if which == side else own)
        return compact(csr_array(entries, (count, count)))

    def flow(a: int, side: int, now: TreeMatrices) -> csr_array:
        flows = scaled(now.seams[a].areas[side], now.seams[a].values[side].csr())
        return scaled(
            np.bincount(pairs(now, a, side)[0], minlength=flows.shape[0]).astype(float), flows
        )

    parts = list(enumerate(itertools.product(range(len(faces)), (0, 1))))
    flows = {(n, a): storage.matrix(cells, faces[a], partial(flow, a, x)) for n, (a, x) in parts}
    low, high = (
        {(n, a): storage.matrix(cells, cells, partial(end, a, x, which)) for n, (a, x) in parts}
        for which in (0, 1)
    )
    return CellLinks.of(*map(BlockOperator, (flows, low, high)))
