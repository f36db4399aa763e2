"""The time loop's one step: choose its length, advance, measure."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from hpcls_kernels import Backend, ConvergenceError, fused

from ..case.schema import Case
from ..errors import DivergedError
from ..physics.diagnostics import Census, Pace, census, describe, pace
from ..physics.equations import Exchange, Transport, exchange, rates, transport
from ..physics.marker import STEEPEST, recompress
from ..physics.model import Model, State
from ..solvers.pressure import PressureSolver
from .advection import advect, strength
from .fractional_step import prediction
from .integrators import Advance, Integrator, Memory, first_stage
from .tracking import Tracker
from .limits import Limits
from .relaxation import relax

#: Times that differ by less than this share of a step are the same time.
SAME_TIME = 1e-6


@dataclass(frozen=True)
class Clock:
    """The numbers of a run's progress."""

    step: int = 0
    time: float = 0.0
    dt: float = 0.0  # of the last step
    dissipated: float = 0.0
    wall_work: float = 0.0
    iterations: int = 0  # of the last step's pressure solves


@fused
def survey(model, state, moving, cuts):
    return exchange(model, state, moving), census(model, state, cuts)


class Stepper:
    """Holds the current state. `start` or `restore` gives it one."""

    state: State
    #: The same, but with a prescribed velocity at its present strength.
    actual: State
    memory: Memory
    clock: Clock
    #: The history's row for the current state.
    row: dict[str, float]

    def __init__(self, case: Case, model: Model, backend: Backend) -> None:
        self._case, self._model = case, model
        self.solver = PressureSolver(model, backend, case.solver)
        self.tracker, self.travel = Tracker(model, backend, model.balanced and not case.velocity.prescribed), 9
        self.limits = Limits(case, model.mesh, model.two_phase)
        self._integrator = Integrator(model, self.solver, case.solver)

    def start(self, state: State) -> None:
        """Remove the divergence of an initial state, and find its pressure."""
        model, self.clock = self._model, Clock()
        try:
            state, pressure = self._integrator.project(prediction(model, state, 1.0), 1.0, {})
            self.restore(state, Memory(0 * pressure), Clock())
            del state, pressure
            if not self._case.velocity.prescribed:
                dt = min(self.next_step.dt, self._case.time.end)
                predicted = first_stage(model, self.state, rates(model, self.state, self._moving, True), dt)
                self.memory = Memory(self._integrator.project(predicted, dt, {})[1])
        except ConvergenceError as error:
            raise DivergedError(f"the initial state could not be prepared: {error}") from None

    def restore(
        self, state: State, memory: Memory, clock: Clock, speeds: Pace | None = None
    ) -> None:
        """Make a state the current one, unless it is not finite."""
        model, speeds = self._model, speeds or pace(self._model, state)
        step, creep = self.limits.choose(speeds), self.limits.creep(speeds)
        factor = strength(clock.time, self._case.velocity.reversal)
        actual = State(state.marker, factor * state.velocity) if factor != 1 else state
        self.travel += speeds.turnover * clock.dt
        if self.travel > 1:
            self.travel, self.tracks = 0, self.tracker.find(state.marker)
        slope = transport(model, actual, self.tracks.interfaces, creep)
        exchange, sums = survey(model, actual, slope, self.tracks.cuts)
        energies = sums.energies._asdict() | {"mechanical": sum(sums.energies)}
        if not all(map(math.isfinite, (energies["mechanical"], sums.volume, *speeds))):
            raise self._diverged("the solution is no longer finite")
        if not -0.5 < sums.marker_min <= sums.marker_max < 1.5:
            raise self._diverged("the marker has left its bounds, on the way to non-finite values")
        if not model.energies["custom"]:
            del energies["custom"]
        self.state, self.actual, self.memory, self.clock = state, actual, memory, clock
        self.pace, self.next_step, self._creep, self._moving = speeds, step, creep, slope
        self.row = {
            "step": clock.step,
            "time": clock.time,
            "dt": clock.dt,
            **energies,
            "dissipated": clock.dissipated,
            "wall_work": clock.wall_work,
            **exchange._asdict(),
            **describe(model, sums),
            "max_velocity": speeds.speed * abs(factor),
            "max_divergence": speeds.divergence * abs(factor),
            "pressure_iterations": clock.iterations,
        }

    def step(self, target: float) -> None:
        """Take one step towards the time `target`, so that equal steps land on it."""
        longest, counted = self.next_step.dt, self.solver.iterations
        while True:
            dt, lands = self._length(longest, target)
            if self.clock.time + dt * 1e-3 == self.clock.time:
                raise self._diverged(f"the time step has collapsed to {dt:.3g}")
            try:
                (state, memory, dissipated, wall_work), factor = self._advance(dt)
            except ConvergenceError as error:
                raise self._diverged(str(error)) from None
            speeds = pace(self._model, state)
            if not self._outran(speeds, dt):
                break
            longest = dt / 2
        clock = self.clock
        clock = replace(
            clock,
            step=clock.step + 1,
            time=target if lands or clock.time + factor * dt > target else clock.time + factor * dt,
            dt=factor * dt,
            dissipated=clock.dissipated + dissipated,
            wall_work=clock.wall_work + wall_work,
            iterations=self.solver.iterations - counted,
        )
        self.restore(state, memory, clock, speeds)

    def _length(self, longest: float, target: float) -> tuple[float, bool]:
        """The step, and whether it ends on the target. It is never much shorter than it must be."""
        remaining = target - self.clock.time
        steps = remaining / longest
        if steps <= 1 + SAME_TIME:
            return longest if steps >= 1 - SAME_TIME else remaining, True
        if self._case.time.dt is None:
            return remaining / math.ceil(steps - SAME_TIME), False
        return remaining / 2 if steps < 1.5 else longest, False

    def _outran(self, speeds: Pace, dt: float) -> bool:
        """Whether the flow sped up so much in the step that the marker's bounds were at risk."""
        may_change = self._model.two_phase and self._case.time.dt is None
        return may_change and 1 / STEEPEST < speeds.turnover * dt < math.inf

    def _advance(self, dt: float) -> tuple[Advance, float]:
        """A step, and the factor by which relaxation scaled it."""
        model, state, flow, factor = self._model, self.state, self._case.velocity, 1.0
        implicit = self.next_step.implicit
        if flow.prescribed:
            marker = advect(model, state, self.clock.time, dt, flow.reversal, self._creep)
            step = Advance(State(marker, state.velocity), self.memory, 0.0, 0.0)
        elif model.scheme.integrator == "ab2":
            step = self._integrator.ab2(state, rates(model, state, self._moving, True), self.memory, dt)
        else:
            step = self._integrator.rk3(state, self._moving, self.memory, dt, self._creep, implicit)
            if model.scheme.integrator == "rk3-exact":
                step, factor = relax(model, state, step)
        for _ in range(model.scheme.recompression_steps):
            step = step._replace(
                state=step.state._replace(marker=recompress(model, step.state.marker))
            )
        return step, factor

    def _diverged(self, what: str) -> DivergedError:
        if not hasattr(self, "row"):
            return DivergedError(
                f"at the start {what}: the case's values overflow; use other units"
            )
        scheme, fixed, stable = (
            self._model.scheme,
            self._case.time.dt,
            self.limits.stable(self.pace),
        )
        if fixed is not None and fixed > stable.dt:
            cause = (
                f"time.dt = {fixed:g} is above the {stable.limit} limit of {stable.dt:.3g}; "
                "lower it, or remove it to have it chosen"
            )
        elif "did not converge" in what:
            cause = "solver.max_iterations or solver.tolerance is too small for this case"
        elif scheme.curvature == "midpoint" or scheme.recompression_steps:
            cause = "midpoint curvature and recompression add energy; the default scheme does not"
        else:
            cause = "the flow is under-resolved; try a finer mesh or a smaller time.dt"
        where = f"step {self.clock.step + 1}, t = {self.clock.time:.6g}"
        return DivergedError(f"diverged at {where}: {what}. Likely cause: {cause}")
