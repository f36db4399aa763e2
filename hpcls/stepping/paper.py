"""The scheme of Valle, Trias and Castro, where it is not the default one.

Their energy-preserving curvature, Υ = Π - Λ, is the default: see `momentum.Capillarity`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from hpcls_kernels import Vector, add_parts, clip, fused, sqrt
from hpcls_kernels.vectors import Operand

from ..geometry.discretization import Discretization
from ..physics.fluids import TINY, without_traces
from ..physics.limiters import Limiter, upwinding
from ..physics.model import Model
from ..physics.terms import Action, Budget, Flow, Forcing, State
from ..solvers.cg import Report
from ..solvers.pressure import Guess, Prediction, PressureSolver
from .algorithm import corrected, euler, tendencies
from .integrators import pressure_work
from .records import Advance, Integrator, Memory, Solution, Tendencies


@dataclass(frozen=True, eq=False)
class LimitedAdvection:
    """Ψθ = Πθ + Λθ, where Λ is the flux limiter's upwinding.

    Λ fades below the speed that its own force would cause within a step. Otherwise the sign of
    round-off would decide the force on a fluid at rest.
    """

    ops: Discretization
    limiter: Limiter
    inertia: float  # the heavier density, times about the largest force

    def face_value(self, state: State, potential: Vector | None) -> Vector:
        ops, mean = self.ops, self.ops.mean @ state.marker
        threshold: Operand = 1e-150
        if potential is not None:
            per_force = math.sqrt(ops.finest / self.inertia)
            threshold = threshold + per_force * mean * (1 - mean) * abs(ops.grad @ potential)
        return mean + clip(state.velocity / threshold, -1, 1) * upwinding(ops, self.limiter, *state)


@dataclass(frozen=True, eq=False)
class MidpointCapillarity:
    """(Πφ)(Gθ): the usual interpolation of the curvature, Υ = Π, which gains energy."""

    ops: Discretization

    def act(self, flow: Flow) -> Action:
        gradient = self.ops.grad @ without_traces(flow.marker)
        return Action(flow.on_mixed_faces((self.ops.mean @ flow.potential) * gradient))


@fused
def _extrapolated(
    model: Model,
    state: State,
    now: Tendencies,
    before: Tendencies,
    forcing: Forcing,
    share: float,
    dt: float,
) -> tuple[Prediction, Budget]:
    marker, momentum = (a + share * (a - b) for a, b in zip(now[:2], before[:2], strict=True))
    rate = Tendencies(marker, momentum, now.budget.plus(now.budget.plus(before.budget, -1), share))
    return euler(model, state, state, rate, forcing, dt, 1.0), rate.budget


@dataclass(frozen=True, eq=False)
class AdamsBashforth:
    """Of second order, for steps of any length. The very first is an Euler step."""

    model: Model
    solver: PressureSolver

    @property
    def pressures(self) -> int:
        return 2 * self.solver.iterative

    def step(self, start: Solution, forcings: Sequence[Forcing], dt: float) -> Advance:
        model, state, memory, solves = self.model, start.state, start.memory, list[Report]()
        rate = tendencies(model, model.forces + model.viscosity, state, start.fields, forcings[0])
        before, share = (
            (memory.tendencies, dt / (2 * memory.dt)) if memory.tendencies else (rate, 0.0)
        )
        predicted, powers = _extrapolated(model, state, rate, before, forcings[0], share, dt)
        guess = Guess.of(memory.pressures, {-1: 2, -2: -1} if memory.pressures else {})
        pressure = self.solver.solve(predicted, dt, guess, solves)
        powers = powers.plus(pressure_work(model, state.velocity, pressure))
        state = State(predicted.state.marker, corrected(model, predicted.state, pressure, dt))
        kept = Memory(pressure, (*memory.pressures, pressure)[1:], rate, dt)
        return Advance(state, kept, Budget().plus(powers, dt), tuple(solves))


@fused
def _recompressed(model: Model, marker: Vector) -> Vector:
    ops, profile = model.ops, model.profile
    gradient = ops.profile.cell_grad @ marker
    normal = gradient / sqrt(add_parts(gradient * gradient) + TINY)
    flux = profile.face_epsilon * (ops.slope @ marker)
    flux = flux - ops.normal_mean @ (marker * (1 - marker) * normal)
    thickest = max(profile.thickness * profile.widest_cell, ops.finest)
    return marker + ops.finest**2 / (4 * ops.dimensions * thickest) * (ops.div @ (ops.open @ flux))


def recompress(model: Model, steps: int, advance: Advance) -> Advance:
    """Steps of Olsson and Kreiss's dθ/dτ = D (ε Gθ - θ (1 - θ) n). They change the energy."""
    marker, velocity = advance.state
    for _ in range(steps):
        marker = _recompressed(model, marker)
    return advance._replace(state=State(marker, velocity))


@dataclass(frozen=True, eq=False)
class Recompressed:
    model: Model
    integrator: Integrator
    steps: int

    @property
    def pressures(self) -> int:
        return self.integrator.pressures

    def step(self, start: Solution, forcings: Sequence[Forcing], dt: float) -> Advance:
        return recompress(self.model, self.steps, self.integrator.step(start, forcings, dt))
