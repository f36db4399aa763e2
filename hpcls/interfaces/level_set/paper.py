"""The scheme of Valle, Trias and Castro, where it is not the default one.

Their energy-preserving curvature, Υ = Π - Λ, is the default: see `momentum.capillary_force`. Their
time scheme is `time_schemes.adams_bashforth`.
"""

from __future__ import annotations

import math
from dataclasses import astuple

from hpcls_kernels import Vector, add_parts, clip, fused, sqrt

from ...geometry.operators.discretization import Discretization
from ...physics.fluids import without_traces
from ...physics.terms import Action, Flow, State
from ...stepping.records import Advance
from .flow import DiffuseFlow
from .limiters import Limiter, upwinding
from .profile import TINY, Profile


def limited_face_value(limiter: Limiter, force_scale: float, flow: DiffuseFlow) -> Vector:
    """Ψθ = Πθ + Λθ, where Λ is the flux limiter's upwinding.

    Λ fades below the speed that its own force would cause within a step. Otherwise the sign of
    round-off would decide the force on a fluid at rest.
    """
    ops, mean, heavy = flow.ops, flow.ops.mean @ flow.marker, max(astuple(flow.fluids.density))
    per_force = math.sqrt(ops.finest / (heavy * force_scale)) if force_scale else 0
    threshold = 1e-150 + per_force * mean * (1 - mean) * abs(ops.grad @ flow.potential)
    fade = clip(flow.velocity / threshold, -1, 1)
    return mean + fade * upwinding(ops, flow.profile.stencils, limiter, flow.marker, flow.velocity)


def midpoint_capillarity(flow: Flow) -> Action:
    """(Πφ)(Gθ): the usual interpolation of the curvature, Υ = Π, which gains energy."""
    gradient = flow.ops.grad @ without_traces(flow.marker)
    return Action(flow.on_mixed_faces((flow.ops.mean @ flow.potential) * gradient))


@fused
def _recompressed(ops: Discretization, profile: Profile, marker: Vector) -> Vector:
    gradient = ops.cell_grad @ marker
    normal = gradient / sqrt(add_parts(gradient * gradient) + TINY)
    flux = profile.face_epsilon * (ops.slope @ marker)
    flux = flux - ops.normal_mean @ (marker * (1 - marker) * normal)
    thickest = max(profile.thickness * profile.widest_cell, ops.finest)
    return marker + ops.finest**2 / (4 * profile.dimensions * thickest) * (
        ops.div @ (ops.open @ flux)
    )


def recompress(ops: Discretization, profile: Profile, steps: int, advance: Advance) -> Advance:
    """Steps of Olsson and Kreiss's dθ/dτ = D (ε Gθ - θ (1 - θ) n). They change the energy."""
    marker, velocity = advance.state
    for _ in range(steps):
        marker = _recompressed(ops, profile, marker)
    return advance._replace(state=State(marker, velocity))
