"""Energies of the marker. Each one's derivative drives the flow, which keeps the budget exact."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

from hpcls_kernels import Vector, clip, log, seldom, total
from hpcls_kernels.vectors import Operand

from ..geometry.operators import Operators
from .fluids import PURE, logit, mixed


class EnergyTerm(Protocol):
    """An energy that depends on the marker alone, written in the three kernels."""

    def energy(self, ops: Operators, marker: Vector) -> float:
        """E(θ)."""

    def potential(self, ops: Operators, marker: Vector) -> Vector:
        """M_C⁻¹ ∂E/∂θ: the energy of adding inside fluid to a cell, per volume."""


@dataclass(frozen=True, eq=False)
class Suspension:
    """|Δρ g| Σ V ε (θ log θ + (1 - θ) log(1 - θ)).

    On its own, gravity would sink the heavy fluid in a diffuse surface's upper tail. With this
    energy the logistic profile is at rest, like an atmosphere, at any angle to the mesh.
    """

    buoyancy: float
    epsilon: Operand

    def energy(self, ops: Operators, marker: Vector) -> float:
        share = clip(marker, PURE, 1 - PURE)
        entropy = share * log(share) + (1 - share) * log(1 - share)
        of_pure = PURE * math.log(PURE) + (1 - PURE) * math.log1p(-PURE)
        amounts = ops.volume @ (self.epsilon * (entropy - of_pure))
        return self.buoyancy * total(seldom(mixed(marker), amounts, 0))

    def potential(self, ops: Operators, marker: Vector) -> Vector:
        return self.buoyancy * self.epsilon * logit(marker)
