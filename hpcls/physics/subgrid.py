"""A model of the eddies that the mesh does not resolve."""

from __future__ import annotations

from dataclasses import dataclass

from hpcls_kernels import Vector, add_parts, maximum, ones_like, sqrt
from hpcls_kernels.vectors import Operand

from ..geometry.operators import Operators
from ..geometry.walls import Strain
from .fluids import Blend
from .friction import stress_action
from .terms import Action, Flow

#: Lilly's value, from Kolmogorov's spectrum.
_CONSTANT = 0.17


@dataclass(frozen=True, eq=False)
class Smagorinsky:
    """An eddy viscosity ρ (C h)² sqrt(2 S:S).

    Eddies die out at a wall, so its strain is that of slip walls. With the shear across half a
    cell it would rub some fifty times as hard as a turbulent boundary layer does.
    """

    ops: Operators
    strain: Strain
    density: Blend
    cell_size: Operand

    def viscosity(self, marker: Vector, rate: Vector) -> Vector:
        """Between cells it has the harmonic mean of ρ, so that a gas is no stiffer for being
        beside a liquid."""
        strain, length = self.strain, _CONSTANT * self.cell_size
        kinematic = length * length * sqrt(add_parts(strain.centre @ (rate * rate)))
        if self.density.uniform:
            return self.density.outside * (strain.mean @ kinematic)
        lightness = strain.mean @ (ones_like(marker) / self.density(marker))
        return (strain.mean @ kinematic) / maximum(lightness, 1e-200)  # a solid has none

    def act(self, flow: Flow) -> Action:
        rate = self.strain.rate(flow.velocity, None)
        stress = self.viscosity(flow.marker, rate) * rate
        return stress_action(self.ops, self.strain, rate, stress, None)

    def stiffness(self, marker: Vector, velocity: Vector) -> Vector:
        """As for friction. The stress is quadratic, which doubles it."""
        rate = self.strain.rate(velocity, None)
        return 2 * (self.strain.stiffness @ self.viscosity(marker, rate))
