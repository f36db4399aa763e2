"""The operators of the strain, on the leaves."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from hpcls_kernels import Block, BlockOperator, Vector, diagonal
from hpcls_kernels.blocks import ByLevel
from hpcls_kernels.composition import Linear, Product
from hpcls_kernels.spaces import Array, Indices

from ..boundaries.sides import Plane
from ..operators.measures import measure
from ..operators.strain_operators import (
    Component,
    SideVelocity,
    StrainOperators,
    squared,
    strain_components,
)
from .matrices import TreeMatrices
from .momentum import per_face_volume
from .rows import scaled
from .shear import WallLinks
from .stencils import Rows, by_level, completed, extended
from .storage import Storage


def _edges(axes: tuple[int, ...], now: TreeMatrices) -> tuple[Indices, Array]:
    """Those of a shear that lie on a jump or a side, and their volumes."""
    volume = (now.derivative(*axes).volume + now.derivative(*axes[::-1]).volume) / 2
    return (edges := np.flatnonzero(volume)), volume[edges]


def _volume(storage: Storage, component: Component) -> Linear:
    flags = np.flatnonzero(component.space.staggered).tolist()
    within = by_level(storage, lambda x: measure(x, x.grid.space(*flags)))

    def volumes(now: TreeMatrices) -> Array:
        if len(flags) == 1:
            return now.seams[flags[0]].volume
        found, (edges, own) = now.lowering.diagonal(within), _edges(component.axes, now)
        found[edges] = own
        return found

    return storage.scale(component.space, volumes) if flags else within


def _term(
    storage: Storage, component: Component, a: int, slip: dict[Plane, Array], power: int
) -> Linear:
    """Its operator on one velocity, with each weight to a power."""
    axes, terms = component

    def on_faces(now: TreeMatrices) -> Array:
        """The hoop strain, or a solid's drag."""
        level, at = now.numbering.points(component.space.staggered)
        finest = at[a] << (now.tree.top - level)
        return terms[a].bands[a].weights[0][finest] ** power

    def shear(now: TreeMatrices) -> Rows:
        edges, volume = _edges(axes, now)
        rows = scaled(1 / volume, now.derivative(a, sum(axes) - a).matrix(slip)[edges])
        return edges, rows.power(power)

    if not axes:
        return storage.scale(component.space, on_faces) if terms[a].bands else Product()
    own = (x for mesh in storage.mesh.levels for x in strain_components(mesh, {}) if x.axes == axes)
    stencil = ByLevel([x.terms[a] if power == 1 else squared(x.terms[a]) for x in own])
    if len(axes) == 1:
        return extended(storage, stencil, lambda x: x**power)
    return completed(storage, stencil, shear, at_sides=True)


def _from_walls(
    axes: tuple[int, ...], slip: dict[Plane, Array], now: TreeMatrices
) -> list[tuple[int, WallLinks, csr_array]]:
    """By velocity component and wall: from that velocity times its slip factor, to the shear."""
    found = []
    for a, b in itertools.permutations(axes, 2):
        per_volume, (edges, volume) = 0 * now.derivative(a, b).volume, _edges(axes, now)
        per_volume[edges] = 1 / volume
        for wall in now.derivative(a, b).walls(slip):
            free = now.numbering.mesh.axes[a].free[wall.places[a]]
            weights = wall.plane.outward * free * wall.factors(a, slip[wall.plane])[1]
            shares = scaled(per_volume, wall.to_edges.tocsr()).multiply(weights)
            found.append((a, wall, shares.tocoo()))
    return found


def strain(
    storage: Storage, components: Sequence[Component], slip: dict[Plane, Array]
) -> StrainOperators:
    def of_walls(x: Component, velocity: SideVelocity) -> Vector:
        now = storage.now
        found = np.zeros(now.numbering.count(x.space.staggered))
        for a, wall, shares in now.kept(
            (of_walls, x.axes), partial(_from_walls, x.axes, slip, now)
        ):
            moving = wall.plane.on_edges(slip[wall.plane] * velocity(wall.plane, a), a)
            found += shares @ moving[wall.places]
        return storage.vector(x.space, found[storage.part(x.space).own])

    places = [(row, a, x) for row, x in enumerate(components) for a in x.terms]
    rate, squares = (
        BlockOperator({(row, a): _term(storage, x, a, slip, power) for row, a, x in places})
        for power in (1, 2)
    )
    volume, per_volume = diagonal(_volume(storage, x) for x in components), per_face_volume(storage)
    return StrainOperators(
        rate,
        volume,
        Product(per_volume, rate.T, volume),
        Product(per_volume, squares.T, volume),
        lambda velocity: Block(of_walls(x, velocity) for x in components),
    )
