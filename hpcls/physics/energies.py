"""Energies of the marker. Each one's derivative drives the flow, which keeps the budget exact."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

from hpcls_kernels import Vector, add_parts, clip, log, seldom, total
from hpcls_kernels.vectors import Operand

from ..geometry.operators import Operators
from .fluids import PURE, logit, mixed

_STEEPNESS = 2.0  # c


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


@dataclass(frozen=True, eq=False)
class Steepness:
    """c σ Σ A (|Δθ| - s)₊², over faces, where s is the largest jump of a sound profile.

    A solid's cut cells would draw the marker into a step, and pin the contact line there.
    """

    tension: float
    thickness: float  # ε / h
    near: Vector  # on faces: their weight, which is zero away from cut cells

    def _excess(self, ops: Operators, marker: Vector) -> Vector:
        jump, most = (
            ops.open @ (ops.above @ marker - ops.below @ marker),
            math.tanh(0.25 / self.thickness),
        )
        return jump - clip(jump, -most, most)

    def energy(self, ops: Operators, marker: Vector) -> float:
        excess = self._excess(ops, marker)
        areas = ops.face_area @ (excess * excess * self.near)
        return _STEEPNESS * self.tension * total(seldom(abs(excess), areas, 0))

    def potential(self, ops: Operators, marker: Vector) -> Vector:
        pull = ops.face_area @ (self._excess(ops, marker) * self.near)
        return (
            2
            * _STEEPNESS
            * self.tension
            * (ops.per_volume @ add_parts(ops.low_face @ pull - ops.high_face @ pull))
        )
