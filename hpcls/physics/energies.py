"""An energy of the marker, whose derivative drives the flow."""

from __future__ import annotations

from typing import Protocol

from hpcls_kernels import Vector

from ..geometry.operators.discretization import Discretization


class EnergyTerm(Protocol):
    """An energy that depends on the marker alone, written in the three kernels."""

    def energy(self, ops: Discretization, marker: Vector) -> float:
        """E(θ)."""

    def potential(self, ops: Discretization, marker: Vector) -> Vector:
        """M_C⁻¹ ∂E/∂θ: the energy of adding inside fluid to a cell, per volume."""
