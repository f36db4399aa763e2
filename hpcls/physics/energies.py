"""Energies of the marker. Each one's derivative drives the flow, which keeps the budget exact."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

from hpcls_kernels import Vector, add_parts, clip, dot, log, maximum, seldom, sqrt, total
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
class Surface:
    """σ (A - cos(angle) × wetted area), where A sums over the nodes

        sqrt(|∇θ|² + α² m² z⁴ + δ²) - δ,    m = θ (1 - θ) / ε,    z = max(1 - |∇θ|² / m², 0).

    On a sound profile m = |∇θ|, so z = 0. At a fixed volume a swollen profile has less |∇θ| than
    that, and a mist has none: both would release energy to the currents that cause them. The
    second term makes them pay. Its fourth power keeps it from acting on waves as an elasticity.
    """

    tension: float
    flatness: float  # δ, which keeps the normal defined in pure fluid
    mist: float  # α
    epsilon: Operand
    wetting: Vector | None

    def _slope(self, ops: Operators, marker: Vector) -> tuple[Vector, Vector, Vector, Vector]:
        """∇θ, m, z and the root."""
        gradient = ops.node_grad @ marker
        mixing = ops.node_grad.value(marker * (1 - marker) / self.epsilon)
        squared = add_parts(gradient * gradient) + self.flatness**2
        lack = maximum(1 - squared / maximum(mixing * mixing, self.flatness**2), 0)
        mist = self.mist * mixing * lack * lack
        return gradient, mixing, lack, sqrt(squared + mist * mist)

    def area(self, ops: Operators, marker: Vector) -> float:
        areas = ops.node_grad.volume @ (self._slope(ops, marker)[-1] - self.flatness)
        return total(seldom(mixed(ops.node_grad.around @ marker), areas, 0))

    def curvature(self, ops: Operators, marker: Vector) -> Vector:
        """κ = M_C⁻¹ ∂A/∂θ, which is positive on a drop."""
        gradient, mixing, lack, slope = self._slope(ops, marker)
        per_slope, cubed = 1 / slope, self.mist**2 * lack * lack * lack
        by_gradient = ops.node_grad.adjoint(gradient * ((1 - 4 * cubed) * per_slope))
        by_mixing = ops.node_grad.value_adjoint(mixing * cubed * (4 - 3 * lack) * per_slope)
        return by_gradient + by_mixing * (1 - 2 * marker) / self.epsilon

    def energy(self, ops: Operators, marker: Vector) -> float:
        wetted = 0 if self.wetting is None else dot(self.wetting, ops.volume @ marker)
        return self.tension * (self.area(ops, marker) - wetted)

    def potential(self, ops: Operators, marker: Vector) -> Vector:
        curvature = self.curvature(ops, marker)
        return self.tension * (curvature if self.wetting is None else curvature - self.wetting)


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
