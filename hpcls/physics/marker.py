"""Transport of the marker: dθ/dt = -D (u Ψθ)."""

from __future__ import annotations

from hpcls_kernels import Vector, add_parts, clip, fused, log, maximum, minimum, select, sqrt

from .model import Model

#: Ψθ may be this many times the upwind θ, and likewise 1 - θ. The marker then stays in [0, 1]
#: while no cell loses more than 1 / STEEPEST of its volume in a step.
STEEPEST = 3
_PURE = 1e-12  # a marker this close to 0 or 1 tells no distance
_FLAT = 1e-2  # keeps the normal defined on ridges of the distance, whose slope is otherwise 1


def face_marker(model: Model, marker: Vector, velocity: Vector, creep: float) -> Vector:
    """Ψθ: a limited upwind value, plus sharpening.

    Both depend on the direction of the flow, so below the speed `creep` they fade into a
    centred value. Otherwise the sign of round-off would decide the force on a fluid at rest.
    """
    ops = model.ops
    below, above = ops.below @ marker, ops.above @ marker
    upwind = select(velocity, below, above)
    jump = above - below
    jump_upwind = select(velocity, ops.jump_before @ marker, ops.jump_after @ marker)
    rising = select(jump, 1, -1)
    onward = 0.5 * rising * model.limiter(maximum(rising * jump_upwind, 0), abs(jump))
    if model.scheme.sharpening:
        centred, restoring = _sharpening(model, marker)
        onward = onward + model.scheme.sharpening * restoring
    else:
        centred = ops.mean @ marker
    directed = upwind + select(velocity, onward, -onward)
    haste = velocity / creep
    value = centred + minimum(haste * haste, 1) * (directed - centred)
    most = STEEPEST * upwind
    return clip(clip(value, most - (STEEPEST - 1), most), 0, 1)


def _sharpening(model: Model, marker: Vector) -> tuple[Vector, Vector]:
    """The marker on the faces of a tanh profile through the cells, and the flux r that
    restores that profile's thickness: r = θ (1 - θ) (Gψ / |∇ψ| - Gψ), with ψ = ε logit θ."""
    ops, mixed = model.ops, clip(marker, _PURE, 1 - _PURE)
    odds = mixed / (1 - mixed)
    logit, root = log(odds), sqrt(odds)
    slope = model.epsilon * (ops.grad @ logit)
    squared = slope * slope + _FLAT**2
    gradient = ops.cell_grad @ logit
    for mean in ops.tangent_means:
        tangent = model.epsilon * (mean @ gradient)
        squared = squared + tangent * tangent
    face_odds, steepness = (ops.below @ root) * (ops.above @ root), sqrt(squared)
    shared = 1 / ((1 + face_odds) * steepness)  # one division serves both factors
    centred = face_odds * steepness * shared
    return centred, centred * shared * slope * (1 - steepness)


@fused
def recompress(model: Model, marker: Vector) -> Vector:
    """One step of Olsson and Kreiss's dθ/dτ = D (ε Gθ - θ (1 - θ) n). It changes the energy."""
    ops, mesh = model.ops, model.mesh
    gradient = ops.cell_grad @ marker
    normal = gradient / sqrt(add_parts(gradient * gradient) + model.surface.flatness**2)
    flux = model.epsilon * (ops.grad @ marker) - ops.normal_mean @ (marker * (1 - marker) * normal)
    pseudo_step = mesh.finest**2 / (4 * len(mesh.axes) * max(model.thickest, mesh.finest))
    return marker + pseudo_step * (ops.div @ (ops.open @ flux))
