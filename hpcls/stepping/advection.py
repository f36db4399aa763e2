"""Pure advection: the marker moves with a prescribed velocity."""

from __future__ import annotations

import math

from hpcls_kernels import Vector, fused

from ..physics.marker import face_marker, leak, marker_rate
from ..physics.model import Model, State


@fused
def advection_stage(
    model: Model,
    start: Vector,
    state: State,
    strength: float,
    dt: float,
    weight: float,
    creep: float,
    expansion: float,
) -> Vector:
    velocity = strength * state.velocity
    carried = face_marker(model, state.marker, velocity, creep)
    rate = marker_rate(model.ops, state.marker, velocity, carried, strength * expansion)
    return start + weight * (state.marker - start + dt * rate)


def strength(time: float, reversal: float | None) -> float:
    """The factor on the prescribed velocity."""
    return math.cos(math.pi * time / reversal) if reversal else 1.0


def advect(
    model: Model, start: State, time: float, dt: float, reversal: float | None, creep: float
) -> Vector:
    """The marker after one SSP-RK3 step. `start` holds the velocity at full strength."""
    marker = start.marker
    for offset, weight in ((0.0, 1.0), (1.0, 1 / 4), (0.5, 2 / 3)):
        now = strength(time + offset * dt, reversal)
        state = State(marker, start.velocity)
        marker = advection_stage(
            model, start.marker, state, now, dt, weight, creep * abs(now), leak(model.ops, *state)
        )
    return marker
