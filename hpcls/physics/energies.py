"""Energies of the marker. Each one's derivative drives the flow, which keeps the budget exact."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from hpcls_kernels import Block, Vector, add_parts, clip, log
from hpcls_kernels.vectors import Operand

from ..geometry.discretization import Discretization
from .band import Mask, NarrowBand
from .fluids import PURE, logit, mixed


class EnergyTerm(Protocol):
    """An energy that depends on the marker alone, written in the three kernels."""

    def energy(self, ops: Discretization, marker: Vector) -> float:
        """E(θ)."""

    def potential(self, ops: Discretization, marker: Vector) -> Vector:
        """M_C⁻¹ ∂E/∂θ: the energy of adding inside fluid to a cell, per volume."""


class Potential(NamedTuple):
    value: Vector  # φ = M_C⁻¹ ∂E/∂θ, restricted to the band


@dataclass(frozen=True, eq=False)
class FreeEnergy:
    """The terms of E, by the column of the history that holds them."""

    surface: tuple[EnergyTerm, ...] = ()
    gravitational: tuple[EnergyTerm, ...] = ()
    custom: tuple[EnergyTerm, ...] = ()
    force_scale: float = 0.0  # about the largest Gφ of the first two

    @property
    def intrinsic(self) -> tuple[EnergyTerm, ...]:
        """Those that an interface takes with it: they must exert no net force on it."""
        return self.surface + self.gravitational

    def derivative(self, band: NarrowBand, marker: Vector) -> tuple[Any, ...]:
        """The `Potential` of the intrinsic terms, if there are any."""
        if not (parts := [term.potential(band.ops, marker) for term in self.intrinsic]):
            return ()
        return Potential(band.cells.restrict(add_parts(Block(parts))))


@dataclass(frozen=True, eq=False)
class MixingEntropy:
    """|Δρ g| Σ V ε (θ log θ + (1 - θ) log(1 - θ)).

    On its own, gravity would sink the heavy fluid in a diffuse surface's upper tail. With this
    energy the logistic profile is at rest, like an atmosphere, at any angle to the mesh.
    """

    buoyancy: float
    epsilon: Operand

    def energy(self, ops: Discretization, marker: Vector) -> float:
        share = clip(marker, PURE, 1 - PURE)
        entropy = share * log(share) + (1 - share) * log(1 - share)
        of_pure = PURE * math.log(PURE) + (1 - PURE) * math.log1p(-PURE)
        amounts = ops.volume @ (self.epsilon * (entropy - of_pure))
        return self.buoyancy * Mask(mixed(marker)).total(amounts)

    def potential(self, ops: Discretization, marker: Vector) -> Vector:
        return self.buoyancy * self.epsilon * logit(marker)


@dataclass(frozen=True, eq=False)
class Steepness:
    """c σ Σ A (|Δθ| - s)₊², over faces, where s is the largest jump of an equilibrium profile.

    A solid's cut cells would draw the marker into a step, and pin the contact line there.
    """

    strength: float  # c σ
    thickness: float  # ε / h
    near: Vector  # on faces: their weight, which is zero away from cut cells

    def _excess(self, ops: Discretization, marker: Vector) -> Vector:
        jump = ops.open @ (ops.above @ marker - ops.below @ marker)
        most = math.tanh(0.25 / self.thickness)
        return jump - clip(jump, -most, most)

    def energy(self, ops: Discretization, marker: Vector) -> float:
        excess = self._excess(ops, marker)
        areas = ops.face_area @ (excess * excess * self.near)
        return self.strength * Mask(abs(excess)).total(areas)

    def potential(self, ops: Discretization, marker: Vector) -> Vector:
        pull = ops.face_area @ (self._excess(ops, marker) * self.near)
        net = ops.per_volume @ add_parts(ops.low_face @ pull - ops.high_face @ pull)
        return 2 * self.strength * net
