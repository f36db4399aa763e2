"""The operators that must be right across jumps. All others are the finest mesh's: see
`lowering`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hpcls_kernels import Block, BlockOperator, Kronecker, Space, Vector, diagonal, stack
from hpcls_kernels.composition import Linear
from hpcls_kernels.spaces import Array, Indices

from ..boundaries.sides import Plane
from ..operators.discretization import Discretization
from ..operators.links import CellLinks
from ..operators.strain_operators import Component, SideVelocity, StrainOperators
from .matrices import TreeMatrices
from .momentum import momentum_stencils
from .numbering import compact, picking, scaled
from .seams import Seam
from .shear import WallLinks
from .storage import Storage


def discretize(storage: Storage, finest: Discretization) -> Discretization:
    mesh, cells, axes = storage.mesh, storage.mesh.cells, storage.mesh.axes

    def matrices(like: Any, value: Callable[[Seam], csr_array]) -> BlockOperator:
        """An entry for each axis, `like` those of the finest level. A band that keeps to it needs
        no more."""

        def entry(a: int, x: Kronecker) -> Linear:
            return storage.matrix(
                x.rows,
                x.columns,
                lambda now: value(now.seams[a]),
                on_finest=None if storage.overlaps else x,
            )

        return BlockOperator({key: entry(max(key), x) for key, x in like.entries.items()})

    def each(value: Callable[[Seam], Array], space: Space | None = None) -> Iterator[Linear]:
        """Per axis: by default on its faces."""
        for a, faces in enumerate(mesh.faces):
            yield storage.scale(space or faces, lambda now, a=a: value(now.seams[a]))  # type: ignore[misc]

    def centres(seam: Seam) -> Array:
        return seam.numbering.position(seam.axis, False, seam.numbering.cells)

    def widths(seam: Seam) -> Array:
        halvings = seam.numbering.tree.top - seam.numbering.cells.level
        return axes[seam.axis].widths[0] * 2.0**halvings

    grad = matrices(finest.grad, lambda x: x.gradient(axes[x.axis].open))
    pressure_grad = matrices(finest.pressure_grad, lambda x: x.gradient(axes[x.axis].free))
    return replace(
        finest,
        to_cells=matrices(finest.to_cells, lambda x: x.centre),
        to_faces=matrices(finest.to_faces, lambda x: x.to_faces),
        positions=stack(each(centres, cells)),
        widths=stack(each(widths, cells)),
        per_length=diagonal(each(lambda x: x.area / x.volume)),
        corners=tuple(_corners(storage, b) for b in range(len(axes))),
        volume=storage.scale(cells, lambda now: now.seams[0].cell_volume),
        per_volume=storage.scale(cells, lambda now: 1 / now.seams[0].cell_volume),
        face_volume=diagonal(each(lambda x: x.volume)),
        moments=stack(each(lambda x: x.cell_volume * centres(x), cells)),
        div=matrices(finest.div, lambda x: scaled(1 / x.cell_volume, x.outflow)),
        volume_mean=face_share(storage, finest.volume_mean),
        grad=grad,
        pressure_grad=pressure_grad if mesh.has_outlet else grad,
        conductance=diagonal(each(lambda x: x.mask(axes[x.axis].free) * x.area**2 / x.volume)),
        courant=matrices(finest.courant, lambda x: scaled(0.5 / x.cell_volume, abs(sum(x.flows)))),
        momentum=momentum_stencils(storage),
    )


def _corners(storage: Storage, b: int) -> Linear:
    """G x_b, less its true value. Along a periodic axis a force is no gradient, and needs none."""

    def error(a: int, now: TreeMatrices) -> Array:
        numbering, seam, axes = now.numbering, now.seams[a], storage.mesh.axes
        rise = seam.gradient(axes[a].open) @ numbering.position(b, False, numbering.cells)
        found = (rise - seam.mask(axes[a].open) * (a == b)) * (not axes[b].periodic)
        return np.where(abs(found) > 1e-9, found, 0)

    faces = enumerate(storage.mesh.faces)
    return diagonal(storage.scale(x, partial(error, a)) for a, x in faces)


def face_share(storage: Storage, finest: Linear) -> Linear:
    def entries(a: int, now: TreeMatrices) -> csr_array:
        return now.seams[a].to_faces

    def exact() -> Linear:
        return stack(
            storage.matrix(x, storage.mesh.cells, partial(entries, a))
            for a, x in enumerate(storage.mesh.faces)
        )

    return storage.once(face_share, exact) if storage.overlaps else finest


def per_face_volume(storage: Storage) -> Linear:
    def inverse(a: int, now: TreeMatrices) -> Array:
        return 1 / now.seams[a].volume

    return diagonal(storage.scale(x, partial(inverse, a)) for a, x in enumerate(storage.mesh.faces))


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
        flows = now.seams[a].flows[side]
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


def _strain_volume(component: Component, now: TreeMatrices) -> Array:
    axes, seam = component.axes, now.seams[next(iter(component.terms))]
    if len(axes) == 2:
        return (now.derivative(*axes).volume + now.derivative(*axes[::-1]).volume) / 2
    return seam.cell_volume if axes else seam.volume


def _strain_term(
    component: Component, a: int, slip: dict[Plane, Array], now: TreeMatrices
) -> csr_array:
    (axes, terms), seam, numbering = component, now.seams[a], now.numbering
    if len(axes) == 2:
        derivative = now.derivative(a, sum(axes) - a).matrix(slip)
        return scaled(1 / _strain_volume(component, now), derivative)
    if axes:
        widths = numbering.width(a, numbering.cells.level)
        return scaled(math.sqrt(2) / widths, seam.values[1] - seam.values[0])
    level, at = numbering.points(seam.staggered)  # the hoop strain, or a solid's drag
    finest = at[a] << (now.tree.top - level)
    weights = terms[a].bands[a].weights[0][finest] if terms[a].bands else 1.0
    return picking(np.arange(len(level)), len(level), weights)


def _from_walls(
    component: Component, slip: dict[Plane, Array], now: TreeMatrices
) -> list[tuple[int, WallLinks, csr_array]]:
    """By velocity component and wall: from that velocity times its slip factor, to the shear."""
    found = []
    for a, b in itertools.permutations(component.axes, 2):
        for wall in now.derivative(a, b).walls(slip):
            free = now.numbering.mesh.axes[a].free[wall.places[a]]
            weights = wall.plane.outward * free * wall.factors(a, slip[wall.plane])[1]
            shares = scaled(1 / _strain_volume(component, now), wall.to_edges.tocsr()).multiply(
                weights
            )
            found.append((a, wall, shares.tocoo()))
    return found


def strain(
    storage: Storage, components: Sequence[Component], slip: dict[Plane, Array]
) -> StrainOperators:
    faces = storage.mesh.faces
    places = [(row, a, x) for row, x in enumerate(components) for a in x.terms]

    def adjoint(power: int, x: Component, a: int, now: TreeMatrices) -> csr_array:
        term = _strain_term(x, a, slip, now)
        term.data = term.data**power
        return now.seams[a].adjoint(term, _strain_volume(x, now))

    def forth(x: Component, a: int) -> Linear:
        return storage.matrix(x.space, faces[a], partial(_strain_term, x, a, slip))

    def back(power: int, x: Component, a: int) -> Linear:
        return storage.matrix(faces[a], x.space, partial(adjoint, power, x, a))

    def of_walls(x: Component, velocity: SideVelocity) -> Vector:
        now = storage.now
        found = np.zeros(now.numbering.count(x.space.staggered))
        for a, wall, shares in now.kept((of_walls, x.axes), partial(_from_walls, x, slip, now)):
            moving = wall.plane.on_edges(slip[wall.plane] * velocity(wall.plane, a), a)
            found += shares @ moving[wall.places]
        return storage.vector(x.space, found[storage.part(x.space).own])

    return StrainOperators(
        BlockOperator({(row, a): forth(x, a) for row, a, x in places}),
        diagonal(storage.scale(x.space, partial(_strain_volume, x)) for x in components),
        BlockOperator({(a, row): back(1, x, a) for row, a, x in places}),
        BlockOperator({(a, row): back(2, x, a) for row, a, x in places}),
        lambda velocity: Block(of_walls(x, velocity) for x in components),
    )
