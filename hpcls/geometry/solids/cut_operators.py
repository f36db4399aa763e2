"""The operators of a mesh with solids: the plain ones between diagonal weights.

A difference across a closed face counts as zero, just as at a side of the box.
"""

from __future__ import annotations

from dataclasses import fields
from typing import NamedTuple

from hpcls_kernels import Band, Vector, diagonal, fused, select, stack
from hpcls_kernels.composition import Linear, Product, Sum

from ..mesh import Axis
from ..operators import stencils
from ..operators.cartesian import to_cells, to_faces
from ..operators.discretization import CutWeights, Discretization, MomentumStencils, Stencils
from ..operators.measures import with_adjoint
from ..operators.staggering import second_difference
from ..operators.weighted import IDENTITY, in_any_order
from .cut import Cut, Weights, inverse


class _Derived(NamedTuple):
    in_fluid: Vector
    per_volume: Vector
    unclosed: Vector
    per_fluid: Vector
    area_over_volume: Vector
    volume_over_area: Vector
    conductance: Vector
    per_span: Vector  # of a central difference


@fused
def _derived(ops: Discretization, spans: Linear, weights: Weights) -> _Derived:
    volume, aperture, face_volume = weights[:3]
    per_fluid = select(aperture, inverse(face_volume), 0)
    ratio = aperture * per_fluid
    return _Derived(
        select(volume, 1, 0),
        inverse(volume),
        select(aperture, 1, 0),
        per_fluid,
        ratio,
        inverse(ratio),
        aperture * ratio,
        inverse(spans @ weights.seen),
    )


def with_solids(plain: Discretization, cut: Cut) -> Discretization:
    """G takes the weights of D, transposed: the one ratio A / W serves all that must balance it."""
    mesh, (volume, area, face_volume, *_) = cut.mesh, cut.weights
    spans = to_cells(mesh, lambda x: _sum(x).scaled(1, x.straddle(x.widths) * x.open))
    w = cut.fields.fixed(_derived, plain, diagonal(spans), cut.weights)
    fractions = area, w.per_fluid, w.area_over_volume, w.volume_over_area, w.in_fluid, w.per_volume
    seconds, axes = second_differences(cut), tuple(range(len(mesh.axes)))
    smooth = in_any_order(axes, lambda _, a: Sum(IDENTITY, seconds[a]))
    return Discretization(
        **{x.name: getattr(plain, x.name) for x in fields(Stencils)},
        fluid_volume=cut.fluid_volume,
        volume=Product(plain.volume, volume),
        per_volume=Product(w.per_volume, plain.per_volume),
        face_volume=Product(plain.face_volume, face_volume),
        moments=Product(plain.moments, volume),
        div=Product(w.per_volume, plain.div, area),
        grad=Product(w.area_over_volume, plain.grad),
        pressure_grad=Product(w.area_over_volume, plain.pressure_grad),
        conductance=Product(plain.conductance, w.conductance),
        cell_grad=Product(w.per_span, diagonal(to_cells(mesh, _sum)), seen_jumps(cut)),
        smooth=with_adjoint(mesh, smooth, volume, w.per_volume),
        volume_mean=Product(w.per_fluid, plain.volume_mean, volume),
        courant=Product(w.per_volume, plain.courant, area),
        open=Product(w.unclosed, plain.open),
        free=Product(w.unclosed, plain.free),
        passable=Product(w.unclosed, plain.passable),
        momentum=MomentumStencils(
            Product(plain.momentum.flux, area),
            plain.momentum.velocity,
            Product(w.per_fluid, plain.momentum.div),
        ),
        fractions=CutWeights(*map(Product, fractions)),
    )


def _sum(axis: Axis) -> Band:
    return stencils.to_cells(axis, {0: 1, 1: 1})


def seen_jumps(cut: Cut) -> Linear:
    """The high cell less the low one, at the faces that no solid closes."""
    return Product(cut.weights.seen, stack(to_faces(cut.mesh, lambda x: stencils.jump(x, 0))))


def second_differences(cut: Cut) -> list[Linear]:
    """δ² / 4 along each axis, across those faces."""
    faces = enumerate(cut.weights.seen.parts)
    return [second_difference(cut.mesh, cut.mesh.cells, a, seen, 1 / 4) for a, seen in faces]
