"""The strain beside solids.

At a no-slip wall it is the plain strain of the flux A u, which is zero in the solid, and a drag
β (A u)² on the faces nearby. β is what makes the shear flow along a flat wall exact, in any place
and direction. At a slip wall it is the strain between open faces alone, and Navier's drag.
"""

from __future__ import annotations

import copy
import functools
import math
from typing import NamedTuple

from hpcls_kernels import (
    Band,
    Block,
    Kronecker,
    Vector,
    clip,
    diagonal,
    fused,
    join,
    maximum,
    minimum,
    ones_like,
    select,
    sqrt,
)
from hpcls_kernels.composition import Linear, Product, Sum
from hpcls_kernels.spaces import Array

from ...constants import CONSTANTS
from ..boundaries.sides import Plane
from ..operators import stencils
from ..operators.discretization import Discretization
from ..operators.staggering import from_cells
from ..operators.strain import Strain
from ..operators.strain_operators import Component
from .cut import Cut, Weights, inverse


class _Factors(NamedTuple):
    before: Vector  # on the velocity
    after: Vector  # on the plain strain
    per_share: Vector
    boost: Vector  # from a strain to that in the fluid's part of its volume
    linked: Vector
    dilatation: Vector
    slipping: Vector  # of the drags


class CutStrain(Strain):
    def __init__(
        self, ops: Discretization, cut: Cut, sides: dict[Plane, Array], slip: bool
    ) -> None:
        """`ops` are the plain ones. With `slip`, no solid holds the fluid back."""
        super().__init__(fields := cut.fields, sides)
        lengths = fields.fixed(
            cut.of_solids, lambda x: math.inf if slip or x.wall == "slip" else x.slip_length or 0.0
        )
        self.plain, self.finest, volume = self.of, cut.mesh.finest, cut.weights.volume
        before, after, per_share, boost, linked, dilatation, slipping = fields.fixed(
            _factors, copy.copy(self), ops, cut.weights, cut.wet, cut.dry, lengths
        )
        per_fluid = fields.fixed(_per_fluid, cut.weights, before)
        self.of = Product(after, self.plain, before)
        self.adjoint = Product(per_fluid, self.adjoint, after)
        self.stiffness = Product(per_fluid, before, self.stiffness, after, after)
        self.mean = Product(per_share, self.mean, volume)
        self.centre = Product(self.centre, boost)
        self.centre_adjoint = Product(boost, self.centre_adjoint, volume)
        #: Shares out amounts at the places of the components among the cells.
        self.to_cells = join(from_cells(cut.mesh, x, stencils.mean_to_walls).T for x in self.spaces)
        self.dilatation = Product(dilatation)
        if not slip and any(solid.slip_length for solid in cut.solids):
            others = fields.fixed(lambda: 0 * after) if self.slipping is None else self.slipping
            self.slipping = Block((*others.parts[: -len(slipping.parts)], *slipping.parts))
        self.linked, self.slips = Product(linked), False
        wetted, walls = Product(after, per_share), self.walls
        self.walls = lambda velocity: _in_fluid(wetted, walls(velocity))

    def _further_components(self) -> list[Component]:
        """The drag on each velocity component."""
        faces = enumerate(self._fields.mesh.faces)
        return [Component((), {a: Kronecker(x, x, {})}) for a, x in faces]

    def least(self, share: Vector) -> Vector:
        """For each component, the least of a share among the faces that it reads."""

        def reads(a: int, op: Kronecker) -> list[Vector]:
            shifts = (
                {b: Band(x.shape, {offset: 1}, x.periodic)}
                for b, x in op.bands.items()
                for offset in x.weights
            )
            return [
                Kronecker(op.rows, op.columns, bands) @ (1 - share.parts[a])
                for bands in [*shifts] or [{}]
            ]

        rows = (
            [x for a, op in terms.items() for x in reads(a, op)] for _, terms in self.components
        )
        return 1 - Block(functools.reduce(maximum, row) for row in rows)

    def laplacian(self) -> Linear:
        """Of each velocity component, as if all sides were planes of symmetry."""

        def second(a: int, b: int) -> Kronecker:
            axis, faces = self._fields.mesh.axes[b], self._fields.mesh.faces[a]
            gradient, divergence = stencils.gradient(axis), stencils.divergence(axis)
            own = gradient @ stencils.to_cells(axis, {0: -1, 1: 1}).scaled(1 / axis.widths)
            return Kronecker(faces, faces, {b: own if a == b else divergence @ gradient})

        every = range(len(self._fields.mesh.axes))
        return diagonal(Sum(*(second(a, b) for b in every)) for a in every)


@fused
def _in_fluid(wetted: Linear, strain: Vector) -> Vector:
    return select(wetted @ ones_like(strain), strain, 0)


@fused
def _per_fluid(weights: Weights, before: Vector) -> Vector:
    return before * inverse(weights.face_volume)


@fused
def _factors(
    strain: CutStrain,
    ops: Discretization,
    weights: Weights,
    wet: Vector,
    dry: Vector,
    length: Vector,
) -> _Factors:
    volume, aperture, face_volume = weights[:3]
    count, slips = len(aperture.parts), select(length, 1, 0)
    sliding = maximum(ops.below @ slips, ops.above @ slips)
    # Along its normal, a slip wall holds the fluid as any other does.
    along = 1 - clip(2 * (ops.normal_mean @ weights.aligned), 0, 1)
    before = select(aperture, aperture + (1 - aperture) * sliding * along, 0)

    # The mean of max(d, 0) over a face is the flux of the shear flow. β keeps that at rest.
    drag = maximum(strain.laplacian() @ dry, 0) * inverse(wet)
    shared = weights.wall * inverse(ops.to_cells @ aperture)
    depth = wet * inverse(aperture)
    reach = depth + maximum(ops.below @ length, ops.above @ length)
    navier = along * aperture * maximum(ops.normal_mean @ shared, 0) * inverse(reach)
    most = CONSTANTS.stiffest_drag / strain.finest**2 * face_volume * inverse(before * before)
    drags = minimum(select(sliding, navier, drag), most).parts

    between = strain.least(minimum(2 * minimum(aperture, face_volume), 1)).parts
    normal = (volume * weights.aligned).parts
    squares = [*map(maximum, between, normal), *between[count:]]
    squared = select(strain.beside @ slips, Block(squares), 1).parts
    after = Block((*squared[:-count], *drags))
    share = strain.mean @ volume
    boosts = [
        1 / maximum(x, 0.5) if len(axes) == 2 else ones_like(x)
        for x, axes in zip(share.parts, strain.axes, strict=True)
    ]
    boost = Block((*boosts[:-count], *(0 * x for x in drags)))
    links = strain.least(before)
    dilatation = volume * select(
        slips, functools.reduce(minimum, strain.least(aperture).parts[:count]), 1
    )
    linked, slipping = after * links * links, select(sliding, 1 - depth * inverse(reach), 0)
    return _Factors(before, sqrt(after), inverse(share), boost, linked, dilatation, slipping)
