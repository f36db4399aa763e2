"""The energy of a chequered marker, which a gradient at the nodes cannot see."""

from __future__ import annotations

from dataclasses import dataclass

from hpcls_kernels import Vector, add_parts, seldom, total
from hpcls_kernels.vectors import Operand

from ..geometry.operators import Operators
from .fluids import inner, logit, mixed

_WEIGHT = 6.0  # c


def _rarity(marker: Vector) -> Vector:
    return 1 / (inner(marker) * (1 - inner(marker)))


@dataclass(frozen=True, eq=False)
class Chequer:
    """c σ Σ V W² Σ (δ_x² δ_y² ψ / 16)² / ε, over cells and pairs of axes, with ψ = logit θ.

    It vanishes on a sound flat profile, in any place and direction. W is the harmonic mean of
    θ (1 - θ) over the stencil, so it vanishes beside a pure cell, where the logit is very stiff.
    """

    tension: float
    epsilon: Operand

    def _parts(self, ops: Operators, marker: Vector) -> tuple[Vector, Vector]:
        """W, and the differences."""
        differences = ops.chequer @ (self.epsilon * logit(marker)) / self.epsilon
        return 1 / (ops.smooth @ _rarity(marker)), differences

    def energy(self, ops: Operators, marker: Vector) -> float:
        weight, differences = self._parts(ops, marker)
        amounts = ops.volume @ (
            weight * weight * add_parts(differences * differences) / self.epsilon
        )
        return _WEIGHT * self.tension * total(seldom(mixed(marker), amounts, 0))

    def potential(self, ops: Operators, marker: Vector) -> Vector:
        (weight, differences), rarity = self._parts(ops, marker), _rarity(marker)
        pull = weight * weight * differences / self.epsilon
        by_logit = self.epsilon * (ops.chequer_adjoint @ (pull / self.epsilon))
        by_rarity = ops.smooth_adjoint @ (weight * add_parts(pull * differences))
        return (
            2 * _WEIGHT * self.tension * rarity * (by_logit + by_rarity * rarity * (1 - 2 * marker))
        )
