"""The logistic profile of a diffuse interface."""

from __future__ import annotations

import math
from dataclasses import dataclass

from hpcls_kernels import Vector, add_parts, clip, log, sqrt
from hpcls_kernels.vectors import Operand

from ...constants import CONSTANTS
from ...geometry.operators.discretization import Discretization
from ...physics.fluids import PURE
from .stencils.profile_stencils import ProfileStencils

#: The logit is exact down to this, so also in the cells beside the last mixed face.
_FAINTEST = 1e-12
#: Added to a square, it keeps 0 / 0 away in pure fluid.
TINY = 1e-100
#: Half the variance of the logistic profile, over ε².
SPREAD = math.pi**2 / 6


@dataclass(frozen=True, eq=False)
class Profile:
    """The equilibrium profile, θ = 1 / (1 + exp(-d / ε)) at the depth d in the inside fluid."""

    thickness: float  # ε / h
    epsilon: Operand  # in cells
    face_epsilon: Operand
    widest_cell: float
    dimensions: int  # along which anything varies
    stencils: ProfileStencils

    @property
    def cell_size(self) -> Operand:
        return self.epsilon / self.thickness

    def depth(self, marker: Vector) -> Vector:
        return self.epsilon * logit(marker, PURE)

    def normal(self, ops: Discretization, marker: Vector) -> Vector:
        """In cells, into the inside fluid. It shrinks to nothing where the profile is flat."""
        gradient, floor = ops.cell_grad @ self.depth(marker), CONSTANTS.normal_floor**2
        return gradient * sqrt((1 + floor) / (add_parts(gradient * gradient) + floor))


def inner(marker: Vector, least: float = _FAINTEST) -> Vector:
    """θ, kept off 0 and 1."""
    return clip(marker, least, 1 - least)


def logit(marker: Vector, least: float = _FAINTEST) -> Vector:
    """ψ = log(θ / (1 - θ))."""
    return log(inner(marker, least) / (1 - inner(marker, least)))


def midway(ops: Discretization, marker: Vector) -> Vector:
    """On faces, the θ whose logit is the mean of the two cells'."""
    below, above = (inner(side @ marker, PURE) for side in (ops.below, ops.above))
    inside = below * above
    return inside / (inside + sqrt(inside * (1 - below) * (1 - above)))
