"""All that the algorithm knows of geometry: operators, and the scales of the mesh.

Scalars live in cells, and a velocity is a block with each component on its own faces. Every
operator has a transpose, `.T`.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from hpcls_kernels import Block, BlockOperator, Vector, maximum, ones_like
from hpcls_kernels.composition import Linear

from .weighted import IDENTITY, WithAdjoint


@dataclass(frozen=True, eq=False)
class Stencils:
    """What no solid changes."""

    finest: float  # the least width of a cell
    least_volume: float
    periodic: tuple[bool, ...]
    #: The cell on either side of a face; and per axis, the face on either side of a cell.
    below: Linear
    above: Linear
    low_face: Linear
    high_face: Linear
    mean: Linear  # Π
    #: From a vector's components on faces to the cells' centres; the adjoint of that; and Π on
    #: each.
    to_cells: BlockOperator
    to_faces: Linear
    normal_mean: BlockOperator
    #: Per axis, the difference over the distance: across a cell, and across a face.
    across: BlockOperator
    slope: Linear
    #: These multiply by each coordinate of a cell, by each of its widths, and by a face's area.
    positions: Linear
    widths: Linear
    face_area: Linear
    per_length: Linear  # multiplies by a face's area over its volume
    #: Per axis: these multiply by what G finds beyond that coordinate's slope, at levels' corners.
    corners: tuple[Linear, ...]
    #: The (1, 2, 1) filter, along each axis alone.
    smooth_along: Linear

    def largest_around(self, field: Vector) -> Vector:
        """In each cell, the largest of its own value and those across its faces."""
        faces = maximum(self.below @ field, self.above @ field)
        sides = maximum(self.low_face @ faces, self.high_face @ faces)
        return functools.reduce(maximum, sides.parts)


@dataclass(frozen=True, eq=False)
class MomentumStencils:
    """To the sides of the faces' control volumes, and the divergence over those."""

    flux: Linear
    velocity: Linear
    div: Linear


@dataclass(frozen=True, eq=False)
class CutWeights:
    """Diagonal factors where solids cut the mesh: of a face's open area A and fluid volume W."""

    area: Linear = IDENTITY
    per_volume: Linear = IDENTITY
    area_over_volume: Linear = IDENTITY  # weighs body forces, as it does the gradient
    volume_over_area: Linear = IDENTITY
    in_fluid: Linear = IDENTITY  # zeroes the cells within solids
    per_cell: Linear = IDENTITY  # one over a cell's share of fluid


@dataclass(frozen=True, eq=False)
class Discretization(Stencils):
    """With what solids weight. A builder must state each of these."""

    fluid_volume: float
    volume: Linear  # M_C
    per_volume: Linear
    face_volume: Linear  # M_F
    moments: Linear  # per axis, volume times position
    div: Linear  # D
    grad: Linear  # G = -M_F⁻¹ Dᵀ M_C, between cells
    pressure_grad: Linear  # the same on all the free faces: down to zero on open sides
    conductance: Linear  # the diagonal c with Gᵀ M_F G = Δᵀ c Δ, for that G and plain differences Δ
    cell_grad: Linear  # the whole gradient, at the cells' centres
    smooth: WithAdjoint  # the (1, 2, 1) filter along every axis
    volume_mean: Linear  # from cells, over a face's control volume
    #: From face speeds to half of what flows through a cell's faces, over its volume.
    courant: Linear
    #: These keep the faces between cells; those whose velocity is solved for; and all that fluid
    #: crosses. In a closed box they are the same.
    open: Linear
    free: Linear
    passable: Linear
    momentum: MomentumStencils
    fractions: CutWeights

    def uniform(self, like: Vector, vector: Sequence[float]) -> Vector:
        """A uniform force on faces `like` these, such that a linear pressure balances it."""
        ones = ones_like(like)
        errors = (x @ (part * ones) for part, x in zip(vector, self.corners, strict=False))
        return self.fractions.area_over_volume @ sum(errors, ones * Block(vector))
