"""Pure advection: the marker moves with a prescribed velocity."""

from __future__ import annotations

import math

from hpcls_kernels import Vector, fused

from ..physics.marker import marker_rate
from ..physics.model import Model, State
from ..physics.transport import Transport, flow_of, transport

#: The time of each SSP-RK3 stage within the step, and its weight.
_STAGES = (0.0, 1.0), (1.0, 1 / 4), (0.5, 2 / 3)


def strength(time: float, reversal: float | None) -> float:
    """The factor on the prescribed velocity."""
    return math.cos(math.pi * time / reversal) if reversal else 1.0


def strengths(time: float, dt: float, reversal: float | None) -> tuple[float, ...]:
    """The same at each stage of a step."""
    return tuple(strength(time + offset * dt, reversal) for offset, _ in _STAGES)


@fused
def advection_stage(
    model: Model, start: Vector, state: State, moving: Transport, dt: float, weight: float
) -> tuple[Vector, float]:
    """The marker, and the rate at which inside fluid comes in."""
    flow = flow_of(model, state, moving)
    rate = marker_rate(model.ops, flow, moving.leak[0])
    inflow = model.sides.volume_flux(flow) + moving.leak[1]
    return start + weight * (state.marker - start + dt * rate), inflow


def advect(
    model: Model, start: State, factors: tuple[float, ...], dt: float, horizon: float
) -> tuple[Vector, float]:
    """The marker after one step, and the volume that came in. `start` holds the velocity at full
    strength."""
    marker, volume_in = start.marker, 0.0
    for factor, (_, weight) in zip(factors, _STAGES, strict=True):
        state = State(marker, factor * start.velocity)
        moving = transport(model, state, None, horizon, forces=False)
        marker, inflow = advection_stage(model, start.marker, state, moving, dt, weight)
        volume_in = weight * (volume_in + dt * inflow)
    return marker, volume_in
