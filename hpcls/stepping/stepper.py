"""The time loop's one step: choose its length, advance, measure."""

from __future__ import annotations

import math
from typing import NamedTuple

from hpcls_kernels import Backend, ConvergenceError

from ..case.schema import Case
from ..errors import DivergedError
from ..physics.diagnostics import Pace, describe
from ..physics.model import Model, State
from ..physics.terms import Drive, Ledger
from ..solvers.pressure import levelled
from .advection import strength, strengths
from .control import RINGING, Control, Imbalance, excess
from .drive import Driver, Inflow
from .integrators import Advance, Memory
from .limits import OUTRUN, Limits
from .relaxation import relaxing_factor, scaled
from .step import Scheme, Survey
from .tracking import Tracker, Tracks

#: Times that differ by less than this share of a step are the same time.
SAME_TIME = 1e-6
#: Every so many steps the stored pressures lose their mean, which nothing else would hold.
_RECENTRE = 64


class Clock(NamedTuple):
    """The numbers of a run's progress."""

    step: int = 0
    time: float = 0.0
    dt: float = 0.0  # of the last step
    ledger: Ledger = Ledger()
    iterations: int = 0  # of the last step's pressure solves
    control: Control = Control()
    travel: float = 0.0  # in cells, at most, since the interfaces were found
    #: The least and the greatest value of the budget's sum so far, and the greatest kinetic energy.
    extremes: tuple[float, ...] = ()


class _Accepted(NamedTuple):
    step: Advance
    survey: Survey
    dt: float
    factor: float  # by which `rk3-exact` scales it
    lands: bool  # on the target
    iterations: int  # of all attempts
    control: Control


class Stepper:
    """Holds the current state. `start` or `restore` gives it one."""

    state: State
    memory: Memory
    tracks: Tracks
    clock: Clock
    survey: Survey

    def __init__(
        self, case: Case, model: Model, backend: Backend, inflow: Inflow | None = None
    ) -> None:
        self._case, self._model = case, model
        self.driver = Driver(case, model, backend, inflow)
        self.limits = Limits(case, model.mesh, model.two_phase)
        self._judged = self.limits.steered and model.balanced
        self._exact = case.scheme.integrator == "rk3-exact" and not case.velocity.prescribed
        #: Whether a shorter step may be expected to close the budget.
        self._may_retry = model.balanced and case.time.dt is None
        self.scheme = Scheme(case, model, backend, self.limits)
        self.tracker = Tracker(model, backend, model.balanced and not case.velocity.prescribed)

    def start(self, state: State, at_rest: bool = False) -> None:
        """Remove the divergence of an initial state, and find its pressure."""
        try:
            if not at_rest:
                state = _checked(self.scheme.project(state, None, Drive(), 1.0, True)).state
            self.restore(state, Memory(state.marker), None, Clock())
            if self._case.velocity.prescribed:
                self.memory = Memory(0 * state.marker)
            else:
                dt, viscous = (
                    min(self.next_step.dt, self._case.time.end),
                    not self.next_step.implicit,
                )
                drive = self.driver.over(state, self.survey, 0.0, dt)[0]
                first = self.scheme.project(state, self.survey.moving, drive, dt, viscous)
                self.memory = _checked(first).memory
        except ConvergenceError as error:
            raise DivergedError(f"the initial state could not be prepared: {error}") from None

    def restore(
        self,
        state: State,
        memory: Memory,
        tracks: Tracks | None,
        clock: Clock,
        survey: Survey | None = None,
    ) -> None:
        """Make a state the current one, unless it is not finite."""
        if survey is None:
            tracks = tracks or self.tracker.find(state.marker)
            survey = self.scheme.survey(state, tracks, self._strength(clock))
        assert tracks is not None
        sums = survey.census
        budget = sum(sums.energies) + clock.ledger.lost
        if not math.isfinite(budget + sums.volume + sum(survey.pace)):
            raise self._diverged("the solution is no longer finite")
        if not -0.5 < sums.marker_min <= sums.marker_max < 1.5:
            raise self._diverged("the marker has left its bounds, on the way to non-finite values")
        least, most, kinetic = clock.extremes or (budget, budget, 0.0)
        extremes = min(least, budget), max(most, budget), max(kinetic, sums.energies.kinetic)
        self.state, self.memory, self.tracks, self.survey = state, memory, tracks, survey
        self.clock = clock._replace(extremes=extremes)
        self.next_step = self.limits.choose(survey.pace, clock.control)

    def _strength(self, clock: Clock) -> float:
        return strength(clock.time, self._case.velocity.reversal)

    @property
    def drive(self) -> Drive:
        """The mean pressure gradient, and the motion of the sides."""
        return Drive(gradient=self.driver.gradient(self.survey), walls=self._model.walls)

    @property
    def row(self) -> dict[str, float]:
        """The history's row for the current state."""
        clock, survey, factor = self.clock, self.survey, abs(self._strength(self.clock))
        energies = survey.census.energies._asdict()
        if not self._model.energies["custom"]:
            del energies["custom"]
        return {
            "step": clock.step,
            "time": clock.time,
            "dt": clock.dt,
            **energies,
            "mechanical": sum(survey.census.energies),
            "dissipated": clock.ledger.dissipated,
            "wall_work": clock.ledger.wall_work,
            **survey.exchange._asdict(),
            **describe(self._model, survey.census),
            "max_velocity": survey.pace.speed * factor,
            "max_divergence": survey.pace.divergence * factor,
            "pressure_iterations": clock.iterations,
            "supplied": clock.ledger.supplied,
            "volume_in": clock.ledger.volume_in,
        }

    def step(self, target: float) -> None:
        """Take one step towards the time `target`, so that equal steps land on it."""
        clock = self.clock
        step, survey, dt, factor, lands, iterations, control = self._accepted(target)
        known: Survey | None = survey
        if self._exact:
            step = scaled(self.state, step, factor)
            step = step._replace(state=self.scheme.recompressed(step.state))
            dt, known = factor * dt, None
        travel = clock.travel + dt * max(survey.pace.turnover, self.survey.pace.turnover)
        tracks = self.tracks
        del survey  # a new one may need its memory
        if travel > 1 and self.tracker.needed:
            travel, tracks = 0.0, self.tracker.find(step.state.marker, self.tracks)
            known = known if tracks is self.tracks else None
        clock = Clock(
            clock.step + 1,
            target if lands or clock.time + dt > target else clock.time + dt,
            dt,
            clock.ledger.plus(step.ledger),
            iterations,
            control,
            travel,
            clock.extremes,
        )
        memory = step.memory
        if clock.step % _RECENTRE == 0 and not self._model.mesh.has_outlet:
            centred = tuple(levelled(self._model, x) for x in memory.pressures)
            memory = memory._replace(pressures=centred)
        self.restore(step.state, memory, tracks, clock, known)

    def _accepted(self, target: float) -> _Accepted:
        """Try the step, and again at half the length if it went badly."""
        longest, iterations, before = self.next_step.dt, 0, None
        while True:
            dt, lands = self._length(longest, target)
            if self.clock.time + dt * 1e-3 == self.clock.time:
                raise self._diverged(f"the time step has collapsed to {dt:.3g}")
            try:
                step, survey, change = self._advance(dt)
            except ConvergenceError as error:
                raise self._diverged(str(error)) from None
            iterations += round(sum(x.iterations for x in step.solves if x.name == "pressure"))
            imbalance = self._imbalance(step, survey)
            factor = relaxing_factor(self._model, self.state, step) if self._exact else 1.0
            rough = imbalance.worth_retrying(before) or (factor is None and self._may_retry)
            if not ((rough and dt > self.next_step.dt / 6) or self._outran(survey.pace, dt)):
                control = self._control(dt, change, imbalance)
                return _Accepted(step, survey, dt, factor or 1.0, lands, iterations, control)
            longest, before = dt / 2, imbalance
            del step, survey  # the next attempt needs their memory

    def _control(self, dt: float, squared_change: float, imbalance: Imbalance) -> Control:
        control, (least, most, kinetic) = self.clock.control, self.clock.extremes
        if self._judged and most - least > RINGING * self._slight:
            control = control.after_imbalance(imbalance.fine, kinetic > self._slight)
        if self.next_step.implicit:
            return control.after_implicit(dt / self._case.time.safety, squared_change)
        return control

    def _length(self, longest: float, target: float) -> tuple[float, bool]:
        """The step, and whether it ends on the target. It is never much shorter than it must be."""
        remaining = target - self.clock.time
        steps = remaining / longest
        if steps <= 1 + SAME_TIME:
            return longest if steps >= 1 - SAME_TIME else remaining, True
        if self._case.time.dt is None:
            return remaining / math.ceil(steps - SAME_TIME), False
        return remaining / 2 if steps < 1.5 else longest, False

    @property
    def _slight(self) -> float:
        return self._model.slight_energy(self.survey.census.area)

    def _imbalance(self, step: Advance, after: Survey) -> Imbalance:
        """Zero if the budget cannot judge the step."""
        if not self._judged:
            return Imbalance()
        old, new = self.survey.census.energies, after.census.energies
        change = sum(new) - sum(old) + step.ledger.lost
        change = excess(change, step.ledger.dissipated, self.next_step.implicit)
        in_play = max(self.clock.extremes[2], new.kinetic, self.clock.ledger.dissipated)
        return Imbalance.of(change, in_play + 1e-6 * abs(sum(new)), self._slight)

    def _outran(self, speeds: Pace, dt: float) -> bool:
        """Whether the flow sped up so much in the step that the marker's bounds were at risk."""
        may_change = self._model.two_phase and self._case.time.dt is None
        longest_stage = dt * self.next_step.viscosity.stage
        return may_change and OUTRUN < speeds.turnover * longest_stage < math.inf

    def _advance(self, dt: float) -> tuple[Advance, Survey, float]:
        survey, viscosity = self.survey, self.next_step.viscosity
        step, survey, change = self.scheme.step(
            self.state,
            survey.moving,
            self.scheme.integrator.filled(self.memory, viscosity),
            self.tracks,
            self.driver.over(self.state, survey, self.clock.time, dt),
            dt,
            survey.pace.speed,
            strengths(self.clock.time, dt, self._case.velocity.reversal),
            viscosity,
        )
        return _checked(step), survey, change

    def _diverged(self, what: str) -> DivergedError:
        if not hasattr(self, "survey"):
            return DivergedError(
                f"at the start {what}: the case's values overflow; use other units"
            )
        scheme, fixed, stable = (
            self._model.scheme,
            self._case.time.dt,
            self.limits.stable(self.survey.pace),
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


def _checked(step: Advance) -> Advance:
    for solve in step.solves:
        solve.check()
    return step
