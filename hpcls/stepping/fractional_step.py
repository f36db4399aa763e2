"""One stage of the fractional step method: predict, solve for the pressure, correct."""

from __future__ import annotations

from hpcls_kernels import Vector, fused, largest

from ..physics.equations import Rates
from ..physics.model import Model, State
from ..physics.terms import Drive
from ..solvers.pressure import Prediction


@fused
def prediction(model: Model, state: State, duration: float) -> Prediction:
    """What the pressure needs in order to remove the divergence within `duration`."""
    source = model.ops.volume @ (model.ops.div @ state.velocity) * (-1 / duration)
    return Prediction(state, source, largest(abs(state.velocity)))


def euler(
    model: Model, start: State, state: State, rates: Rates, drive: Drive, dt: float, weight: float
) -> State:
    """Take an Euler step from `state`, then go `weight` of the way from `start` to there.

    The conserved quantities are advanced: θ and ρ_f u.
    """
    marker = start.marker + weight * (state.marker - start.marker + dt * rates.marker)
    before, now = (model.face_density(s.marker) * s.velocity for s in (start, state))
    momentum = before + weight * (now - before + dt * rates.momentum)
    velocity, surge = (
        momentum / model.face_density(marker),
        0 if drive.surge is None else dt * drive.surge,
    )
    return State(marker, model.sides.held(velocity, start.velocity, state.velocity, surge, weight))


@fused
def _corrected(model: Model, state: State, pressure: Vector, duration: float) -> Vector:
    return state.velocity - duration * (model.ops.pressure_grad @ pressure) / model.face_density(
        state.marker
    )


def correct(model: Model, state: State, pressure: Vector, duration: float) -> State:
    """u = u* - dt G p / ρ_f."""
    return State(state.marker, _corrected(model, state, pressure, duration))
