"""The time schemes: SSP-RK3, with friction explicit or implicit, and Adams-Bashforth."""

from __future__ import annotations

from typing import NamedTuple

from hpcls_kernels import Vector, clip, fused

from ..case.tables import Solver
from ..physics.balance import Interfaces
from ..physics.equations import Rates, rates
from ..physics.model import Model, State
from ..physics.terms import Drive, Ledger
from ..physics.transport import Transport, transport
from ..solvers.cg import Report
from ..solvers.pressure import Guess, PressureSolver
from ..solvers.viscous import ViscousSolver
from .fractional_step import Prediction, correct, euler, prediction
from .implicit import MIDPOINT, Implicit
from .limits import Viscosity


class _Stage(NamedTuple):
    """An Euler step of `length` times dt, of which `weight` is taken. The rest is the start."""

    length: float
    weight: float
    moment: int  # of the state that it starts from: 0, 1 or 2 half steps on
    share: float  # of its rates in the whole step
    #: From the last five stages' pressures: the one nearest in time, changed by as much as at this
    #: point of the last step.
    guess: dict[int, int]


#: Strong-stability-preserving and of third order. In both, the stage before the last starts from
#: the step's end.
_THREE = (
    _Stage(1.0, 1.0, 0, 1 / 6, {-2: 1, -3: 1, -5: -1}),
    _Stage(1.0, 1 / 4, 2, 1 / 6, {-1: 1, -3: 1, -4: -1}),
    _Stage(1.0, 2 / 3, 1, 2 / 3, {-1: 1, -3: 1, -4: -1}),
)
_FOUR = tuple(
    _Stage(0.5, *stage, {-1: 1, -4: 1, -5: -1})
    for stage in ((1.0, 0, 1 / 6), (1.0, 1, 1 / 6), (1 / 3, 2, 1 / 6), (1.0, 1, 1 / 2))
)
_KEPT = 5
#: The pressure's tolerance is relative to the speed that a stage would have without it. Where that
#: is mostly held back, as in still water, it is relative to this many times the flow's speed...
_AHEAD = 100.0
#: ...but never to less than this share of the former, nor to what round-off would spoil.
_AT_REST, _ROUND_OFF = 1e-5, 1e-12
#: The next projection mends what a stage's leaves, so all but the last may be so much looser.
_LOOSER = 10.0


class Memory(NamedTuple):
    """What one step hands to the next, besides the state. A checkpoint stores it all."""

    pressure: Vector
    pressures: tuple[Vector, ...] = ()  # of the last stages, the newest last
    rates: Rates | None = None  # of the last step, and its length, for Adams-Bashforth
    dt: float = 0.0


class Advance(NamedTuple):
    """A finished step, with what it adds to the ledger."""

    state: State
    memory: Memory
    ledger: Ledger = Ledger()
    solves: tuple[Report, ...] = ()


@fused
def stage(
    model: Model,
    start: State,
    state: State,
    moving: Transport,
    drive: Drive,
    dt: float,
    weight: float,
    viscous: bool,
) -> tuple[Prediction, Ledger, Ledger]:
    slope = rates(model, state, moving, drive, viscous)
    predicted = prediction(model, euler(model, start, state, slope, drive, dt, weight), weight * dt)
    return predicted, slope.viscous, slope.inviscid


@fused
def extrapolated_stage(
    model: Model, state: State, now: Rates, before: Rates, drive: Drive, share: float, dt: float
) -> tuple[Prediction, Ledger]:
    marker, momentum = (
        new + share * (new - old) for new, old in zip(now[:2], before[:2], strict=True)
    )
    new, old = (x.viscous.plus(x.inviscid) for x in (now, before))
    slope = Rates(marker, momentum, new.plus(new.plus(old, -1), share))
    return prediction(model, euler(model, state, state, slope, drive, dt, 1.0), dt), slope.viscous


@fused
def pumping(model: Model, velocity: Vector, pressure: Vector) -> Ledger:
    return Ledger(supplied=model.sides.pumping(velocity, pressure))


class Integrator:
    def __init__(self, model: Model, solver: PressureSolver, settings: Solver) -> None:
        self._model, self._solver = model, solver
        self._at_rest = min(max(_AT_REST, _ROUND_OFF / settings.tolerance), 1.0)
        self._viscous = ViscousSolver(model, model.friction, settings) if model.friction else None

    def filled(self, memory: Memory, viscosity: Viscosity) -> Memory:
        """With all the pressures that a step needs. The oldest stands in for missing ones."""
        count = 2 if self._model.scheme.integrator == "ab2" else _KEPT
        if not self._solver.iterative and not viscosity.implicit:
            count = 0
        if len(memory.pressures) == count:
            return memory
        known = memory.pressures or (memory.pressure,)
        return memory._replace(pressures=(known[:1] * count + known)[len(known) :])

    def rk3(
        self,
        start: State,
        moving: Transport,
        interfaces: Interfaces | None,
        memory: Memory,
        drives: tuple[Drive, ...],
        dt: float,
        speed: float,
        viscosity: Viscosity,
    ) -> Advance:
        """`moving` is the transport at `start`. The `drives` are half a step apart."""
        model, solver, pressures = self._model, self._solver, list(memory.pressures)
        state, ledger, solves = start, Ledger(), list[Report]()
        implicit = None
        if self._viscous and viscosity.implicit:
            implicit = Implicit(self._viscous, dt, viscosity is Viscosity.STIFF)
        scheme = _FOUR if viscosity is Viscosity.FOUR_STAGES else _THREE
        for n, (length, weight, moment, share, weights) in enumerate(scheme):
            duration, drive = weight * length * dt, drives[moment % len(drives)]
            if n:
                moving = transport(model, state, interfaces, moving.horizon)
            predicted, viscous, inviscid = stage(
                model, start, state, moving, drive, length * dt, weight, not implicit
            )
            ledger = ledger.plus(viscous, (MIDPOINT[n] if implicit else share) * dt)
            guess = Guess.of(pressures, weights if memory.pressures else {})
            if implicit:
                predicted = implicit.diffuse(
                    predicted, state.velocity, drive.walls, pressures[-3], duration, solves
                )
            scale = clip(_AHEAD * speed, self._at_rest * predicted.speed, predicted.speed)
            predicted = predicted._replace(speed=scale if n + 1 == len(scheme) else _LOOSER * scale)
            pressure = solver.solve(predicted, duration, guess, solves)
            pressures.append(implicit.rotated(pressure) if implicit else pressure)
            ledger = ledger.plus(
                inviscid.plus(pumping(model, state.velocity, pressures[-1])), share * dt
            )
            state = correct(model, predicted.state, pressure, duration)
        kept = Memory(pressures[-2], tuple(pressures[len(scheme) :]))
        return Advance(state, kept, ledger, tuple(solves))

    def ab2(
        self, start: State, moving: Transport, memory: Memory, drive: Drive, dt: float
    ) -> Advance:
        """The paper's scheme, for steps of any length. The very first is an Euler step."""
        model, solver, solves = self._model, self._solver, list[Report]()
        slope = rates(model, start, moving, drive, True)
        before, share = (memory.rates, dt / (2 * memory.dt)) if memory.rates else (slope, 0.0)
        predicted, powers = extrapolated_stage(model, start, slope, before, drive, share, dt)
        guess = Guess.of(memory.pressures, {-1: 2, -2: -1} if memory.pressures else {})
        pressure = solver.solve(predicted, dt, guess, solves)
        kept = Memory(pressure, (*memory.pressures, pressure)[1:], slope, dt)
        state = correct(model, predicted.state, pressure, dt)
        powers = powers.plus(pumping(model, start.velocity, pressure))
        return Advance(state, kept, Ledger().plus(powers, dt), tuple(solves))
