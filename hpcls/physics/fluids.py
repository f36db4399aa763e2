"""What the marker says about the fluid in a cell."""

from __future__ import annotations

from dataclasses import dataclass

from hpcls_kernels import Vector, add_parts, clip, log, maximum, seldom, select
from hpcls_kernels.vectors import Operand

from ..geometry.operators import Operators

#: A marker this close to 0 or 1 is one pure fluid, and its trace stays put.
PURE = 1e-8
#: The logit is exact down to this, so also in the cells beside the last mixed face.
_FAINTEST = 1e-12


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


def where_mixed(marker: Vector, value: Vector, inside: float, outside: float) -> Vector:
    return seldom(mixed(marker), value, select(marker - 0.5, inside, outside))


def near_interface(ops: Operators, marker: Vector, value: Vector) -> Vector:
    """`value` in the cells that have a mixed face, and zero in the others."""
    faces = mixed(ops.mean_to_walls @ marker)
    return seldom(add_parts(maximum(maximum(ops.low_face @ faces, ops.high_face @ faces), 0)), value, 0)


def inner(marker: Vector, least: float = _FAINTEST) -> Vector:
    """θ, kept off 0 and 1."""
    return clip(marker, least, 1 - least)


def logit(marker: Vector, least: float = _FAINTEST) -> Vector:
    """ψ = log(θ / (1 - θ)). On a sound profile, ε ψ is the depth in the inside fluid."""
    return log(inner(marker, least) / (1 - inner(marker, least)))
