"""The components of the strain, and their operators on a mesh of one level."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hpcls_kernels import Band, Block, BlockOperator, Kronecker, Space, Vector, diagonal
from hpcls_kernels.composition import Linear, Product
from hpcls_kernels.spaces import Array

from ..boundaries.sides import Plane
from ..mesh import Mesh
from . import stencils
from .measures import adjoint, measure
from .weighted import IDENTITY

#: One component of a side's velocity.
SideVelocity = Callable[[Plane, int], Array]


class Component(NamedTuple):
    axes: tuple[int, ...]  # one for stretching, two for shear, none for the rest
    terms: dict[int, Kronecker]  # its operator on each velocity component

    @property
    def space(self) -> Space:
        return next(iter(self.terms.values())).rows


class StrainOperators(NamedTuple):
    of: Linear
    volume: Linear
    adjoint: Linear  # from a stress to minus its divergence
    stiffness: Linear  # from the viscosity to the diagonal of `adjoint @ viscosity @ of`
    walls: Callable[[SideVelocity], Vector]  # what the sides' own motion adds


def strain_components(mesh: Mesh, slip: dict[Plane, Array]) -> Iterator[Component]:
    for a, axis in enumerate(mesh.axes):
        stretch = stencils.to_cells(axis, {0: -1, 1: 1})
        stretch = stretch.scaled(
            math.sqrt(2) * (axis.open.max() or any(axis.crossed)) / axis.widths
        )
        yield Component((a,), {a: Kronecker(mesh.cells, mesh.faces[a], {a: stretch})})
    shear = [
        stencils.gradient(axis, [x.max() for plane, x in slip.items() if plane.axis == a] or (0, 0))
        for a, axis in enumerate(mesh.axes)
    ]
    for a, b in itertools.combinations(range(len(mesh.axes)), 2):
        edges = mesh.grid.space(a, b)
        terms = {u: Kronecker(edges, mesh.faces[u], {x: shear[x]}) for u, x in ((a, b), (b, a))}
        yield Component((a, b), terms)
    if mesh.axisymmetric:
        radii = mesh.axes[0].faces
        hoop = np.divide(math.sqrt(2), radii, out=np.zeros(len(radii)), where=radii > 0)
        yield Component((), {0: Kronecker(mesh.faces[0], mesh.faces[0], {0: Band.diagonal(hoop)})})


def kronecker_strain(
    mesh: Mesh,
    components: Sequence[Component],
    slip: dict[Plane, Array],
    on_sides: Callable[..., Vector],
) -> StrainOperators:
    def patched(component: Component, a: int) -> Linear:
        """The factor on one velocity's part in a shear, where the slip varies along a side."""
        layers = [
            (plane, plane.on_edges(factor, a) / factor.max() - 1)
            for plane, factor in slip.items()
            if component.axes == tuple(sorted((a, plane.axis))) and np.ptp(factor)
        ]
        return Product(on_sides(component.space, layers, 1.0)) if layers else IDENTITY

    def shears(axes: tuple[int, ...], velocity: SideVelocity) -> Iterator[tuple[Plane, Array]]:
        for plane, factor in slip.items() if len(axes) == 2 else ():
            if plane.axis in axes:
                a, normal = sum(axes) - plane.axis, mesh.axes[plane.axis]
                slope = plane.outward * (normal.areas / normal.face_volumes)[-plane.end]
                moving = plane.on_edges(factor * velocity(plane, a), a)
                free = mesh.axes[a].free[np.ix_(*map(np.arange, moving.shape))[a]]
                yield plane, slope * free * moving

    entries = [
        (row, a, patched(component, a), op)
        for row, component in enumerate(components)
        for a, op in component.terms.items()
    ]
    return StrainOperators(
        BlockOperator({(row, a): Product(s, op) for row, a, s, op in entries}),
        diagonal(measure(mesh, x.space) for x in components),
        BlockOperator({(a, row): Product(adjoint(mesh, op), s) for row, a, s, op in entries}),
        BlockOperator(
            {(a, row): Product(adjoint(mesh, squared(op)), s, s) for row, a, s, op in entries}
        ),
        lambda velocity: Block(
            on_sides(x.space, list(shears(x.axes, velocity))) for x in components
        ),
    )


def squared(operator: Kronecker) -> Kronecker:
    bands = {
        a: Band(band.shape, {offset: w * w for offset, w in band.weights.items()}, band.periodic)
        for a, band in operator.bands.items()
    }
    return Kronecker(operator.rows, operator.columns, bands)
