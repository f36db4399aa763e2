"""What the marker says about the fluid in a cell."""

from __future__ import annotations

from dataclasses import dataclass

from hpcls_kernels import Vector, add_parts, clip, log, select, sqrt
from hpcls_kernels.vectors import Operand

from ..geometry.operators import Operators

#: A marker this close to 0 or 1 is one pure fluid, and its trace stays put.
PURE = 1e-8
#: The logit is exact down to this, so also in the cells beside the last mixed face.
_FAINTEST = 1e-12
#: Added in quadrature to the slope of the depth, which is 1 on a sound profile. It keeps the normal
#: defined on ridges, and keeps sharpening from turning faint traces of marker into spray.
FLAT = 0.3


@dataclass(frozen=True)
class Blend:
    """A material property, linear in the marker."""

    inside: float
    outside: float

    @property
    def uniform(self) -> bool:
        return self.inside == self.outside

    def __call__(self, marker: Vector) -> Operand:
        return (
            self.outside if self.uniform else self.outside + (self.inside - self.outside) * marker
        )


def mixed(marker: Vector) -> Vector:
    """Positive where the fluid is not pure."""
    return (0.5 - PURE) - abs(marker - 0.5)


def without_traces(marker: Vector) -> Vector:
    return select(mixed(marker), marker, select(marker - 0.5, 1, 0))


def mixed_faces(ops: Operators, marker: Vector) -> Vector:
    """Positive on the faces off walls that do not lie within one pure fluid."""
    mean = ops.mean @ without_traces(marker)
    return ops.open @ (mean * (1 - mean))


def inner(marker: Vector, least: float = _FAINTEST) -> Vector:
    """θ, kept off 0 and 1."""
    return clip(marker, least, 1 - least)


def logit(marker: Vector, least: float = _FAINTEST) -> Vector:
    """ψ = log(θ / (1 - θ)). On a sound profile, ε ψ is the depth in the inside fluid."""
    return log(inner(marker, least) / (1 - inner(marker, least)))


def normal(ops: Operators, epsilon: Operand, marker: Vector) -> Vector:
    """In cells, into the inside fluid. It shrinks to nothing where the profile is flat."""
    gradient = ops.cell_grad @ (epsilon * logit(marker, PURE))
    return gradient * sqrt((1 + FLAT**2) / (add_parts(gradient * gradient) + FLAT**2))


def midway(ops: Operators, marker: Vector) -> Vector:
    """On faces, the θ whose logit is the mean of the two cells'."""
    below, above = (inner(side @ marker, PURE) for side in (ops.below, ops.above))
    inside = below * above
    return inside / (inside + sqrt(inside * (1 - below) * (1 - above)))
