"""The wide differences that see a diffuse profile. Only the level set needs them."""

from __future__ import annotations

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
    ones_like,
    stack,
)
from hpcls_kernels.composition import Linear, Product

from ....constants import CONSTANTS
from ....geometry.domain import Domain
from ....geometry.mesh import Mesh
from ....geometry.operators import stencils
from ....geometry.operators.cartesian import on_faces, to_faces
from ....geometry.operators.discretization import Discretization
from ....geometry.operators.measures import with_adjoint
from ....geometry.operators.weighted import WithAdjoint, in_any_order
from ....geometry.solids.cut import Cut
from ....geometry.solids.cut_operators import second_differences, seen_jumps
from .cut_spline import CutSpline
from .spline import NodeGradient, SplineGradient


class ProfileStencils(NamedTuple):
    node_grad: NodeGradient
    tangents: tuple[Linear, ...]  # the derivatives that lie in each face: one in 2D, two in 3D
    #: The jumps across the faces before and after each face.
    jump_before: Linear
    jump_after: Linear
    checkerboard: WithAdjoint  # δ_a² δ_b² / 16, for each pair of axes
    squared_spacing: Linear  # multiplies by the square of the distance between a face's cells


def profile_stencils(domain: Domain) -> ProfileStencils:
    """With no sharpening the spline is linear, as in the paper."""
    cubic = domain.case.scheme.sharpening > 0
    plain = _without_solids(domain.mesh, cubic)
    return _with_solids(plain, domain, domain.cut, cubic) if domain.cut else plain


def _without_solids(mesh: Mesh, cubic: bool) -> ProfileStencils:
    cells, count = mesh.cells, len(mesh.axes)

    def tangent(a: int, b: int) -> Kronecker:
        bands = {a: stencils.mean(mesh.axes[a]), b: stencils.central(mesh.axes[b])}
        return Kronecker(mesh.faces[a], cells, bands)

    seconds = [stencils.second_difference(axis).scaled(1 / 4) for axis in mesh.axes]
    pairs = itertools.combinations(range(count), 2)
    checkerboard = stack(Kronecker(cells, cells, {a: seconds[a] for a in x}) for x in pairs)
    return ProfileStencils(
        SplineGradient(mesh, cubic),
        tuple(stack(tangent(a, (a + n) % count) for a in range(count)) for n in range(1, count)),
        stack(to_faces(mesh, lambda x: stencils.jump(x, -1))),
        stack(to_faces(mesh, lambda x: stencils.jump(x, 1))),
        with_adjoint(mesh, checkerboard),
        on_faces(mesh, lambda x: x.straddle(x.widths) ** 2),
    )


def _with_solids(plain: ProfileStencils, domain: Domain, cut: Cut, cubic: bool) -> ProfileStencils:
    mesh, volume, count = cut.mesh, cut.weights.volume, len(cut.mesh.axes)
    means = list(enumerate(to_faces(mesh, stencils.mean)))
    turns = (BlockOperator({(a, (a + n) % count): x for a, x in means}) for n in range(1, count))
    jumps, seconds = seen_jumps(cut), second_differences(cut)
    pairs = stack(
        in_any_order(x, lambda _, a: seconds[a]) for x in itertools.combinations(range(count), 2)
    )
    regular = cut.fields.fixed(_regular, domain.uncut, pairs, volume, mesh.finest)
    per_volume = domain.ops.fractions.per_cell
    return plain._replace(
        node_grad=CutSpline(domain.uncut, plain.node_grad, cut, cubic),
        tangents=tuple(Product(turn, domain.ops.cell_grad) for turn in turns),
        jump_before=Product(_shift(mesh, -1), jumps),
        jump_after=Product(_shift(mesh, 1), jumps),
        checkerboard=with_adjoint(mesh, Product(regular, pairs), volume, per_volume),
    )


@fused
def _regular(ops: Discretization, checkerboard: Linear, volume: Vector, cell: float) -> Vector:
    """1 where the checkerboard's differences vanish on a flat profile: not along a staircase."""
    positions = (ops.positions @ ones_like(volume)).parts
    errors = Block(add_parts(abs(checkerboard @ x)) for x in positions)
    return clip(1 - CONSTANTS.staircase / cell * add_parts(errors), 0, 1)


def _shift(mesh: Mesh, offset: int) -> Linear:
    bands = (
        {a: Band((faces.shape[a],) * 2, {offset: 1}, mesh.grid.periodic[a])}
        for a, faces in enumerate(mesh.faces)
    )
    return diagonal(map(Kronecker, mesh.faces, mesh.faces, bands))
