"""The time scheme of Valle, Trias and Castro."""

from __future__ import annotations

from hpcls_kernels import fused
from hpcls_kernels.conjugate_gradients import Report

from ....physics.model import Model
from ....physics.terms import Budget
from ....solvers.pressure import Guess, Prediction, PressureSolver
from ....stepping.algorithm import corrected, euler, tendencies
from ....stepping.projection import pressure_work
from ....stepping.records import Advance, Memory, Start, Substep, Tendencies


@fused
def _extrapolated(
    model: Model, now: Tendencies, before: Tendencies, share: float, step: Substep
) -> tuple[Prediction, Budget]:
    marker, momentum = (a + share * (a - b) for a, b in zip(now[:2], before[:2], strict=True))
    rate = Tendencies(marker, momentum, now.budget.plus(now.budget.plus(before.budget, -1), share))
    return euler(model, step.start, rate, step), rate.budget


def adams_bashforth(solver: PressureSolver, start: Start) -> Advance:
    """Of second order, for steps of any length. The very first is an Euler step."""
    model, state, memory, dt = solver.model, start.state, start.memory, start.dt
    step, solves = Substep(state, start.forcings[0], dt), list[Report]()
    rate = tendencies(model, model.forces + model.viscosity, state, start.fields, step.forcing)
    share = dt / (2 * memory.dt) if memory.tendencies else 0.0
    predicted, powers = _extrapolated(model, rate, memory.tendencies or rate, share, step)
    guess = Guess.of(memory.pressures, {-1: 2, -2: -1} if memory.pressures else {})
    pressure = solver.solve(predicted, dt, guess, solves)
    powers = powers.plus(pressure_work(model, state.velocity, pressure))
    state = corrected(model, predicted.state, pressure, dt)
    kept = Memory(pressure, (*memory.pressures, pressure)[1:], rate, dt)
    return Advance(state, kept, Budget().plus(powers, dt), tuple(solves))
