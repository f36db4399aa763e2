"""The `Overlap` of a tree."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array

from hpcls_kernels import Space, Vector, diagonal, stack
from hpcls_kernels.composition import Linear
from hpcls_kernels.spaces import Array, Indices

from ..fields import Fields, Layers
from ..operators.overlap import Halves, Overlap
from .matrices import TreeMatrices
from .numbering import Staggering
from .rows import compact, picking, scaled
from .sampling import TreeFields
from .storage import Layer, Storage
from .tree import Points

T = TypeVar("T")


class _OverlapFields(TreeFields):
    def on_sides(self, space: Space, layers: Layers, base: float = 0.0) -> Vector:
        """A cell beside a side has the values of a finest one, whatever its level."""
        ratio = self.storage.vector(
            self.space(space), 2 ** (self.tree.top - self.points(space).level)
        )
        return base + ratio * super().on_sides(space, layers)


def _ratio(staggered: Staggering, now: TreeMatrices) -> np.ndarray:
    return 2.0 ** (now.tree.top - now.overlap.numbering.points(staggered).level)


def _from_leaves(staggered: Staggering, now: TreeMatrices) -> csr_array:
    return now.numbering.extension(staggered, now.overlap.numbering.points(staggered), False).csr()


def _own_places(staggered: Staggering, now: TreeMatrices) -> csr_array:
    overlap = now.overlap.numbering
    return picking(
        overlap.find(staggered, now.numbering.points(staggered)), overlap.count(staggered)
    )


def _within_leaves(now: TreeMatrices) -> np.ndarray:
    cells = now.overlap.numbering.cells
    return now.tree.leaf_level(cells) < cells.level


def _parents(now: TreeMatrices) -> csr_array:
    overlap, within = now.overlap.numbering, _within_leaves(now)
    numbers = np.zeros(len(within), int)
    numbers[within] = overlap.find(overlap.staggering(), overlap.cells.take(within).parents())
    return picking(numbers, len(within), within)


def _sides(axis: int, now: TreeMatrices) -> Array:
    return (2.0 * (now.overlap.numbering.cells.at[axis] % 2) - 1) * _within_leaves(now)


def _shares(axis: int, now: TreeMatrices) -> Array:
    numbering = now.overlap.numbering
    return 0.5 + _sides(axis, now) * numbering.lean(axis, numbering.cells.parents())


class _Halves:
    """For one tree, in the order of `Seam.halves`. Each array has an entry for each."""

    def __init__(self, axis: int, now: TreeMatrices) -> None:
        numbering, seam, overlap = now.numbering, now.seams[axis], now.overlap.numbering
        fine, self.side = (
            np.concatenate(seam.halves),
            np.repeat((0, 1), list(map(len, seam.halves))),
        )
        self.cells = numbering.cells.take(fine)
        beyond = now.tree.moved(self.cells, axis, 2 * self.side - 1).parents()
        coarse, faces = (
            numbering.find(numbering.staggering(), beyond),
            now.tree.moved(self.cells, axis, self.side),
        )
        self.ends = np.where(
            self.side, (fine, coarse), (coarse, fine)
        )  # the leaves below and above
        self.area, self.face = (
            numbering.size(seam.staggered, faces),
            numbering.nearest(seam.staggered, faces),
        )
        #: From the overlap's faces.
        self.pick = picking(overlap.find(seam.staggered, faces), overlap.count(seam.staggered))

    def onto(self, rows: Indices, count: int, weights: Array | float) -> csr_array:
        """From the overlap's faces: each half adds to one of so many rows."""
        return compact((picking(rows, count, weights).T @ self.pick).tocsr())

    def scattered(self, values: Array) -> Array:
        return self.pick.T @ values


def _halves(axis: int, now: TreeMatrices) -> _Halves:
    return now.kept((_Halves, axis), partial(_Halves, axis, now))


def _merged(axis: int, now: TreeMatrices) -> csr_array:
    seam, own = now.seams[axis], _halves(axis, now)
    whole = np.bincount(own.face, minlength=len(seam.area)) == 0
    merged = own.onto(own.face, len(whole), own.area / seam.area[own.face])
    return scaled(whole, _own_places(seam.staggered, now)) + merged


def _way(axis: int, cells: Points, side: Indices, along: int) -> Array:
    """From the leaf below a half to the one above, in fine cells."""
    return (
        np.full(len(side), 1.5) if along == axis else (2 * side - 1) * (0.5 - cells.at[along] % 2)
    )


def _build_halves(storage: Storage, layer: Layer, a: int) -> Halves:
    mesh = storage.mesh
    faces, axes = layer.space(mesh.faces[a]), range(len(mesh.axes))

    def of(function: Callable[[_Halves, TreeMatrices], T]) -> Callable[[TreeMatrices], T]:
        return lambda now: function(_halves(a, now), now)

    def end(which: int, own: _Halves, now: TreeMatrices) -> csr_array:
        return own.onto(own.ends[which], len(now.seams[a].cell_volume), 1.0).T.tocsr()

    def way(b: int, own: _Halves, now: TreeMatrices) -> Array:
        return own.scattered(
            _way(a, own.cells, own.side, b) * now.numbering.width(b, own.cells.level)
        )

    def div(own: _Halves, now: TreeMatrices) -> csr_array:
        volume = now.seams[a].cell_volume
        leaving, entering = (own.onto(x, len(volume), own.area / volume[x]) for x in own.ends)
        return leaving - entering

    def links(c: int, own: _Halves, now: TreeMatrices) -> csr_array:
        return now.pairs(c, a).fluxes[a][:, len(now.seams[a].area) :] @ own.pick

    def per_volume(own: _Halves, now: TreeMatrices) -> csr_array:
        volume = now.seams[a].volume
        return own.onto(own.face, len(volume), own.area / volume[own.face])

    def coarse(own: _Halves, now: TreeMatrices) -> Array:
        return np.bincount(own.face, minlength=len(now.seams[a].area)).clip(0, 1).astype(float)

    return Halves(
        storage.scale(faces, of(lambda own, _: own.scattered(np.ones(len(own.side))))),
        storage.matrix(faces, mesh.cells, of(partial(end, 0))),
        storage.matrix(faces, mesh.cells, of(partial(end, 1))),
        stack(storage.scale(faces, of(partial(way, b))) for b in axes),
        storage.matrix(mesh.cells, faces, of(div)),
        tuple(storage.matrix(storage.pairs(c, a), faces, of(partial(links, c))) for c in axes),
        storage.matrix(mesh.faces[a], faces, of(per_volume)),
        storage.scale(mesh.faces[a], of(coarse)),
    )


def overlap_of(storage: Storage, layer: Layer) -> tuple[Fields, Overlap]:
    mesh, axes = storage.mesh, range(len(storage.mesh.axes))
    cells = layer.space(mesh.cells)

    def from_leaves(space: Space) -> Linear:
        return storage.matrix(layer.space(space), space, partial(_from_leaves, space.staggered))

    def ratio(space: Space) -> Linear:
        return storage.scale(layer.space(space), partial(_ratio, space.staggered))

    return _OverlapFields(storage, layer), Overlap(
        from_leaves(mesh.cells),
        diagonal(map(from_leaves, mesh.faces)),
        storage.matrix(mesh.cells, cells, partial(_own_places, mesh.cells.staggered)),
        diagonal(
            storage.matrix(x, layer.space(x), partial(_merged, a)) for a, x in enumerate(mesh.faces)
        ),
        ratio(mesh.cells),
        diagonal(map(ratio, mesh.faces)),
        storage.matrix(cells, cells, _parents),
        stack(storage.scale(cells, partial(_sides, a)) for a in axes),
        stack(storage.scale(cells, partial(_shares, a)) for a in axes),
        tuple(_build_halves(storage, layer, a) for a in axes),
    )
