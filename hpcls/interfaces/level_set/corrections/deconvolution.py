"""The correction that gives waves their true speed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from hpcls_kernels import Block, Vector, add_parts, select

from ....physics.fluids import Blend, mixed
from ....physics.terms import Action
from ..flow import DiffuseFlow
from ..profile import SPREAD, midway
from ..stencils.velocity_gradient import VelocityGradient


@dataclass(frozen=True, eq=False)
class Deconvolution:
    """A diffuse interface moves with the velocity averaged over its profile, u + c ε² ∇²u, so its
    waves run slow. A flux along the interface takes the second term away again:

        J = c ε θ (1 - θ) (ρ / mean ρ) ((1 - At²) ∂u_t/∂n - ∂u_n/∂t)

    With equal densities that is c ε² ω × ∇θ. The first term is the slip between the fluids, which
    slows a wave only as far as both have inertia: At is the Atwood number. The force is the
    flux's adjoint, so it does the work that the flux releases, and it has no net momentum.
    """

    gradient: VelocityGradient
    near_cut: Vector | None  # the faces on which it is left out
    repaid: ClassVar[bool] = True

    def _weight(self, flow: DiffuseFlow) -> Vector:
        middle, density = midway(flow.ops, flow.marker), flow.fluids.density
        weight = SPREAD / density.mean * flow.profile.face_epsilon * density(middle)
        weight = weight * middle * (1 - middle)
        return weight if self.near_cut is None else weight * (1 - self.near_cut)

    def prepare(self, flow: DiffuseFlow) -> Vector:
        """The last bracket, in cells."""
        rows, n = self.gradient.of(flow.velocity), flow.normal
        sliding = Block(add_parts(row * n) for row in rows)
        turning = add_parts(Block(row * part for row, part in zip(rows, n.parts, strict=True)))
        shear = _slip(flow.fluids.density) * sliding - turning
        return flow.band.cells.restrict(_tangential(flow.marker, shear, n))

    def flux(self, flow: DiffuseFlow, shear: Vector) -> Vector:
        return self._weight(flow) * (flow.ops.normal_mean @ shear)

    def __call__(self, flow: DiffuseFlow) -> Action:
        n, slip = flow.normal, _slip(flow.fluids.density)
        on_faces = flow.on_mixed_faces(self._weight(flow) * flow.slope)
        slope = _tangential(flow.marker, self.gradient.mean_adjoint @ on_faces, n)
        pairs = zip(n.parts, slope.parts, strict=True)
        stress = [flow.band.cells.fill(a * slope - slip * b * n) for a, b in pairs]
        return Action(flow.band.all_faces.fill(flow.ops.passable @ self.gradient.adjoint(stress)))


def _slip(density: Blend) -> float:
    """1 - At²."""
    return density.inside * density.outside / density.mean**2


def _tangential(marker: Vector, vector: Vector, n: Vector) -> Vector:
    """Zero in pure cells, so that the force stays within the band."""
    return select(mixed(marker), vector - add_parts(vector * n) * n, 0)
