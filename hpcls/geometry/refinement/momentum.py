"""The operators that carry momentum on the leaves.

Links between two faces of one level are stencils on its blocks. The pairs of the seams are the
rest.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from hpcls_kernels import Band, BlockOperator, Space
from hpcls_kernels.blocks import Isolated
from hpcls_kernels.composition import Linear, Product
from hpcls_kernels.spaces import Array

from ..operators.discretization import MomentumStencils
from ..operators.links import Links
from ..operators.weighted import IDENTITY
from .matrices import TreeMatrices
from .numbering import scaled
from .storage import Storage


def _pair(rows: Space, columns: Space, axis: int, low: float, high: float) -> Isolated:
    """Weighs the two points on either side of each, along an axis."""
    first = -rows.staggered[axis]
    weights = {first + n: x for n, x in enumerate((low, high)) if x}
    band = Band((rows.shape[axis], columns.shape[axis]), weights, rows.grid.periodic[axis])
    return Isolated(rows, columns, {axis: band})


def _both(rows: Space, columns: Space, axis: int, now: TreeMatrices) -> Array:
    """1 where a level has both of those points."""
    mean = now.lowering.matrix(_pair(rows, columns, axis, 0.5, 0.5))
    return np.floor(mean @ np.ones(mean.shape[1]))


class _Regular:
    """The links of one component across an axis, within the levels."""

    def __init__(self, storage: Storage, a: int, b: int) -> None:
        mesh = storage.mesh
        place = mesh.cells if a == b else mesh.grid.space(a, b)
        self.place, self.of_faces = place, partial(_pair, place, mesh.faces[a], b)

        def area(now: TreeMatrices) -> Array:
            """Across another axis, the face on a jump has links of its own."""
            return now.seams[b].area * (a == b or _both(mesh.faces[b], mesh.cells, b, now))

        def per_volume(now: TreeMatrices) -> Array:
            return now.seams[a].mask(mesh.axes[a].passable) / now.seams[a].volume

        def scale(key: object, space: Space, values: Callable[[TreeMatrices], Array]) -> Linear:
            return storage.once((_Regular, key), lambda: storage.scale(space, values))

        self.flux = Product(
            scale((a, b), place, partial(_both, place, mesh.faces[a], b)),
            _pair(place, mesh.faces[b], a, 0.5, 0.5),
            scale(("area", b, a == b), mesh.faces[b], area),
        )
        self._per_volume = scale(a, mesh.faces[a], per_volume)

    def to_faces(self, low: float, high: float) -> Linear:
        return Product(self._per_volume, self.of_faces(low, high).T)


class _Seams:
    """The pairs of one component: all of them, or those across an axis."""

    def __init__(self, storage: Storage, a: int, b: int | None) -> None:
        self._storage, self._key, self._place = storage, (a, b), storage.pairs(a, b)
        self._faces, self._passable = storage.mesh.faces[a], storage.mesh.axes[a].passable

    def flux(self, axis: int) -> Linear:
        def entries(now: TreeMatrices) -> csr_array:
            found, faces = now.pairs(*self._key).fluxes[axis], len(now.seams[axis].area)
            return found if found.shape[1] == faces else found[:, :faces]

        return self._storage.matrix(self._place, self._storage.mesh.faces[axis], entries)

    def _weighed(self, low: float, high: float, now: TreeMatrices) -> csr_array:
        return now.pairs(*self._key).weighed(low, high, len(now.seams[self._key[0]].volume))

    def of_faces(self, low: float, high: float) -> Linear:
        return self._storage.matrix(self._place, self._faces, partial(self._weighed, low, high))

    def to_faces(self, low: float, high: float) -> Linear:
        def entries(now: TreeMatrices) -> csr_array:
            seam = now.seams[self._key[0]]
            return scaled(
                seam.mask(self._passable) / seam.volume, self._weighed(low, high, now).T.tocsr()
            )

        return self._storage.matrix(self._faces, self._place, entries)


def momentum_stencils(storage: Storage) -> MomentumStencils:
    """Each component has its regular links across each axis, and then the pairs of the seams."""
    axes, rows = (
        range(len(storage.mesh.axes)),
        list[tuple[int, _Regular | _Seams, dict[int, Linear]]](),
    )
    for a in axes:
        rows += [(a, x, {b: x.flux}) for b, x in enumerate(_Regular(storage, a, b) for b in axes)]
        seams = _Seams(storage, a, None)
        rows.append((a, seams, {b: seams.flux(b) for b in axes}))
    return MomentumStencils(
        BlockOperator(
            {(n, b): x for n, (*_, fluxes) in enumerate(rows) for b, x in fluxes.items()}
        ),
        BlockOperator({(n, a): part.of_faces(0.5, 0.5) for n, (a, part, _) in enumerate(rows)}),
        BlockOperator({(a, n): part.to_faces(1, -1) for n, (a, part, _) in enumerate(rows)}),
    )


def links(storage: Storage, a: int, b: int) -> tuple[Links, ...]:
    """Those within levels, and those of the seams. The latter lie in no line."""
    regular, seams = _Regular(storage, a, b), _Seams(storage, a, b)
    place, periodic = regular.place, storage.mesh.grid.periodic[b]

    def shift(by: int) -> Linear:
        return Isolated(place, place, {b: Band((place.shape[b],) * 2, {by: 1}, periodic)})

    def of(part: _Regular | _Seams, flux: Linear, before: Linear, after: Linear) -> Links:
        ends = part.of_faces(1, 0), part.of_faces(0, 1)
        return Links(flux, *ends, before, after, part.to_faces(1, -1), part.to_faces(0.5, 0.5))

    return of(regular, regular.flux, shift(-1), shift(1)), of(
        seams, seams.flux(b), IDENTITY, IDENTITY
    )
