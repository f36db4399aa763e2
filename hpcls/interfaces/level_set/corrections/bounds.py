"""Flux correction after Zalesak, which keeps the marker within [0, 1]."""

from __future__ import annotations

from hpcls_kernels import Vector, clip, maximum, minimum, ones_like, select

from ....constants import CONSTANTS
from ....physics.fluids import without_traces
from ..flow import DiffuseFlow


def bounded(flow: DiffuseFlow, upwind: Vector, wanted: Vector) -> Vector:
    """The flux J that is nearest to the given one, and safe for Euler steps up to `max_dt`.

    The flux of the `upwind` face value is safe. Each face gets as much of the rest as its two cells
    can afford.
    """
    ops, marker, velocity = flow.ops, flow.marker, flow.velocity
    dt, kept = flow.max_dt, CONSTANTS.bounds_reserve
    rate = without_traces(marker) * (ops.div @ velocity) - ops.div @ (velocity * upwind)
    safe = marker + dt * rate
    centring = velocity * (flow.face_value - upwind)
    rest = flow.on_mixed_faces(centring + wanted)
    gross, net = dt * (ops.courant @ abs(rest)), dt / 2 * (ops.div @ rest)
    give = _affordable(safe - kept * marker, gross + net)
    take = _affordable(1 - safe - kept * (1 - marker), gross - net)
    upwards = minimum(ops.below @ give, ops.above @ take)
    downwards = minimum(ops.below @ take, ops.above @ give)
    return select(rest, upwards, downwards) * rest - centring


def _affordable(have: Vector, need: Vector) -> Vector:
    return clip(have / maximum(need, 1e-300), 0, 1)


def spare(flow: DiffuseFlow) -> Vector:
    """A flux that is safe in either direction, on top of a bounded one: half of the reserve."""
    ops, scarce = flow.ops, maximum(minimum(flow.marker, 1 - flow.marker), 0)
    scarce = minimum(ops.below @ scarce, ops.above @ scarce)
    surface = ops.courant @ ones_like(scarce)  # half of a cell's, over its volume
    surface = maximum(ops.below @ surface, ops.above @ surface)
    return CONSTANTS.bounds_reserve / (4 * flow.max_dt) * scarce / maximum(surface, 1e-100)
