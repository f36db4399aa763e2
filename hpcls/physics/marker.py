"""Transport of the marker: dθ/dt = -D (u Ψθ)."""

from __future__ import annotations

from hpcls_kernels import (
    Vector,
    add_parts,
    clip,
    fused,
    maximum,
    minimum,
    seldom,
    select,
    sqrt,
    total,
)
from hpcls_kernels.vectors import Operand

from ..geometry.operators import Operators
from .fluids import PURE, inner, logit, without_traces
from .model import Model
from .terms import Flow

#: Ψθ may be this many times the upwind θ, and likewise 1 - θ. The marker then stays in [0, 1]
#: while no cell loses more than 1 / STEEPEST of its volume in a step.
STEEPEST = 3
#: Added in quadrature to |∇ψ|, which is 1 on a sound profile. It keeps the normal defined on
#: ridges, and keeps sharpening from turning faint traces of marker into spray.
_FLAT = 0.3


def face_marker(model: Model, marker: Vector, velocity: Vector, creep: Operand) -> Vector:
    """Ψθ on mixed faces: a centred value, plus a correction that takes its sign from the flow.

    The correction fades below the speed `creep`. Otherwise the sign of round-off would decide
    the force on a fluid at rest.
    """
    ops = model.ops
    if model.scheme.sharpening:
        centred, correction = _along_profile(model, marker, velocity)
    else:
        centred, correction = ops.mean @ marker, _upwinding(model, marker, velocity)
    haste = velocity / creep
    fade, resting = clip(haste * abs(haste), -1, 1), clip(centred, *_common_bounds(ops, marker))
    value = resting + abs(fade) * (centred - resting) + fade * correction
    most = STEEPEST * select(velocity, ops.below @ marker, ops.above @ marker)
    return clip(clip(value, most - (STEEPEST - 1), most), 0, 1)


def creep_beside_walls(model: Model, marker: Vector, potential: Vector) -> Vector:
    """The speed that the correction's own force would give the heavier fluid within a step.

    At a contact line φ is steep. If the correction switched at a lower speed, the flow there would
    chatter.
    """
    mean = model.ops.mean @ marker
    force = mean * (1 - mean) * abs(model.ops.grad @ potential)
    return 2 * model.capillary_time * force / max(model.density.inside, model.density.outside)


def _common_bounds(ops: Operators, marker: Vector) -> tuple[Vector, Vector]:
    """Those of Ψθ that hold whichever way the flow goes."""
    below, above = ops.below @ marker, ops.above @ marker
    low = maximum(STEEPEST * maximum(below, above) - (STEEPEST - 1), 0)
    return low, minimum(STEEPEST * minimum(below, above), 1)


def room(ops: Operators, marker: Vector, carried: Vector) -> Vector:
    """How far Ψθ may move either way, and keep its bounds."""
    low, high = _common_bounds(ops, marker)
    return maximum(minimum(high - carried, carried - low), 0)


def _upwinding(model: Model, field: Vector, velocity: Vector) -> Vector:
    """sign(u) Λ field: how far the limited upwind value is from the mean."""
    ops = model.ops
    jump = ops.above @ field - ops.below @ field
    upwind = select(velocity, ops.jump_before @ field, ops.jump_after @ field)
    sign = select(jump, 1, -1)
    return 0.5 * (sign * model.limiter(maximum(sign * upwind, 0), abs(jump)) - jump)


def _along_profile(model: Model, marker: Vector, velocity: Vector) -> tuple[Vector, Vector]:
    """The centred value and its correction, worked out on the depth d = ε logit θ.

    d is linear across a tanh profile, so the limiter leaves a sound profile alone. Sharpening
    adds θ (1 - θ) (Gd / |∇d| - Gd), which restores the profile's thickness.
    """
    ops = model.ops
    depth = model.epsilon * logit(marker, PURE)
    across = ops.slope @ depth
    squared = across * across
    for tangent in ops.tangents:
        squared = squared + (tangent @ depth) * (tangent @ depth)
    steepness = sqrt((squared + _FLAT**2) / (1 + _FLAT**2))
    below, above = (inner(side @ marker, PURE) for side in (ops.below, ops.above))
    inside = below * above
    outside = sqrt(inside * (1 - below) * (1 - above))
    shared = 1 / ((inside + outside) * steepness)  # one division serves both factors
    midway = inside * steepness * shared  # θ where its logit has its mean
    upwinding = _upwinding(model, depth, velocity) / model.face_epsilon
    restoring = model.scheme.sharpening * across * (1 - steepness)
    mixing = midway * outside * shared  # its θ (1 - θ), over the steepness
    correction = mixing * (steepness * upwinding + restoring)
    # Fluxes of θ - h² θ'' / 24 move point values of θ to fourth order: a third of (midway - mean).
    # The rest of `share` fits the exact flux of a logistic profile, which is steep on this mesh.
    jump = (ops.above @ depth - ops.below @ depth) / model.face_epsilon
    share = (1 + 0.65 * mixing * steepness * jump * jump) / (3 + 0.165 * jump * jump)
    # The limit keeps a front that is too steep from stopping all flow.
    fourth = clip((midway - ops.mean @ marker) * share, -midway / 2, (1 - midway) / 2)
    return midway + fourth, correction


def leak(model: Model, band: Vector, marker: Vector, velocity: Vector) -> tuple[float, float]:
    """c: the rate at which the inside fluid expands, over Σ V θ (1 - θ). And the expansion that
    it leaves, where there is hardly any interface: that passes through the sides."""
    ops, share = model.ops, without_traces(marker)
    inflow = add_parts(ops.low_face @ (ops.face_volume @ (velocity * (ops.grad @ share))))
    mixing = total(seldom(band, ops.volume @ (share * (1 - share)), 0))
    expansion = model.sides.outflow(share, velocity) - total(seldom(band, inflow, 0))
    rate = expansion / maximum(mixing, model.sides.least_mixing)
    return rate, expansion - rate * mixing if model.rim else 0.0


def marker_rate(ops: Operators, flow: Flow, leak: float) -> Vector:
    """-D (u Ψθ) + θ D u - c θ (1 - θ).

    The last two terms vanish with D u. They keep the bounds and the volume exact, however
    roughly the pressure was solved for.
    """
    share, velocity = without_traces(flow.marker), flow.velocity
    rate = share * (ops.div @ velocity - leak * (1 - share)) - ops.div @ (velocity * flow.carried)
    return seldom(flow.band, rate, 0)


@fused
def recompress(model: Model, marker: Vector) -> Vector:
    """One step of Olsson and Kreiss's dθ/dτ = D (ε Gθ - θ (1 - θ) n). It changes the energy."""
    ops, mesh = model.ops, model.mesh
    gradient = ops.cell_grad @ marker
    normal = gradient / sqrt(add_parts(gradient * gradient) + model.surface.flatness**2)
    flux = model.face_epsilon * (ops.slope @ marker)
    flux = flux - ops.normal_mean @ (marker * (1 - marker) * normal)
    pseudo_step = mesh.finest**2 / (4 * len(mesh.resolved) * max(model.thickest, mesh.finest))
    return marker + pseudo_step * (ops.div @ (ops.open @ flux))
