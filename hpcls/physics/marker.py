"""Transport of the marker: dθ/dt = -D (u Ψθ + J)."""

from __future__ import annotations

import math

from hpcls_kernels import Vector, add_parts, clip, fused, maximum, seldom, sqrt, total

from ..geometry.operators import Operators
from .fluids import PURE, logit, midway, without_traces
from .limiters import upwinding
from .model import Model
from .terms import Flow


def centred_value(model: Model, marker: Vector) -> Vector:
    """Ψθ on mixed faces, for a profile that sharpening keeps sound."""
    ops = model.ops
    depth, middle = model.epsilon * logit(marker, PURE), midway(ops, marker)
    # Fluxes of θ - h² θ'' / 24 move point values of θ to fourth order: a third of (midway - mean).
    # The rest of `share` fits the exact flux of a logistic profile, which is steep on this mesh.
    jump = (ops.above @ depth - ops.below @ depth) / model.face_epsilon
    share = (1 + 0.65 * middle * (1 - middle) * jump * jump) / (3 + 0.165 * jump * jump)
    # The limit keeps a front that is too steep from stopping all flow.
    return middle + clip((middle - ops.mean @ marker) * share, -middle / 2, (1 - middle) / 2)


def upwind_value(model: Model, marker: Vector, velocity: Vector, phi: Vector | None) -> Vector:
    """The paper's Ψθ = Πθ + Λθ, on mixed faces.

    Λ fades below the speed that its own force would cause within a step. Otherwise the sign of
    round-off would decide the force on a fluid at rest.
    """
    ops, creep = model.ops, 1e-150
    mean = ops.mean @ marker
    if phi is not None:
        heavier = max(model.density.inside, model.density.outside)
        per_force = math.sqrt(model.mesh.finest / (heavier * model.force_scale))
        creep = creep + per_force * mean * (1 - mean) * abs(ops.grad @ phi)
    return mean + clip(velocity / creep, -1, 1) * upwinding(ops, model.limiter, marker, velocity)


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
    """-D (u Ψθ + J) + θ D u - c θ (1 - θ).

    The last two terms vanish with D u. They keep the bounds and the volume exact, however
    roughly the pressure was solved for.
    """
    share, velocity = without_traces(flow.marker), flow.velocity
    rate = share * (ops.div @ velocity - leak * (1 - share)) - ops.div @ flow.flux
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
