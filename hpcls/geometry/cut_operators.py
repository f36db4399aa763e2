"""The operators of a mesh with solids: the plain ones between diagonal weights.

A difference across a closed face counts as zero, just as at a side of the box.
"""

from __future__ import annotations

import copy
import itertools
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
    join,
    minimum,
    ones_like,
    select,
    stack,
)

from . import stencils
from .cut import Cut, Weights, inverse
from .cut_spline import CutSpline, second_difference
from .measures import adjoint
from .mesh import Mesh
from .operators import Operators
from .weighted import IDENTITY, Linear, Product, Sum


class _Derived(NamedTuple):
    in_fluid: Vector
    per_volume: Vector
    unclosed: Vector
    per_fluid: Vector
    exposed: Vector
    unexposed: Vector
    conduction: Vector
    linked: Vector  # how far a difference across each face counts
    per_span: Vector  # of a central difference


@fused
def _derived(ops: Operators, spans: Linear, weights: Weights) -> _Derived:
    volume, aperture, face_volume = weights[:3]
    per_fluid = select(aperture, inverse(face_volume), 0)
    exposed, linked = aperture * per_fluid, minimum(4 * weights.seen, 1)
    return _Derived(
        select(volume, 1, 0),
        inverse(volume),
        select(aperture, 1, 0),
        per_fluid,
        exposed,
        inverse(exposed),
        aperture * exposed,
        linked,
        inverse(spans @ linked),
    )


@fused
def _regular(ops: Operators, chequer: Linear, volume: Vector, cell: float) -> Vector:
    """1 where the chequer's differences vanish on a flat profile: not along a staircase."""
    positions = (ops.positions @ ones_like(volume)).parts
    errors = Block(add_parts(abs(chequer @ x)) for x in positions)
    return clip(1 - 200 / cell * add_parts(errors), 0, 1)


def cut_operators(plain: Operators, cut: Cut, cubic_area: bool) -> Operators:
    ops, mesh, (volume, aperture, face_volume, *_) = copy.copy(plain), cut.mesh, cut.weights
    axes = list(enumerate(mesh.axes))
    pairs = [(a, x, stencils.to_cells(x, {0: 1, 1: 1})) for a, x in axes]
    spans = diagonal(
        Kronecker(mesh.cells, mesh.faces[a], {a: band.scaled(1, x.straddle(x.widths) * x.open)})
        for a, x, band in pairs
    )
    weights = _derived(plain, spans, cut.weights)
    ops.aperture, ops.in_fluid = Product(aperture), Product(weights.in_fluid)
    ops.per_fluid, ops.exposed = Product(weights.per_fluid), Product(weights.exposed)
    ops.unexposed = Product(weights.unexposed)
    ops.volume, ops.moments = Product(plain.volume, volume), Product(plain.moments, volume)
    ops.face_volume = Product(plain.face_volume, face_volume)
    ops.per_volume = Product(weights.per_volume, plain.per_volume)
    ops.div = Product(weights.per_volume, plain.div, aperture)
    ops.turnover = Product(weights.per_volume, plain.turnover, aperture)
    ops.grad = Product(weights.exposed, plain.grad)
    ops.pressure_grad = Product(weights.exposed, plain.pressure_grad)
    ops.conduction = Product(weights.conduction, plain.conduction)
    ops.share = Product(weights.per_fluid, plain.share, volume)
    ops.carry = Product(plain.carry, aperture)
    ops.face_div = Product(weights.per_fluid, plain.face_div)
    ops.open, ops.free, ops.passable = (
        Product(weights.unclosed, x) for x in (plain.open, plain.free, plain.passable)
    )

    jumps = Product(
        weights.linked,
        stack(Kronecker(mesh.faces[a], mesh.cells, {a: stencils.jump(x, 0)}) for a, x in axes),
    )
    sums = diagonal(Kronecker(mesh.cells, mesh.faces[a], {a: band}) for a, _, band in pairs)
    ops.cell_grad = Product(weights.per_span, sums, jumps)
    ops.jump_before, ops.jump_after = (Product(_shift(mesh, x), jumps) for x in (-1, 1))
    ops.tangents = [
        Product(
            BlockOperator(
                {
                    (a, (a + turn) % len(axes)): Kronecker(
                        mesh.faces[a], mesh.cells, {a: stencils.mean(x)}
                    )
                    for a, x in axes
                }
            ),
            ops.cell_grad,
        )
        for turn in range(1, len(axes))
    ]
    ops.node_grad = CutSpline(plain, cut, cubic_area)
    _add_chequer(ops, plain, cut, weights.per_volume)
    return ops


def _shift(mesh: Mesh, offset: int) -> Linear:
    return diagonal(
        Kronecker(
            faces, faces, {a: Band((faces.shape[a],) * 2, {offset: 1}, mesh.grid.periodic[a])}
        )
        for a, faces in enumerate(mesh.faces)
    )


def _add_chequer(ops: Operators, plain: Operators, cut: Cut, per_volume: Vector) -> None:
    mesh, volume = cut.mesh, cut.weights.volume
    seconds = [
        second_difference(mesh, mesh.cells, a, seen, 1 / 4)
        for a, seen in enumerate(cut.weights.seen.parts)
    ]
    pairs = [Product(*pair) for pair in itertools.combinations(seconds, 2)]
    regular = _regular(plain, stack(pairs), volume, mesh.finest)
    ops.chequer = Product(regular, stack(pairs))
    ops.chequer_adjoint = Product(
        per_volume, join(adjoint(mesh, x) for x in pairs), regular, volume
    )
    ops.smooth = Product(*(Sum(IDENTITY, second) for second in seconds))
    ops.smooth_adjoint = Product(per_volume, adjoint(mesh, ops.smooth), volume)
