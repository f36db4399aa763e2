"""The operators of a mesh with solids: the plain ones between diagonal weights.

A difference across a closed face counts as zero, just as at a side of the box.
"""

from __future__ import annotations

import itertools
from dataclasses import fields
from typing import NamedTuple

from hpcls_kernels import (
    Band,
    Block,
    BlockOperator,
    Kronecker,
    Vector,
    add_parts,
    clip,
    diagonal,
    fused,
    ones_like,
    select,
    stack,
)

from ..constants import CONSTANTS
from . import stencils
from .cartesian import to_cells, to_faces
from .cut import Cut, Weights, inverse
from .cut_spline import CutSpline, second_difference
from .discretization import Discretization, Fractions, MomentumStencils, ProfileStencils, Stencils
from .measures import with_adjoint
from .mesh import Axis, Mesh
from .weighted import IDENTITY, Linear, Product, Sum, in_any_order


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


@fused
def _regular(ops: Discretization, checkerboard: Linear, volume: Vector, cell: float) -> Vector:
    """1 where the checkerboard's differences vanish on a flat profile: not along a staircase."""
    positions = (ops.positions @ ones_like(volume)).parts
    errors = Block(add_parts(abs(checkerboard @ x)) for x in positions)
    return clip(1 - CONSTANTS.staircase / cell * add_parts(errors), 0, 1)


def with_solids(plain: Discretization, cut: Cut, cubic_area: bool) -> Discretization:
    """G takes the weights of D, transposed: the one ratio A / W serves all that must balance it."""
    mesh, (volume, area, face_volume, *_) = cut.mesh, cut.weights
    spans = to_cells(mesh, lambda x: _sum(x).scaled(1, x.straddle(x.widths) * x.open))
    w = cut.fields.fixed(_derived, plain, diagonal(spans), cut.weights)
    fractions = area, w.per_fluid, w.area_over_volume, w.volume_over_area, w.in_fluid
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
        profile=_profile(plain, cut, w, cubic_area),
        fractions=Fractions(*map(Product, fractions)),
    )


def _sum(axis: Axis) -> Band:
    return stencils.to_cells(axis, {0: 1, 1: 1})


def _profile(plain: Discretization, cut: Cut, w: _Derived, cubic_area: bool) -> ProfileStencils:
    mesh, volume, count = cut.mesh, cut.weights.volume, len(cut.mesh.axes)
    jumps = Product(cut.weights.seen, stack(to_faces(mesh, lambda x: stencils.jump(x, 0))))
    cell_grad = Product(w.per_span, diagonal(to_cells(mesh, _sum)), jumps)
    means = list(enumerate(to_faces(mesh, stencils.mean)))
    turns = (BlockOperator({(a, (a + n) % count): x for a, x in means}) for n in range(1, count))
    seconds = [
        second_difference(mesh, mesh.cells, a, seen, 1 / 4)
        for a, seen in enumerate(cut.weights.seen.parts)
    ]
    pairs = stack(
        in_any_order(x, lambda _, a: seconds[a]) for x in itertools.combinations(range(count), 2)
    )
    checkerboard = Product(cut.fields.fixed(_regular, plain, pairs, volume, mesh.finest), pairs)
    smooth = in_any_order(tuple(range(count)), lambda _, a: Sum(IDENTITY, seconds[a]))
    return ProfileStencils(
        cell_grad,
        CutSpline(plain, cut, cubic_area),
        [Product(turn, cell_grad) for turn in turns],
        Product(_shift(mesh, -1), jumps),
        Product(_shift(mesh, 1), jumps),
        with_adjoint(mesh, smooth, volume, w.per_volume),
        with_adjoint(mesh, checkerboard, volume, w.per_volume),
    )


def _shift(mesh: Mesh, offset: int) -> Linear:
    return diagonal(
        Kronecker(
            faces, faces, {a: Band((faces.shape[a],) * 2, {offset: 1}, mesh.grid.periodic[a])}
        )
        for a, faces in enumerate(mesh.faces)
    )
