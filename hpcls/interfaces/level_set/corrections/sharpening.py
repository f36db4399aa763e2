"""The flux of marker that keeps the interface's profile in equilibrium."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from hpcls_kernels import Block, Vector, add_parts, minimum, ones_like, sqrt

from ....constants import CONSTANTS
from ..flow import DiffuseFlow
from ..limiters import Limiter, upwinding
from ..profile import midway
from ..stencils.velocity_gradient import VelocityGradient


class StrainRates(NamedTuple):
    """In the cells of the band."""

    across: Vector  # n·S·n
    whole: Vector  # sqrt(2 S:S)


@dataclass(frozen=True, eq=False)
class Sharpening:
    """J = θ (1 - θ) (Γ (Gd / |∇d| - Gd) + |u| × limited upwinding of ψ), with the depth d = ε ψ.

    d is linear across an equilibrium profile, so both terms vanish there. The speed Γ comes from
    the rate of strain, which is what spoils a profile: so it is local, and nearly the same in every
    frame.
    """

    gradient: VelocityGradient
    limiter: Limiter
    strength: float  # `scheme.sharpening`
    repaid: ClassVar[bool] = False

    def prepare(self, flow: DiffuseFlow) -> StrainRates:
        rows, n = self.gradient.of(flow.velocity), flow.normal
        across = add_parts(n * Block(add_parts(row * n) for row in rows))
        doubled = (row + Block(x.parts[a] for x in rows) for a, row in enumerate(rows))  # 2 S
        whole = sqrt(0.5 * add_parts(Block(add_parts(row * row) for row in doubled)))
        return StrainRates(flow.band.cells.fill(across), flow.band.cells.restrict(whole))

    def _speed(self, flow: DiffuseFlow, depth: Vector, rates: StrainRates) -> Vector:
        """Γ. The smoothing keeps noise on the scale of a cell from raising it."""
        ops, epsilon = flow.ops, flow.profile.face_epsilon
        psi = (ops.mean @ depth) / epsilon
        core = CONSTANTS.sharpening_core * abs(ops.mean @ (ops.smooth @ rates.across))
        tails = CONSTANTS.sharpening_tails * (psi * psi) * (psi * psi) * (ops.mean @ rates.whole)
        diffusion = CONSTANTS.stable_diffusion / flow.max_dt
        stable = flow.profile.stencils.squared_spacing @ (ones_like(psi) * diffusion / epsilon)
        speed = epsilon / flow.profile.thickness * (core + tails)
        speed = speed + CONSTANTS.sharpening_advected * abs(flow.velocity)
        return minimum(self.strength * speed, stable)

    def flux(self, flow: DiffuseFlow, rates: StrainRates) -> Vector:
        ops, velocity, depth = flow.ops, flow.velocity, flow.profile.depth(flow.marker)
        across, wide = ops.slope @ depth, flow.profile.stencils
        gradient = Block([across, *(tangent @ depth for tangent in wide.tangents)])
        floor = CONSTANTS.normal_floor**2
        steepness = sqrt((add_parts(gradient * gradient) + floor) / (1 + floor))
        restoring = self._speed(flow, depth, rates) * (across / steepness - across)
        upwind = abs(velocity) * upwinding(ops, wide, self.limiter, depth, velocity)
        middle = midway(ops, flow.marker)
        return middle * (1 - middle) * (restoring + upwind / flow.profile.face_epsilon)
