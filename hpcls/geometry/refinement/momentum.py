"""The operators that carry momentum on the leaves.

Links between two faces of one level are stencils on its blocks. The pairs of the seams are the
rest.
"""

from __future__ import annotations

from functools import partial

from scipy.sparse import csr_array

from hpcls_kernels import Band, BlockOperator, Kronecker, Space, Vector, diagonal, ones_like
from hpcls_kernels.blocks import Isolated
from hpcls_kernels.composition import Composable, Linear, Product
from hpcls_kernels.spaces import Array

from ..operators.discretization import MomentumStencils
from ..operators.links import Links, cartesian_links
from ..operators.weighted import IDENTITY
from .matrices import TreeMatrices
from .stencils import by_level
from .storage import Storage


def per_face_volume(storage: Storage) -> BlockOperator:
    def inverse(a: int, now: TreeMatrices) -> Array:
        return 1 / now.seams[a].volume

    faces = enumerate(storage.mesh.faces)
    return storage.once(
        per_face_volume, lambda: diagonal(storage.scale(x, partial(inverse, a)) for a, x in faces)
    )


def _per_volume(storage: Storage, a: int) -> Linear:
    """Of the faces that fluid crosses."""
    faces, passable = storage.mesh.faces[a], Band.diagonal(storage.mesh.axes[a].passable)
    return Product(Kronecker(faces, faces, {a: passable}), per_face_volume(storage).entries[a, a])


def _pair(rows: Space, columns: Space, axis: int, low: float, high: float) -> Isolated:
    """Weighs the two points on either side of each, along an axis."""
    first = -rows.staggered[axis]
    weights = {first + n: x for n, x in enumerate((low, high)) if x}
    band = Band((rows.shape[axis], columns.shape[axis]), weights, rows.grid.periodic[axis])
    return Isolated(rows, columns, {axis: band})


class _WithBoth(Composable):
    """Keeps the points whose level has both of those on either side."""

    def __init__(self, rows: Space, columns: Space, axis: int) -> None:
        self._low, self._high = (_pair(rows, columns, axis, *x) for x in ((1, 0), (0, 1)))
        self._back = self._low.T

    def apply(self, x: Vector) -> Vector:
        ones = ones_like(self._back @ x)
        return x * (self._low @ ones) * (self._high @ ones)

    @property
    def T(self) -> _WithBoth:
        return self


class _Regular:
    """The links of one component across an axis, within the levels."""

    def __init__(self, storage: Storage, a: int, b: int) -> None:
        mesh = storage.mesh
        place = mesh.cells if a == b else mesh.grid.space(a, b)
        self.place, self.of_faces = place, partial(_pair, place, mesh.faces[a], b)
        # Across another axis, the face on a jump has links of its own.
        self.flux = Product(
            _WithBoth(place, mesh.faces[a], b),
            by_level(storage, lambda x: cartesian_links(x, a, b).flux),  # type: ignore[arg-type, return-value]
            IDENTITY if a == b else _WithBoth(mesh.faces[b], mesh.cells, b),
        )
        self._per_volume = _per_volume(storage, a)

    def to_faces(self, low: float, high: float) -> Linear:
        return Product(self._per_volume, self.of_faces(low, high).T)


class _Seams:
    """The pairs of one component: all of them, or those across an axis."""

    def __init__(self, storage: Storage, a: int, b: int | None) -> None:
        self._storage, self._key, self._place = storage, (a, b), storage.pairs(a, b)
        self._faces, self._per_volume = storage.mesh.faces[a], _per_volume(storage, a)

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
            return self._weighed(low, high, now).T.tocsr()

        sums = self._storage.matrix(self._faces, self._place, entries, few_rows=True)
        return Product(self._per_volume, sums)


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


def _links(part: _Regular | _Seams, flux: Linear, before: Linear, after: Linear) -> Links:
    ends = part.of_faces(1, 0), part.of_faces(0, 1)
    return Links(flux, *ends, before, after, part.to_faces(1, -1), part.to_faces(0.5, 0.5))


def regular_links(storage: Storage, a: int, b: int) -> Links:
    regular = _Regular(storage, a, b)
    place, periodic = regular.place, storage.mesh.grid.periodic[b]

    def shift(by: int) -> Linear:
        return Isolated(place, place, {b: Band((place.shape[b],) * 2, {by: 1}, periodic)})

    return _links(regular, regular.flux, shift(-1), shift(1))


def seam_links(storage: Storage, a: int, b: int) -> Links:
    """They lie in no line."""
    seams = _Seams(storage, a, b)
    return _links(seams, seams.flux(b), IDENTITY, IDENTITY)
