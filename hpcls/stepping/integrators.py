"""The time schemes: SSP-RK3, with friction explicit or implicit, and Adams-Bashforth."""

from __future__ import annotations

from typing import NamedTuple

from hpcls_kernels import Vector, fused

from ..case.tables import Solver
from ..physics.equations import Rates, Transport, rates, transport
from ..physics.model import Model, State
from ..solvers.pressure import PressureSolver
from ..solvers.viscous import diffuse
from .fractional_step import Prediction, correct, euler, prediction, push

#: Shu and Osher's weights, and those of each stage's rates in the whole step.
_WEIGHTS, _QUADRATURE = (1.0, 1 / 4, 2 / 3), (1 / 6, 1 / 6, 2 / 3)
#: Per stage, the shares of dt given to the friction at the end of each stage so far. With the
#: weights above this is backward Euler to t + dt, again to t + dt/2, and then a corrected
#: midpoint rule: second order and L-stable.
_IMPLICIT = ((1.0,), (-1 / 4, 1 / 2), (-1 / 6, 2 / 3, 1 / 6))
_MIDPOINT = (0.0, 0.0, 1.0)
_KEPT = 5  # stage pressures


class Memory(NamedTuple):
    """What one step hands to the next, besides the state. A checkpoint stores it all."""

    pressure: Vector
    pressures: tuple[Vector, ...] = ()  # of the last stages, the newest last
    rates: Rates | None = None  # of the last step, and its length, for Adams-Bashforth
    dt: float = 0.0


class Advance(NamedTuple):
    """A finished step, with the energy that it dissipated and that walls put in."""

    state: State
    memory: Memory
    dissipated: float
    wall_work: float


@fused
def first_stage(model: Model, state: State, slope: Rates, dt: float) -> Prediction:
    return prediction(model, euler(model, state, state, slope, dt, 1.0), dt)


@fused
def later_stage(
    model: Model, start: State, state: State, dt: float, weight: float, moving: Transport, viscous: bool
) -> tuple[Prediction, float, float]:
    slope = rates(model, state, moving, viscous)
    predicted = prediction(model, euler(model, start, state, slope, dt, weight), weight * dt)
    return predicted, slope.dissipation, slope.wall_work


@fused
def extrapolated(now: Rates, before: Rates, share: float) -> Rates:
    return Rates(*(new + share * (new - old) for new, old in zip(now, before, strict=True)))  # type: ignore[operator]


@fused
def momentum_of(model: Model, state: State) -> Vector:
    return model.face_density(state.marker) * state.velocity


class Integrator:
    def __init__(self, model: Model, solver: PressureSolver, settings: Solver) -> None:
        self._model, self._solver, self._settings = model, solver, settings

    def project(
        self, predicted: Prediction, duration: float, earlier: dict[Vector, int]
    ) -> tuple[State, Vector]:
        """The solenoidal state and its pressure. See `PressureSolver.solve` for `earlier`."""
        state, source, speed = predicted
        pressure = self._solver.solve(state.marker, source, speed / duration, earlier)
        return correct(self._model, state, pressure, duration), pressure

    def rk3(
        self,
        start: State,
        moving: Transport,
        memory: Memory,
        dt: float,
        creep: float,
        implicit: bool,
    ) -> Advance:
        """`slopes` holds the rates at `start`; they are taken out to free their memory early."""
        model, pressures = self._model, list(memory.pressures)
        self._solver.precondition_for(start.marker)
        state, dissipated, wall_work = start, 0.0, 0.0
        frictions: list[Vector] = []
        for stage, share in enumerate(_MIDPOINT if implicit else _QUADRATURE):
            weight = _WEIGHTS[stage]
            if stage:
                moving = transport(model, state, moving.interfaces, creep)
            predicted, dissipation, wall_power = later_stage(
                model, start, state, dt, weight, moving, not implicit
            )
            dissipated += share * dt * dissipation
            wall_work += share * dt * wall_power
            if implicit:
                old = pressures[-3] if len(pressures) >= 3 else memory.pressure
                predicted = self._diffuse(predicted, state.velocity, old, frictions, dt)
            del state
            state, pressure = self.project(predicted, weight * dt, _guess(pressures, stage))
            del predicted
            pressures = [*pressures, pressure][-_KEPT:]
        # The second stage starts from the step's end, so that is the time of its pressure.
        kept = tuple(pressures) if self._solver.iterative or implicit else ()
        return Advance(state, Memory(pressures[-2], kept), dissipated, wall_work)

    def _diffuse(
        self,
        predicted: Prediction,
        guess: Vector,
        pressure: Vector,
        frictions: list[Vector],
        dt: float,
    ) -> Prediction:
        """Add a stage's friction, and append it to `frictions`.

        An earlier pressure acts meanwhile, so that friction sees a nearly solenoidal velocity.
        """
        model, stage = self._model, len(frictions)
        *earlier, own = (share * dt for share in _IMPLICIT[stage])
        duration = _WEIGHTS[stage] * dt
        state = correct(model, predicted.state, pressure, duration)
        for force, time in zip(frictions, earlier, strict=True):
            state = push(model, state, force, time)
        momentum = momentum_of(model, state)
        velocity = diffuse(
            model, self._settings, state.marker, momentum, guess, own, predicted.speed
        )
        state = State(state.marker, velocity)
        frictions.append((momentum_of(model, state) - momentum) / own)
        return prediction(model, correct(model, state, pressure, -duration), duration)

    def ab2(self, start: State, slope: Rates, memory: Memory, dt: float) -> Advance:
        """The paper's scheme, for steps of any length. The very first is an Euler step."""
        self._solver.precondition_for(start.marker)
        mean = extrapolated(slope, memory.rates, dt / (2 * memory.dt)) if memory.rates else slope
        earlier = dict(zip(memory.pressures, (-1, 2), strict=True)) if memory.pressures else {}
        state, pressure = self.project(first_stage(self._model, start, mean, dt), dt, earlier)
        kept = (memory.pressure, pressure) if self._solver.iterative else ()
        return Advance(
            state, Memory(pressure, kept, slope, dt), dt * mean.dissipation, dt * mean.wall_work
        )


def _guess(pressures: list[Vector], stage: int) -> dict[Vector, int]:
    """The pressure nearest in time, changed by as much as at this point of the last step."""
    if len(pressures) < _KEPT:
        return {pressures[-1]: 1} if pressures else {}
    back = 2 if stage == 0 else 1
    return {pressures[-back]: 1, pressures[-3]: 1, pressures[-3 - back]: -1}
