"""What a backend runs with no visit to Python: a step with its diagnostics, and the start."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from hpcls_kernels import Vector, dot, fused, maximum, program
from hpcls_kernels.conjugate_gradients import Report

from ..physics.diagnostics import (
    CapillaryExchange,
    Integrals,
    PeriodicCut,
    StabilityRates,
    exchange,
    integrals,
    stability_rates,
)
from ..physics.model import Model
from ..physics.properties import CONSTANT
from ..physics.terms import Auxiliary, Budget, Force, State
from ..solvers.pressure import Guess, Prediction, PressureSolver, prediction
from .algorithm import corrected, predict
from .limits import Limits
from .medium import Medium
from .records import Advance, Integrator, Memory, Start, Substep
from .tracking import Labelling

#: The first pressure is solved for this closely at least, so that a fluid at rest starts at rest.
_FIRST_TOLERANCE = 1e-12


class Diagnostics(NamedTuple):
    """The measurements of a state, and what the first stage of the next step needs of it."""

    actual: State  # with a prescribed velocity at its present strength
    rates: StabilityRates
    fields: Auxiliary
    exchange: CapillaryExchange
    integrals: Integrals


class Attempt(NamedTuple):
    advance: Advance
    diagnostics: Diagnostics
    squared_change: float  # if it was asked for
    dt: float
    rough: bool = False  # whether a shorter one should be tried


@fused
def measure(
    model: Model, state: State, fields: Auxiliary, seams: tuple[PeriodicCut, ...]
) -> tuple[CapillaryExchange, Integrals]:
    return exchange(model, state, fields), integrals(model, state, fields, seams)


@fused
def squared_change(model: Model, before: State, after: State) -> float:
    """Of the velocity, over its square, both weighted as in the kinetic energy."""
    mass, change = model.face_density(after.marker), after.velocity - before.velocity
    moved, whole = (dot(u, model.ops.face_volume @ (mass * u)) for u in (change, after.velocity))
    return moved / maximum(whole, 1e-300)


class Programs:
    """Its public methods are programs, unless a library's solver must be called on the way."""

    def __init__(self, solver: PressureSolver, limits: Limits, reversing: bool) -> None:
        """A `reversing` flow has a prescribed velocity whose strength changes."""
        self.solver, self._limits, self._reversing = solver, limits, reversing
        compiled = program if solver.in_kernels else lambda function: function
        self.project, self.first_pressure = compiled(self._project), compiled(self._first_pressure)
        self.diagnose, self.attempt = compiled(self._diagnose), compiled(self._attempt)

    def _solenoidal(self, predicted: Prediction, dt: float) -> Advance:
        solver, guess, solves = self.solver, Guess.none(predicted.source), list[Report]()
        tolerance = min(solver.tolerance, _FIRST_TOLERANCE)
        pressure = solver.solve(predicted, dt, guess, solves, tolerance)
        state = corrected(solver.model, predicted.state, pressure, dt)
        return Advance(state, Memory(pressure), Budget(), tuple(solves))

    def _project(self, state: State) -> Advance:
        """Remove a state's divergence."""
        return self._solenoidal(prediction(self.solver.model, state, 1.0), 1.0)

    def _first_pressure(self, forces: Sequence[Force], fields: Auxiliary, step: Substep) -> Advance:
        predicted, _ = predict(self.solver.model, forces, step.start, fields, step)
        return self._solenoidal(predicted, step.dt)

    def _diagnose(
        self,
        state: State,
        labelling: Labelling,
        strength: float,
        medium: Medium | None = None,
        carrier: Vector | None = None,
        fields: Auxiliary | None = None,
    ) -> Diagnostics:
        model, properties = self.solver.model, medium.properties if medium else CONSTANT
        rates = stability_rates(model, state, carrier, properties)
        rates = medium.in_rates(rates) if medium else rates
        if self._reversing:
            state = State(state.marker, strength * state.velocity)
        fields = fields or model.interface.auxiliary(
            model, state, labelling.interfaces, self._limits.max_dt(rates), properties
        )
        return Diagnostics(state, rates, fields, *measure(model, state, fields, labelling.seams))

    def _attempt(
        self,
        integrator: Integrator,
        start: Start,
        seams: tuple[PeriodicCut, ...],
        with_change: bool,
    ) -> Attempt:
        model, advance = self.solver.model, integrator(start)
        change = squared_change(model, start.state, advance.state) if with_change else 0.0
        labelling, strength = Labelling(start.interfaces, seams), start.forcings[-1].strength
        state, memory = advance[:2]
        diagnostics = self._diagnose(
            state, labelling, strength, memory.medium, memory.carrier, advance.fields
        )
        return Attempt(advance._replace(fields=None, stages=()), diagnostics, change, start.dt)
