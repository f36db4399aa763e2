"""Transport of the marker: dθ/dt = -D (u Ψθ)."""

from __future__ import annotations

import math

from hpcls_kernels import Vector, add_parts, clip, fused, log, maximum, seldom, select, sqrt

from .model import Model

#: Ψθ may be this many times the upwind θ, and likewise 1 - θ. The marker then stays in [0, 1]
#: while no cell loses more than 1 / STEEPEST of its volume in a step.
STEEPEST = 3
#: A marker this close to 0 or 1 is one pure fluid: it tells no distance, and its trace stays put.
_PURE = 1e-10
#: Added in quadrature to |∇ψ|, which is 1 on a sound profile. It keeps the normal defined on
#: ridges, and keeps sharpening from turning faint traces of marker into spray.
_FLAT = 0.3


def face_marker(model: Model, marker: Vector, velocity: Vector, creep: float) -> Vector:
    """Ψθ: a centred value, plus a correction that takes its sign from the flow.

    The correction fades below the speed `creep`. Otherwise the sign of round-off would decide
    the force on a fluid at rest.
    """
    ops = model.ops
    if model.scheme.sharpening:
        centred, correction = _along_profile(model, marker, velocity)
    else:
        centred, correction = ops.mean @ marker, _upwinding(model, marker, velocity)
    haste = velocity / creep
    value = centred + clip(haste * abs(haste), -1, 1) * correction
    most = STEEPEST * select(velocity, ops.below @ marker, ops.above @ marker)
    bounded = clip(clip(value, most - (STEEPEST - 1), most), 0, 1)
    return _where_mixed(ops.mean @ marker, bounded, 1, 0)


def _where_mixed(marker: Vector, mixed: Vector, inside: float, outside: float) -> Vector:
    excess = marker - 0.5
    return seldom(0.5 - _PURE - abs(excess), mixed, select(excess, inside, outside))


def _upwinding(model: Model, field: Vector, velocity: Vector) -> Vector:
    """sign(u) Λ field: how far the limited upwind value is from the mean."""
    ops = model.ops
    jump = ops.above @ field - ops.below @ field
    upwind = select(velocity, ops.jump_before @ field, ops.jump_after @ field)
    sign = select(jump, 1, -1)
    return 0.5 * (sign * model.limiter(maximum(sign * upwind, 0), abs(jump)) - jump)


def _along_profile(model: Model, marker: Vector, velocity: Vector) -> tuple[Vector, Vector]:
    """The centred value and its correction, worked out on the distance ψ = ε logit θ.

    ψ is linear across a tanh profile, so the limiter leaves a sound profile alone. Sharpening
    adds θ (1 - θ) (Gψ / |∇ψ| - Gψ), which restores the profile's thickness.
    """
    ops, furthest = model.ops, math.log((1 - _PURE) / _PURE)
    logit = _where_mixed(marker, log(marker / (1 - marker)), furthest, -furthest)
    across = ops.grad @ logit
    squared = across * across
    for tangent in ops.tangents:
        squared = squared + (tangent @ logit) * (tangent @ logit)
    scale = 1 / (1 + _FLAT**2)
    steepness = sqrt(model.epsilon * model.epsilon * scale * squared + (1 - scale))
    below, above = (clip(side @ marker, _PURE, 1 - _PURE) for side in (ops.below, ops.above))
    inside = below * above
    outside = sqrt(inside * (1 - below) * (1 - above))
    shared = 1 / ((inside + outside) * steepness)  # one division serves both factors
    midway = inside * steepness * shared  # θ where ψ has its mean
    restoring = model.scheme.sharpening * model.epsilon * across * (1 - steepness)
    correction = (
        midway * outside * shared * (steepness * _upwinding(model, logit, velocity) + restoring)
    )
    # Fluxes of θ - h² θ'' / 24 move point values of θ to fourth order.
    return midway + (midway - ops.mean @ marker) / 3, correction


@fused
def recompress(model: Model, marker: Vector) -> Vector:
    """One step of Olsson and Kreiss's dθ/dτ = D (ε Gθ - θ (1 - θ) n). It changes the energy."""
    ops, mesh = model.ops, model.mesh
    gradient = ops.cell_grad @ marker
    normal = gradient / sqrt(add_parts(gradient * gradient) + model.surface.flatness**2)
    flux = model.epsilon * (ops.grad @ marker) - ops.normal_mean @ (marker * (1 - marker) * normal)
    pseudo_step = mesh.finest**2 / (4 * len(mesh.axes) * max(model.thickest, mesh.finest))
    return marker + pseudo_step * (ops.div @ (ops.open @ flux))
