"""A whole step, with its solvers' loops and its measurements, as one program."""

from __future__ import annotations

from typing import NamedTuple

from hpcls_kernels import Backend, dot, fused, maximum
from hpcls_kernels.functions import program

from ..case.schema import Case
from ..physics.diagnostics import Census, Pace, census, pace
from ..physics.equations import Exchange, exchange
from ..physics.marker import recompress
from ..physics.model import Model, State
from ..physics.terms import Drive, Ledger
from ..physics.transport import Transport, transport
from ..solvers.cg import Report
from ..solvers.pressure import Guess, PressureSolver
from .advection import advect
from .fractional_step import correct, prediction
from .integrators import Advance, Integrator, Memory, stage
from .limits import Limits, Viscosity
from .tracking import Tracks

#: The first pressure is solved for this closely at least, so that a fluid at rest starts at rest.
_FIRST_TOLERANCE = 1e-12


class Survey(NamedTuple):
    """The measurements of a state, and what the first stage of the next step needs of it."""

    actual: State  # with a prescribed velocity at its present strength
    pace: Pace
    moving: Transport
    exchange: Exchange
    census: Census


@fused
def measure(
    model: Model, state: State, moving: Transport, cuts: tuple[float, ...]
) -> tuple[Exchange, Census]:
    return exchange(model, state, moving), census(model, state, cuts)


@fused
def squared_change(model: Model, before: State, after: State) -> float:
    """Of the velocity, over its square, both weighted as in the kinetic energy."""
    mass, change = model.face_density(after.marker), after.velocity - before.velocity
    moved, whole = (dot(u, model.ops.face_volume @ (mass * u)) for u in (change, after.velocity))
    return moved / maximum(whole, 1e-300)


class Scheme:
    """Its public methods are programs, unless a library's solver must be called on the way."""

    def __init__(self, case: Case, model: Model, backend: Backend, limits: Limits) -> None:
        self._model, self._flow, self._limits = model, case.velocity, limits
        self._first_tolerance = min(case.solver.tolerance, _FIRST_TOLERANCE)
        self.solver = PressureSolver(model, backend, case.solver)
        self.integrator = Integrator(model, self.solver, case.solver)
        self.project, self.survey, self.step = self._project, self._survey, self._step
        if self.solver.method != "ksp":
            self.project, self.survey = program(self._project), program(self._survey)
            self.step = program(self._step)

    def _project(
        self, state: State, moving: Transport | None, drive: Drive, dt: float, viscous: bool
    ) -> Advance:
        """Remove a state's divergence, or with `moving` that of an Euler step from it."""
        model, solver, solves = self._model, self.solver, list[Report]()
        if moving is None:
            predicted = prediction(model, state, dt)
        else:
            predicted = stage(model, state, state, moving, drive, dt, 1.0, viscous)[0]
        guess = Guess.none(state.marker)
        pressure = solver.solve(predicted, dt, guess, solves, self._first_tolerance)
        state = correct(model, predicted.state, pressure, dt)
        return Advance(state, Memory(pressure), Ledger(), tuple(solves))

    def _survey(self, state: State, tracks: Tracks, strength: float) -> Survey:
        model = self._model
        speeds = pace(model, state)
        if self._flow.reversal:
            state = State(state.marker, strength * state.velocity)
        moving = transport(model, state, tracks.interfaces, self._limits.horizon(speeds))
        return Survey(state, speeds, moving, *measure(model, state, moving, tracks.cuts))

    def _step(
        self,
        state: State,
        moving: Transport,
        memory: Memory,
        tracks: Tracks,
        drives: tuple[Drive, ...],
        dt: float,
        speed: float,
        strengths: tuple[float, ...],
        viscosity: Viscosity,
    ) -> tuple[Advance, Survey, float]:
        """The step, its end's survey, and if friction is implicit the `squared_change`."""
        model = self._model
        if self._flow.prescribed:
            marker, inflow = (
                advect(model, state, strengths, dt, moving.horizon)
                if model.two_phase
                else (state.marker, 0.0)
            )
            step = Advance(State(marker, state.velocity), memory, Ledger(volume_in=inflow))
        elif model.scheme.integrator == "ab2":
            step = self.integrator.ab2(state, moving, memory, drives[0], dt)
        else:
            step = self.integrator.rk3(
                state, moving, tracks.interfaces, memory, drives, dt, speed, viscosity
            )
        if model.scheme.integrator != "rk3-exact" or self._flow.prescribed:
            step = step._replace(state=self.recompressed(step.state))
        change = squared_change(model, state, step.state) if viscosity.implicit else 0.0
        return step, self._survey(step.state, tracks, strengths[1]), change

    def recompressed(self, state: State) -> State:
        for _ in range(self._model.scheme.recompression_steps):
            state = State(recompress(self._model, state.marker), state.velocity)
        return state
