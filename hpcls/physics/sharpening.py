"""The flux of marker that keeps the interface's profile in equilibrium."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from hpcls_kernels import Block, Vector, add_parts, minimum, ones_like, sqrt

from ..constants import CONSTANTS
from ..geometry.discretization import Discretization
from ..geometry.velocity_gradient import VelocityGradient
from .band import NarrowBand
from .fluids import Profile, midway
from .limiters import Limiter, upwinding
from .terms import Flow, State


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

    ops: Discretization
    profile: Profile
    gradient: VelocityGradient
    limiter: Limiter
    strength: float  # `scheme.sharpening`
    repaid = False

    def prepare(self, band: NarrowBand, state: State) -> StrainRates:
        rows, n = self.gradient.of(state.velocity), self.profile.normal(self.ops, state.marker)
        across = add_parts(n * Block(add_parts(row * n) for row in rows))
        doubled = (row + Block(x.parts[a] for x in rows) for a, row in enumerate(rows))  # 2 S
        whole = sqrt(0.5 * add_parts(Block(add_parts(row * row) for row in doubled)))
        return StrainRates(band.cells.fill(across), band.cells.restrict(whole))

    def _speed(self, flow: Flow, depth: Vector, rates: StrainRates) -> Vector:
        """Γ. The smoothing keeps noise on the scale of a cell from raising it."""
        ops, epsilon = self.ops, self.profile.face_epsilon
        psi = (ops.mean @ depth) / epsilon
        core = CONSTANTS.sharpening_core * abs(ops.mean @ (ops.profile.smooth @ rates.across))
        tails = CONSTANTS.sharpening_tails * (psi * psi) * (psi * psi) * (ops.mean @ rates.whole)
        diffusion = CONSTANTS.stable_diffusion / flow.max_dt
        stable = ops.squared_spacing @ (ones_like(psi) * diffusion / epsilon)
        speed = epsilon / self.profile.thickness * (core + tails)
        speed = speed + CONSTANTS.sharpening_advected * abs(flow.velocity)
        return minimum(self.strength * speed, stable)

    def flux(self, flow: Flow, rates: StrainRates) -> Vector:
        ops, velocity, depth = self.ops, flow.velocity, self.profile.depth(flow.marker)
        across = ops.slope @ depth
        squared = across * across
        for tangent in ops.profile.tangents:
            squared = squared + (tangent @ depth) * (tangent @ depth)
        floor = CONSTANTS.normal_floor**2
        steepness = sqrt((squared + floor) / (1 + floor))
        restoring = self._speed(flow, depth, rates) * (across / steepness - across)
        upwind = (
            abs(velocity)
            * upwinding(ops, self.limiter, depth, velocity)
            / self.profile.face_epsilon
        )
        middle = midway(ops, flow.marker)
        return middle * (1 - middle) * (restoring + upwind)
