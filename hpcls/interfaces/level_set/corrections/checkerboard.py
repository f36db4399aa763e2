"""The energy of an odd-even (checkerboard) marker, which a gradient at the nodes cannot see."""

from __future__ import annotations

from dataclasses import dataclass

from hpcls_kernels import Vector, add_parts
from hpcls_kernels.vectors import Operand

from ....geometry.operators.discretization import Discretization
from ....geometry.operators.weighted import WithAdjoint
from ....physics.band import at_interface
from ....physics.fluids import mixed
from ..profile import inner, logit


def _logit_slope(marker: Vector) -> Vector:
    """dψ/dθ."""
    return 1 / (inner(marker) * (1 - inner(marker)))


@dataclass(frozen=True, eq=False)
class Checkerboard:
    """c σ Σ V W² Σ (δ_x² δ_y² ψ / 16)² / ε, over cells and pairs of axes, with ψ = logit θ.

    It vanishes on an equilibrium flat profile, in any place and direction. W is the harmonic mean
    of θ (1 - θ) over the stencil, so it vanishes beside a pure cell, where the logit is very stiff.
    """

    strength: float  # c σ
    epsilon: Operand
    differences: WithAdjoint

    def _parts(self, ops: Discretization, marker: Vector) -> tuple[Vector, Vector]:
        """W, and the differences."""
        differences = self.differences @ (self.epsilon * logit(marker)) / self.epsilon
        return 1 / (ops.smooth @ _logit_slope(marker)), differences

    def energy(self, ops: Discretization, marker: Vector) -> float:
        weight, differences = self._parts(ops, marker)
        density = weight * weight * add_parts(differences * differences) / self.epsilon
        return self.strength * at_interface(mixed(marker)).total(ops.volume @ density)

    def potential(self, ops: Discretization, marker: Vector) -> Vector:
        (weight, differences), slope = self._parts(ops, marker), _logit_slope(marker)
        pull = weight * weight * differences / self.epsilon
        by_logit = self.epsilon * (self.differences.adjoint @ (pull / self.epsilon))
        by_slope = ops.smooth.adjoint @ (weight * add_parts(pull * differences))
        return 2 * self.strength * slope * (by_logit + by_slope * slope * (1 - 2 * marker))
