"""One whole step: a fractional step in each stage of a Runge-Kutta scheme.

dθ/dt = -D (u Ψθ + J)        d(ρ_f u)/dt = Σ forces - G p        D u = 0
"""

from __future__ import annotations

from collections.abc import Sequence

from hpcls_kernels import Vector, fused

from ..physics.model import Model
from ..physics.terms import Auxiliary, Budget, Force, Forcing, State
from ..solvers.pressure import Prediction, prediction
from .records import Moved, Projection, Start, Substep, Tableau, Tendencies


@fused
def tendencies(
    model: Model, forces: Sequence[Force], state: State, fields: Auxiliary, forcing: Forcing
) -> Tendencies:
    """dθ/dt, and d(ρ_f u)/dt less the pressure: the sum of the forces."""
    flow = model.flow(state, fields, forcing)
    marker_rate = model.interface.marker_rate(model, flow)
    force, budget = flow.action(forces)
    return Tendencies(marker_rate, force, budget.plus(model.passing(flow, marker_rate, force)))


def euler(model: Model, now: State, rate: Tendencies, step: Substep) -> Prediction:
    """Take an Euler step in θ and ρ_f u from `now`, then go `weight` of the way from `start`."""
    start, forcing, dt, weight = step
    marker = start.marker + weight * (now.marker - start.marker + dt * rate.marker)
    old, new = (model.face_density(x.marker) * x.velocity for x in (start, now))
    velocity = (old + weight * (new - old + dt * rate.momentum)) / model.face_density(marker)
    former = start.velocity + weight * (now.velocity - start.velocity)
    velocity = model.impose(velocity, former, forcing, step.duration)
    return prediction(model, State(marker, velocity), step.duration)


@fused
def predict(
    model: Model, forces: Sequence[Force], now: State, fields: Auxiliary, step: Substep
) -> tuple[Prediction, Budget]:
    rate = tendencies(model, forces, now, fields, step.forcing)
    return euler(model, now, rate, step), rate.budget


@fused
def corrected(model: Model, state: State, pressure: Vector, dt: float) -> State:
    """u = u* - dt G p / ρ_f."""
    push = model.ops.pressure_grad @ pressure
    return State(state.marker, state.velocity - dt * push / model.face_density(state.marker))


def runge_kutta(
    model: Model, forces: Sequence[Force], tableau: Tableau, projection: Projection, start: Start
) -> tuple[State, Budget, tuple[Moved, ...]]:
    """The state after the step, what that adds to the budget, and its stages."""
    state, fields, budget, stages = start.state, start.fields, Budget(), list[Moved]()
    for n, stage in enumerate(tableau):
        if n:
            fields = model.interface.auxiliary(
                model, state, start.interfaces, fields.max_dt, fields.properties
            )
        stages.append(Moved(state, fields, stage.share))
        step = start.substep(stage)
        predicted, powers = predict(model, forces, state, fields, step)
        unprojected, pressure, work = projection.solve(n, state, predicted, step)
        state = corrected(model, unprojected, pressure, step.duration)
        budget = budget.plus(powers, stage.share * start.dt).plus(work)
    return state, budget, tuple(stages)
