"""The operators that must be right across jumps. All others are the finest mesh's: see
`lowering`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hpcls_kernels import Block, BlockOperator, Vector, diagonal, join, stack
from hpcls_kernels.spaces import Array

from ..discretization import Discretization, MomentumStencils
from ..sides import Plane
from ..strain_operators import Component, SideVelocity, StrainOperators
from ..weighted import Linear
from .matrices import Matrices
from .numbering import scaled
from .seams import Seam
from .shear import Derivative
from .storage import Storage


def discretize(storage: Storage, finest: Discretization) -> Discretization:
    mesh, cells, axes = storage.mesh, storage.mesh.cells, storage.mesh.axes

    def each(make: Callable[..., Linear], value: Callable[[Seam], Any], *spaces: Any) -> list[Any]:
        """Per axis. None stands for its faces."""
        return [
            make(*(x or faces for x in spaces), lambda now, a=a: value(now.seams[a]))
            for a, faces in enumerate(mesh.faces)
        ]

    def to_cells(value: Callable[[Seam], csr_array]) -> list[Linear]:
        return each(storage.matrix, value, cells, None)

    def to_faces(value: Callable[[Seam], csr_array]) -> list[Linear]:
        return each(storage.matrix, value, None, cells)

    def on_faces(value: Callable[[Seam], Array]) -> Linear:
        return diagonal(each(storage.scale, value, None))

    def centres(seam: Seam) -> Array:
        return seam.numbering.position(seam.axis, False, seam.numbering.cells)

    grad = stack(to_faces(lambda x: x.gradient(axes[x.axis].open)))
    pressure_grad = stack(to_faces(lambda x: x.gradient(axes[x.axis].free)))
    return replace(
        finest,
        to_cells=diagonal(to_cells(lambda x: x.centre)),
        to_faces=diagonal(to_faces(lambda x: x.adjoint(x.centre, x.cell_volume))),
        positions=stack(each(storage.scale, centres, cells)),
        per_length=on_faces(lambda x: x.area / x.volume),
        corners=tuple(_corners(storage, b) for b in range(len(axes))),
        volume=storage.scale(cells, lambda now: now.seams[0].cell_volume),
        per_volume=storage.scale(cells, lambda now: 1 / now.seams[0].cell_volume),
        face_volume=on_faces(lambda x: x.volume),
        moments=stack(each(storage.scale, lambda x: x.cell_volume * centres(x), cells)),
        div=join(to_cells(lambda x: scaled(1 / x.cell_volume, x.outflow))),
        grad=grad,
        pressure_grad=pressure_grad if mesh.has_outlet else grad,
        conductance=on_faces(lambda x: x.mask(axes[x.axis].free) * x.area**2 / x.volume),
        courant=join(to_cells(lambda x: scaled(0.5 / x.cell_volume, abs(sum(x.flows))))),
        momentum=_momentum(storage),
    )


def _corners(storage: Storage, b: int) -> Vector:
    """G x_b, less its true value. Along a periodic axis a force is no gradient, and needs none."""

    def error(a: int, now: Matrices) -> Array:
        numbering, seam, axes = now.numbering, now.seams[a], storage.mesh.axes
        rise = seam.gradient(axes[a].open) @ numbering.position(b, False, numbering.cells)
        found = (rise - seam.mask(axes[a].open) * (a == b)) * (not axes[b].periodic)
        return np.where(abs(found) > 1e-9, found, 0)

    faces = enumerate(storage.mesh.faces)
    return Block(storage.scale(x, partial(error, a)).weights for a, x in faces)


def _momentum(storage: Storage) -> MomentumStencils:
    """Each component has its regular pairs across each axis, and then those of the seams."""
    faces, count = storage.mesh.faces, len(storage.mesh.axes)
    flux, velocity, div = {}, {}, {}

    def add(row: int, a: int, b: int) -> None:
        def pairs(now: Matrices) -> Any:
            return now.regular_pairs(a, b) if b < count else now.seam_pairs[a]

        def divergence(now: Matrices) -> csr_array:
            return pairs(now).divergence(now.seams[a], now.seams[a].mask(axis.passable))

        place, axis = faces[a] if b < count else storage.pairs, storage.mesh.axes[a]
        for c in [b] if b < count else range(count):
            flux[row, c] = storage.matrix(place, faces[c], lambda now, c=c: pairs(now).fluxes[c])  # type: ignore[misc]
        velocity[row, a] = storage.matrix(
            place, faces[a], lambda now: pairs(now).velocity(now.seams[a])
        )
        div[a, row] = storage.matrix(faces[a], place, divergence)

    for row, (a, b) in enumerate(itertools.product(range(count), range(count + 1))):
        add(row, a, b)
    return MomentumStencils(*map(BlockOperator, (flux, velocity, div)))


class _Strain:
    """The matrices of one tree's strain."""

    def __init__(
        self, now: Matrices, components: Sequence[Component], slip: dict[Plane, Array]
    ) -> None:
        self.terms: dict[tuple[int, int], csr_array] = {}
        self.volumes: list[Array] = []
        self.shears: dict[int, list[Derivative]] = {}
        for row, (axes, terms) in enumerate(components):
            seam = now.seams[a := next(iter(terms))]
            if len(axes) == 2:
                self.shears[row] = [
                    Derivative(now.seams[u], now.seams[x], now.neighbours[x], slip)
                    for u, x in (axes, axes[::-1])
                ]
                self.volumes.append(sum(x.volume for x in self.shears[row]) / 2)
                for u, derivative in zip(axes, self.shears[row], strict=True):
                    self.terms[row, u] = scaled(1 / self.volumes[row], derivative.matrix)
            elif axes:
                widths = now.numbering.width(a, now.numbering.cells.level)
                self.terms[row, a] = scaled(math.sqrt(2) / widths, seam.values[1] - seam.values[0])
                self.volumes.append(seam.cell_volume)
            else:  # a diagonal: the hoop strain, or a solid's drag
                level, at = now.numbering.points(seam.staggered)
                line = terms[a].bands[a].weights[0] if terms[a].bands else None
                finest = at[a] << (now.tree.top - level)
                weights = np.ones(len(level)) if line is None else line[finest]
                self.terms[row, a] = csr_array((weights, (np.arange(len(level)),) * 2))
                self.volumes.append(seam.volume)


def strain(
    storage: Storage, components: Sequence[Component], slip: dict[Plane, Array]
) -> StrainOperators:
    def of(now: Matrices) -> _Strain:
        if of not in now.others:
            now.others[of] = _Strain(now, components, slip)
        return now.others[of]  # type: ignore[return-value]

    def term(row: int, a: int, now: Matrices) -> csr_array:
        return of(now).terms[row, a]

    def adjoint(power: int, row: int, a: int, now: Matrices) -> csr_array:
        return now.seams[a].adjoint(term(row, a, now).power(power), of(now).volumes[row])

    def back(power: int) -> Linear:
        return BlockOperator(
            {(a, row): storage.matrix(faces[a], x, partial(adjoint, power, row, a))
             for row, a, x in places}
        )  # fmt: skip

    def walls(velocity: SideVelocity) -> Vector:
        def on_edges(plane: Plane, a: int) -> Array:
            return plane.on_edges(slip[plane] * velocity(plane, a), a)

        now = of(storage.now)
        amounts = (
            sum(x.of_walls(on_edges) for x in now.shears.get(row, ())) / volume
            for row, volume in enumerate(now.volumes)
        )
        return Block(map(storage.vector, (x.space for x in components), amounts))

    faces = storage.mesh.faces
    places = [(row, a, x.space) for row, x in enumerate(components) for a in x.terms]
    return StrainOperators(
        BlockOperator(
            {(row, a): storage.matrix(x, faces[a], partial(term, row, a)) for row, a, x in places}
        ),
        diagonal(
            storage.scale(x.space, lambda now, row=row: of(now).volumes[row])  # type: ignore[misc]
            for row, x in enumerate(components)
        ),
        back(1),
        back(2),
        walls,
    )
