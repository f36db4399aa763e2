"""The flux of marker that keeps the interface's profile sound."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hpcls_kernels import Block, Vector, add_parts, minimum, ones_like, seldom, sqrt
from hpcls_kernels.vectors import Operand

from ..geometry.operators import Operators
from .fluids import FLAT, PURE, logit, midway, normal
from .limiters import Limiter, upwinding
from .terms import Flow

#: Γ over `sharpening` and the cell size: per rate of stretching across the profile, and per ψ⁴
#: and rate of any strain. The second holds the tails, which the flow would strip off.
_CORE, _TAILS = 8.0, 0.02
#: The same per speed through the mesh, whose own errors ripple a profile that is only carried.
_CARRIED = 0.05
#: Sharpening diffuses with Γ ε. It is stable up to this many squared cells in a step.
_STABLE = 0.2


class Straining(NamedTuple):
    """Rates of strain, in the cells of the band."""

    across: Vector  # n·S·n
    whole: Vector  # sqrt(2 S:S)


@dataclass(frozen=True, eq=False)
class Sharpening:
    """J = θ (1 - θ) (Γ (Gd / |∇d| - Gd) + |u| × limited upwinding of ψ), with the depth d = ε ψ.

    d is linear across a sound profile, so both terms vanish there. The speed Γ comes from the rate
    of strain, which is what spoils a profile: so it is local, and nearly the same in every frame.
    """

    ops: Operators
    limiter: Limiter
    strength: float  # `scheme.sharpening`
    thickness: float  # ε / h
    epsilon: Operand
    face_epsilon: Operand

    def straining(self, band: Vector, marker: Vector, rows: Sequence[Vector]) -> Straining:
        """From the rows of ∇u."""
        n = normal(self.ops, self.epsilon, marker)
        across = add_parts(n * Block(add_parts(row * n) for row in rows))
        doubled = (row + Block(x.parts[a] for x in rows) for a, row in enumerate(rows))  # 2 S
        whole = sqrt(0.5 * add_parts(Block(add_parts(row * row) for row in doubled)))
        return Straining(seldom(band, across, 0), seldom(band, whole, 0))

    def _speed(self, flow: Flow, depth: Vector, straining: Straining) -> Vector:
        """Γ. The smoothing keeps noise on the scale of a cell from raising it."""
        ops, epsilon = self.ops, self.face_epsilon
        psi = (ops.mean @ depth) / epsilon
        core = _CORE * abs(ops.mean @ (ops.smooth @ straining.across))
        tails = _TAILS * (psi * psi) * (psi * psi) * (ops.mean @ straining.whole)
        stable = ops.squared_spacing @ (ones_like(psi) * (_STABLE / flow.horizon) / epsilon)
        speed = epsilon / self.thickness * (core + tails) + _CARRIED * abs(flow.velocity)
        return minimum(self.strength * speed, stable)

    def flux(self, flow: Flow, straining: Straining) -> Vector:
        ops, velocity, depth = self.ops, flow.velocity, self.epsilon * logit(flow.marker, PURE)
        across = ops.slope @ depth
        squared = across * across
        for tangent in ops.tangents:
            squared = squared + (tangent @ depth) * (tangent @ depth)
        steepness = sqrt((squared + FLAT**2) / (1 + FLAT**2))
        restoring = self._speed(flow, depth, straining) * (across / steepness - across)
        upwind = abs(velocity) * upwinding(ops, self.limiter, depth, velocity) / self.face_epsilon
        middle = midway(ops, flow.marker)
        return middle * (1 - middle) * (restoring + upwind)
