"""Models of the eddies that the mesh does not resolve."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from hpcls_kernels import Vector, add_parts, maximum, minimum, ones_like, sqrt
from hpcls_kernels.vectors import Operand

from ..constants import CONSTANTS
from ..geometry.strain import Strain
from .band import Mask
from .fluids import Blend, without_traces
from .terms import Action, Budget, Flow
from .viscosity import stress_action


def _magnitude(strain: Strain, rate: Vector) -> Vector:
    """|S| = sqrt(2 S:S), in cells."""
    return sqrt(add_parts(strain.centre @ (rate * rate)))


def _dynamic(strain: Strain, density: Blend, marker: Vector, kinematic: Vector) -> Vector:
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
        return _dynamic(strain, self.density, marker, length * length * _magnitude(strain, rate))

    def __call__(self, flow: Flow) -> Action:
        rate = self.strain.rate(flow.velocity, None)
        stress = self.viscosity(flow.marker, rate) * rate
        return stress_action(flow.ops, self.strain, rate, stress, None)

    def stiffness(self, marker: Vector, velocity: Vector) -> Vector:
        """As for viscosity. The stress is quadratic, which doubles it."""
        rate = self.strain.rate(velocity, None)
        return 2 * (self.strain.stiffness @ self.viscosity(marker, rate))


def surface_eddies(strain: Strain, tension: float, buoyancy: float, flow: Flow) -> Action:
    """An eddy viscosity ρ h² (|S| - u_c / h)₊ in the light fluid beside an interface.

    u_c is the speed of a wave one cell long, under the tension and the buoyancy |Δρ g|. A shear of
    more than that across one cell tears the surface at a scale that the mesh cannot hold, and
    nothing else would slow the gas. A resolved flow stays below it, and so loses nothing.
    """
    ops, band, density = flow.ops, flow.band, flow.fluids.density
    cell, marker = flow.profile.epsilon / flow.profile.thickness, without_traces(flow.marker)
    heavy, wavenumber = max(density.inside, density.outside), 2 * math.pi / cell
    squared: Any = (tension * wavenumber + buoyancy / wavenumber) / heavy
    rate, beside = strain.rate(flow.velocity, None), Mask(strain.beside @ band.labels)
    shear = maximum(cell * _magnitude(strain, rate) - sqrt(squared), 0)
    lightness = (heavy - density(marker)) / heavy
    stable = CONSTANTS.stable_diffusion / 2 / flow.max_dt * ops.finest**2
    kinematic = band.cells.fill(minimum(lightness * lightness * cell * shear, stable))
    stress = beside.fill(_dynamic(strain, density, flow.marker, kinematic) * rate)
    force = band.all_faces.fill(-(ops.passable @ (strain.adjoint @ stress)))
    return Action(force, Budget(beside.total(strain.volume @ (stress * rate))))
