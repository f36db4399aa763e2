"""What the marker says about the fluid in a cell."""

from __future__ import annotations

from dataclasses import dataclass

from hpcls_kernels import Vector, add_parts, clip, log, select, sqrt
from hpcls_kernels.vectors import Operand

from ..constants import CONSTANTS
from ..geometry.discretization import Discretization

#: A marker this close to 0 or 1 is one pure fluid, and its trace stays put.
PURE = 1e-8
#: The logit is exact down to this, so also in the cells beside the last mixed face.
_FAINTEST = 1e-12
#: Added to a square, it keeps 0 / 0 away in pure fluid.
TINY = 1e-100


@dataclass(frozen=True)
class Blend:
    """A material property, linear in the marker."""

    inside: float
    outside: float

    @property
    def uniform(self) -> bool:
        return self.inside == self.outside

    @property
    def mean(self) -> float:
        return (self.inside + self.outside) / 2

    def __call__(self, marker: Vector) -> Operand:
        excess = self.inside - self.outside
        return self.outside + excess * marker if excess else self.outside


@dataclass(frozen=True)
class Fluids:
    density: Blend
    viscosity: Blend

    def face_density(self, ops: Discretization, marker: Vector) -> Operand:
        """ρ_f, whose mass obeys the balance that the convection of momentum assumes."""
        return self.density(ops.volume_mean @ marker)


@dataclass(frozen=True, eq=False)
class Profile:
    """The equilibrium profile, θ = 1 / (1 + exp(-d / ε)) at the depth d in the inside fluid."""

    thickness: float  # ε / h
    epsilon: Operand  # in cells
    face_epsilon: Operand
    widest_cell: float

    def depth(self, marker: Vector) -> Vector:
        return self.epsilon * logit(marker, PURE)

    def normal(self, ops: Discretization, marker: Vector) -> Vector:
        """In cells, into the inside fluid. It shrinks to nothing where the profile is flat."""
        gradient, floor = ops.profile.cell_grad @ self.depth(marker), CONSTANTS.normal_floor**2
        return gradient * sqrt((1 + floor) / (add_parts(gradient * gradient) + floor))


def mixed(marker: Vector) -> Vector:
    """Positive where the fluid is not pure."""
    return (0.5 - PURE) - abs(marker - 0.5)


def without_traces(marker: Vector) -> Vector:
    return select(mixed(marker), marker, select(marker - 0.5, 1, 0))


def mixed_faces(ops: Discretization, marker: Vector) -> Vector:
    """Positive on the faces off walls that do not lie within one pure fluid."""
    mean = ops.mean @ without_traces(marker)
    return ops.open @ (mean * (1 - mean))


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
