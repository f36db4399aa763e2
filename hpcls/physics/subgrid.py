"""Models of the eddies that the mesh does not resolve."""

from __future__ import annotations

from dataclasses import dataclass

from hpcls_kernels import Vector, add_parts, maximum, ones_like, sqrt
from hpcls_kernels.vectors import Operand

from ..constants import CONSTANTS
from ..geometry.operators.strain import Strain
from .fluids import Blend
from .terms import Action, Flow
from .viscosity import stress_action


def magnitude(strain: Strain, rate: Vector) -> Vector:
    """|S| = sqrt(2 S:S), in cells."""
    return sqrt(add_parts(strain.centre @ (rate * rate)))


def dynamic(strain: Strain, density: Blend, marker: Vector, kinematic: Vector) -> Vector:
    """Between cells a viscosity has the harmonic mean of ρ, so that a gas is no stiffer for being
    beside a liquid."""
    if density.uniform:
        return density.outside * (strain.mean @ kinematic)
    lightness = strain.mean @ (ones_like(marker) / density(marker))
    return (strain.mean @ kinematic) / maximum(lightness, 1e-200)  # a solid has none


@dataclass(frozen=True, eq=False)
class Smagorinsky:
    """An eddy viscosity ρ (C h)² sqrt(2 S:S).

    Eddies die out at a wall, so its strain is that of slip walls. With the shear across half a
    cell it would rub some fifty times as hard as a turbulent boundary layer does.
    """

    strain: Strain
    density: Blend
    cell_size: Operand

    def viscosity(self, marker: Vector, rate: Vector) -> Vector:
        strain, length = self.strain, CONSTANTS.smagorinsky * self.cell_size
        return dynamic(strain, self.density, marker, length * length * magnitude(strain, rate))

    def __call__(self, flow: Flow) -> Action:
        rate = self.strain.rate(flow.velocity, None)
        stress = self.viscosity(flow.marker, rate) * rate
        return stress_action(flow.ops, self.strain, rate, stress, None)

    def stiffness(self, marker: Vector, velocity: Vector) -> Vector:
        """As for viscosity. The stress is quadratic, which doubles it."""
        rate = self.strain.rate(velocity, None)
        return 2 * (self.strain.stiffness @ self.viscosity(marker, rate))
