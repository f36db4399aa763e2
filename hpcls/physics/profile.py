"""The energy that makes a sound profile a minimum.

At a fixed volume a swollen profile has less area than a sound one, and a gradient at the nodes
cannot see a chequered marker. Either would release energy to the currents that cause it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from hpcls_kernels import Vector, add_parts, maximum, seldom, sqrt, total
from hpcls_kernels.vectors import Operand

from ..geometry.operators import Operators
from .fluids import inner, logit, mixed

#: The weights of the defects. The first acts on waves as a surface elasticity, so it is small. The
#: second has no such effect, and holds the profile of a drop that is only a few cells across.
_STRETCH, _SWELLING, _CHEQUER = 0.1, float(__import__("os").environ.get("Q", 15.0)), float(__import__("os").environ.get("B", 8.0))
#: The weight of the mist's energy, and the W above which that fades.
_MIST, _DILUTE = float(__import__("os").environ.get("T", 0.05)), float(__import__("os").environ.get("W0", 0.01))
_TORN = float(__import__("os").environ.get("L", 0.3))
_FLAT = 0.1  # added in quadrature to the slope, as it has no direction on a ridge


class _Defects(NamedTuple):
    weight: Vector  # W
    slopes: Vector  # Gd
    steepness: Vector  # |∇d|
    swollen: Vector  # s₋²
    chequer: Vector
    squares: Vector


def _rarity(marker: Vector) -> Vector:
    return 1 / (inner(marker) * (1 - inner(marker)))


@dataclass(frozen=True, eq=False)
class Profile:
    """σ Σ V W² (a s² + b s₋⁴ + c Σ (δ_x² δ_y² ψ / 16)²) / ε, over cells and pairs of axes.

    Here ψ = logit θ, d = ε ψ, s = |∇d| - 1 and s₋ is its negative part. So it vanishes on a sound
    flat profile, in any place and
    direction. W is the harmonic mean of θ (1 - θ) over the stencil. It vanishes if any of those
    cells is pure, where the logit would be very stiff.
    """

    tension: float
    epsilon: Operand
    thickness: float

    def _defects(self, ops: Operators, marker: Vector) -> _Defects:
        slopes = ops.grad @ (self.epsilon * logit(marker))
        steepness = sqrt((ops.open_mean @ (slopes * slopes) + _FLAT**2) / (1 + _FLAT**2))
        chequer = ops.chequer @ slopes / self.thickness
        stretch, lack = steepness - 1, maximum(1 - steepness, 0)
        held = 1 / (1 + lack * lack * lack * lack / _TORN**4)
        swollen = lack * lack * held * held
        squares = (_STRETCH + _SWELLING * lack * lack * held) * stretch * stretch
        squares = squares + _CHEQUER * add_parts(chequer * chequer)
        weight = 1 / (ops.smooth @ _rarity(marker))
        return _Defects(weight, slopes, steepness, swollen, chequer, squares)

    def energy(self, ops: Operators, marker: Vector) -> float:
        weight, _, steepness, _, _, squares = self._defects(ops, marker)
        dilute = _DILUTE / (weight + _DILUTE)
        mist = _MIST * dilute * dilute * (steepness - 1) * (steepness - 1)
        amounts = ops.volume @ (weight * (weight * squares + mist) / self.epsilon)
        return self.tension * total(seldom(mixed(marker), amounts, 0))

    def potential(self, ops: Operators, marker: Vector) -> Vector:
        weight, slopes, steepness, swollen, chequer, squares = self._defects(ops, marker)
        twice, dilute = 2 * weight / self.epsilon, _DILUTE / (weight + _DILUTE)
        mist = _MIST * dilute * dilute
        stretch = twice * (weight * (_STRETCH + 2 * _SWELLING * swollen) + mist) * (1 - 1 / steepness)
        by_slope = slopes * (ops.open_mean_adjoint @ (stretch / (1 + _FLAT**2)))
        by_slope = by_slope + ops.chequer_adjoint @ (_CHEQUER / self.thickness * twice * weight * chequer)
        by_logit = -self.epsilon * (ops.div @ (ops.open @ by_slope))
        by_weight = weight * squares + mist * (dilute - 0.5) * (steepness - 1) * (steepness - 1)
        by_rarity = -(ops.smooth_adjoint @ (twice * weight * by_weight))
        rarity = _rarity(marker)
        return self.tension * rarity * (by_logit + by_rarity * rarity * (2 * marker - 1))
