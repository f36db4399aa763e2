"""The scheme of Valle, Trias and Castro, where it is not the default one.

Their energy-preserving curvature, Υ = Π - Λ, is the default: see `momentum.capillary_force`.
"""

from __future__ import annotations

import math
from dataclasses import astuple

from hpcls_kernels import Vector, add_parts, clip, fused, sqrt

from ..physics.fluids import TINY, without_traces
from ..physics.limiters import Limiter, upwinding
from ..physics.model import Model
from ..physics.terms import Action, Budget, Flow, State
from ..solvers.cg import Report
from ..solvers.pressure import Guess, Prediction, PressureSolver
from .algorithm import corrected, euler, tendencies
from .integrators import pressure_work
from .records import Advance, Integrator, Memory, Start, Substep, Tendencies


def limited_face_value(limiter: Limiter, force_scale: float, flow: Flow) -> Vector:
    """Ψθ = Πθ + Λθ, where Λ is the flux limiter's upwinding.

    Λ fades below the speed that its own force would cause within a step. Otherwise the sign of
    round-off would decide the force on a fluid at rest.
    """
    ops, mean, heavy = flow.ops, flow.ops.mean @ flow.marker, max(astuple(flow.fluids.density))
    per_force = math.sqrt(ops.finest / (heavy * force_scale)) if force_scale else 0
    threshold = 1e-150 + per_force * mean * (1 - mean) * abs(ops.grad @ flow.potential)
    fade = clip(flow.velocity / threshold, -1, 1)
    return mean + fade * upwinding(ops, limiter, flow.marker, flow.velocity)


def midpoint_capillarity(flow: Flow) -> Action:
    """(Πφ)(Gθ): the usual interpolation of the curvature, Υ = Π, which gains energy."""
    gradient = flow.ops.grad @ without_traces(flow.marker)
    return Action(flow.on_mixed_faces((flow.ops.mean @ flow.potential) * gradient))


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


def recompressed(model: Model, steps: int, integrator: Integrator, start: Start) -> Advance:
    return recompress(model, steps, integrator(start))
