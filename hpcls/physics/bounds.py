"""Flux correction after Zalesak, which keeps the marker within [0, 1]."""

from __future__ import annotations

from hpcls_kernels import Vector, clip, maximum, minimum, ones_like, select

from ..geometry.operators import Operators
from .band import on_mixed_faces
from .fluids import without_traces
from .model import Model
from .terms import Flow

#: Of each fluid in a cell, the share that no step's flux may take. Half of it is `spare`.
_RESERVE = 0.2


def bounded(model: Model, flow: Flow, drift: Vector) -> Vector:
    """The drift that is nearest to the given one, and safe for Euler steps up to the horizon.

    The upwind flux is safe. Each face gets as much of the rest as its two cells can afford.
    """
    ops, marker, velocity, horizon = model.ops, flow.marker, flow.velocity, flow.horizon
    share = without_traces(marker)
    upwind = select(velocity, ops.below @ share, ops.above @ share)
    upwind = model.sides.carried(marker, velocity, upwind)
    safe = marker + horizon * (share * (ops.div @ velocity) - ops.div @ (velocity * upwind))
    centring = velocity * (flow.carried - upwind)
    rest = on_mixed_faces(ops, flow.band, marker, centring + drift, 0)
    gross, net = horizon * (ops.turnover @ abs(rest)), horizon / 2 * (ops.div @ rest)
    give = _affordable(safe - _RESERVE * marker, gross + net)
    take = _affordable(1 - safe - _RESERVE * (1 - marker), gross - net)
    upwards, downwards = (
        minimum(ops.below @ x, ops.above @ y) for x, y in ((give, take), (take, give))
    )
    return select(rest, upwards, downwards) * rest - centring


def _affordable(have: Vector, need: Vector) -> Vector:
    return clip(have / maximum(need, 1e-300), 0, 1)


def spare(ops: Operators, marker: Vector, horizon: float) -> Vector:
    """A flux that is safe in either direction, on top of a bounded one."""
    scarce = maximum(minimum(marker, 1 - marker), 0)
    surface = ops.turnover @ ones_like(ops.mean @ marker)  # half of a cell's, over its volume
    scarce, surface = (
        pick(ops.below @ x, ops.above @ x) for pick, x in ((minimum, scarce), (maximum, surface))
    )
    return _RESERVE / (4 * horizon) * scarce / maximum(surface, 1e-100)
