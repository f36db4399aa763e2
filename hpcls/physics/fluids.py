"""What the marker says about the fluid in a cell."""

from __future__ import annotations

from dataclasses import dataclass

from hpcls_kernels import Vector, ones_like, select
from hpcls_kernels.vectors import Operand

from ..geometry.operators.discretization import Discretization

#: A marker this close to 0 or 1 is one pure fluid, and its trace stays put.
PURE = 1e-8


@dataclass(frozen=True)
class Blend:
    """A material property, linear in the marker. Within a step its two values may be fields."""

    inside: float
    outside: float

    @property
    def uniform(self) -> bool:
        return self.inside == self.outside

    @property
    def mean(self) -> float:
        return (self.inside + self.outside) / 2

    def __call__(self, marker: Vector) -> Operand:
        return (
            self.outside if self.uniform else self.outside + (self.inside - self.outside) * marker
        )


@dataclass(frozen=True)
class FluidPair:
    density: Blend
    #: These two are typical values, if the `Properties` vary.
    viscosity: Blend
    tension: float  # σ

    def face_density(self, ops: Discretization, marker: Vector) -> Operand:
        """ρ_f, whose mass obeys the balance that the convection of momentum assumes."""
        return self.density(ops.volume_mean @ marker)


def mixed(marker: Vector) -> Vector:
    """Positive where the fluid is not pure."""
    return (0.5 - PURE) - abs(marker - 0.5)


def shares(marker: Vector, two_phase: bool) -> tuple[Vector, ...]:
    """Of each fluid that there is, the outside one last."""
    return (marker, 1 - marker) if two_phase else (ones_like(marker),)


def present(ops: Discretization, marker: Vector, two_phase: bool) -> tuple[Vector, ...]:
    """Likewise: positive in the cells that have more than a trace of it."""
    return tuple(ops.volume @ (x - PURE) for x in shares(marker, two_phase))


def without_traces(marker: Vector) -> Vector:
    return select(mixed(marker), marker, select(marker - 0.5, 1, 0))


def mixed_faces(ops: Discretization, marker: Vector) -> Vector:
    """Positive on the faces off walls that do not lie within one pure fluid."""
    mean = ops.mean @ without_traces(marker)
    return ops.open @ (mean * (1 - mean))
