"""The correction that gives waves their true speed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from hpcls_kernels import Block, Vector, add_parts, seldom, select
from hpcls_kernels.vectors import Operand

from ..geometry.operators import Operators
from ..geometry.velocity_gradient import VelocityGradient
from .band import beside_band, on_mixed_faces
from .fluids import Blend, midway, mixed, normal
from .terms import Action, Flow

#: Half the variance of the logistic profile, over ε².
_SPREAD = math.pi**2 / 6


@dataclass(frozen=True, eq=False)
class Deconvolution:
    """A diffuse interface moves with the velocity averaged over its profile, u + c ε² ∇²u, so its
    waves run slow. A flux along the interface takes the second term away again:

        J = c ε θ (1 - θ) (ρ / mean ρ) ((1 - At²) ∂u_t/∂n - ∂u_n/∂t)

    With equal densities that is c ε² ω × ∇θ. The first term is the slip between the fluids, which
    slows a wave only as far as both have inertia: At is the Atwood number. The force is the
    flux's adjoint, so it does the work that the flux releases, and it has no net momentum.
    """

    ops: Operators
    gradient: VelocityGradient
    density: Blend
    epsilon: Operand
    face_epsilon: Operand
    near_cut: Vector | None  # the faces on which it is left out

    @property
    def _slip(self) -> float:
        inside, outside = self.density.inside, self.density.outside
        return 4 * inside * outside / (inside + outside) ** 2

    def _weight(self, marker: Vector) -> Vector:
        middle, mean = midway(self.ops, marker), (self.density.inside + self.density.outside) / 2
        weight = _SPREAD / mean * self.face_epsilon * self.density(middle) * middle * (1 - middle)
        return weight if self.near_cut is None else weight * (1 - self.near_cut)

    def shear(self, marker: Vector, rows: Sequence[Vector]) -> Vector:
        """The last bracket, in cells, from the rows of ∇u."""
        n = normal(self.ops, self.epsilon, marker)
        sliding = Block(add_parts(row * n) for row in rows)
        first, *others = (row * part for row, part in zip(rows, n.parts, strict=True))
        return _tangential(marker, self._slip * sliding - sum(others, first), n)

    def flux(self, marker: Vector, shear: Vector) -> Vector:
        return self._weight(marker) * (self.ops.normal_mean @ shear)

    def act(self, flow: Flow) -> Action:
        ops, marker, n = self.ops, flow.marker, normal(self.ops, self.epsilon, flow.marker)
        on_faces = on_mixed_faces(ops, flow.band, marker, self._weight(marker) * flow.slope, 0)
        slope = _tangential(marker, self.gradient.mean_adjoint @ on_faces, n)
        pairs = zip(n.parts, slope.parts, strict=True)
        stress = [seldom(flow.band, a * slope - self._slip * b * n, 0) for a, b in pairs]
        return Action(beside_band(ops, flow.band, ops.passable @ self.gradient.adjoint(stress)))


def _tangential(marker: Vector, vector: Vector, n: Vector) -> Vector:
    """Zero in pure cells, so that the force stays within the band."""
    return select(mixed(marker), vector - add_parts(vector * n) * n, 0)
