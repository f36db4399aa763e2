"""Controllers: they propose a step's length, and judge the step once it is taken."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..physics.diagnostics import Integrals, StabilityRates
from ..physics.model import Model
from ..physics.terms import Budget
from .limits import OUTRUN, Limits, Step
from .programs import Attempt

#: Times that differ by less than this share of a step are the same time.
SAME_TIME = 1e-6
#: A step's imbalance should be this share of the energy in play.
_IMBALANCE = 2.5e-7
#: It is taken again from these. A loss is mostly damped noise; a gain is the start of trouble.
_TOO_MUCH_LOST, _TOO_MUCH_GAINED = 5e-5, 4e-6
#: That is judged beside so many slight energies.
_GROSS = 30.0
#: An imbalance counts only beyond this share of what the step dissipates.
_BESIDE_DISSIPATION = 5e-5
_ROUND_OFF = 4e-15
#: The capillary step shrinks by this factor for each rung. Whole rungs keep round-off out of it.
#: Those beyond `_USUAL_RUNGS` shrink any step, and take ever more imbalance to reach.
_SHRINK, _USUAL_RUNGS, _RUNGS = 0.85, 4, 8
#: The start rings a little, and the steps damp that. So they are not judged until the budget has
#: moved by this share of a slight energy.
_RINGING = 5e-4
_SMOOTHING = 16  # steps
#: An implicit step may change the velocity by this share, and be so many times the one before.
_CHANGE, GROWTH = 0.03, 1.25
#: The share for a step beyond that of a free fall. Such steps are few, and each counts for much.
_CREEPING = 0.01
#: It damps what it cannot follow, and sums its dissipation roughly. So it is judged only by what
#: it gains beyond this share of that.
_BESIDE_IMPLICIT_DISSIPATION = 0.05


class Control(NamedTuple):
    """What a controller remembers."""

    follows: float = 0.0  # the step that would follow a flow with implicit viscosity
    rung: int = 0
    error: float = 0.0  # a running mean of the steps' imbalance, on this rung


class Clock(NamedTuple):
    """The numbers of a run's progress."""

    step: int = 0
    time: float = 0.0
    dt: float = 0.0  # of the last step
    budget: Budget = Budget()
    iterations: int = 0  # of the last step's pressure solves
    control: Control = Control()
    travel: float = 0.0  # in cells, at most, since the interfaces were found
    #: The least and the greatest value of the budget's sum so far, and the greatest kinetic energy.
    extremes: tuple[float, ...] = ()


class Verdict(NamedTuple):
    accepted: bool
    control: Control
    imbalance: float = 0.0


@dataclass(frozen=True, eq=False)
class Controller:
    """By the stability limits alone, or with the case's own step."""

    limits: Limits
    #: What else than the mesh may make the scheme diverge.
    weakness: str = "the flow is under-resolved; try a finer mesh or a smaller time.dt"

    def propose(self, rates: StabilityRates, control: Control) -> Step:
        return self.limits.choose(rates, control.follows, _SHRINK**_USUAL_RUNGS)

    def fit(self, longest: float, remaining: float) -> tuple[float, bool]:
        """The step, and whether it takes what remains. It is never much shorter than it must be."""
        steps = remaining / longest
        if steps <= 1 + SAME_TIME:
            return longest if steps >= 1 - SAME_TIME else remaining, True
        if self.limits.fixed is None:
            return remaining / math.ceil(steps - SAME_TIME), False
        return remaining / 2 if steps < 1.5 else longest, False

    def judge(
        self, clock: Clock, before: Integrals, step: Step, attempt: Attempt, last: Verdict | None
    ) -> Verdict:
        """`last` is the verdict on a longer attempt at this step."""
        return self._verdict(clock.control, before, step, attempt, attempt.rough)

    def may_shorten(self, dt: float, step: Step) -> bool:
        """Whether to try again after a failed attempt of `dt`."""
        return self.limits.fixed is None and dt > step.dt / 6

    def outran(self, before: Integrals, step: Step, attempt: Attempt) -> bool:
        """Whether the flow has sped up so much that the marker's bounds were at risk."""
        courant = attempt.diagnostics.rates.courant * attempt.dt * step.treatment.stage
        return self.limits.bounded and OUTRUN < courant < math.inf

    def _verdict(
        self, control: Control, before: Integrals, step: Step, attempt: Attempt, rough: bool
    ) -> Verdict:
        outran = self.limits.fixed is None and self.outran(before, step, attempt)
        if step.implicit:
            creeping = attempt.dt > self.limits.constant.get("gravity", math.inf)
            change = math.sqrt(attempt.squared_change) / (_CREEPING if creeping else _CHANGE)
            shrink = max(change, 1 / GROWTH)
            control = control._replace(follows=attempt.dt / self.limits.safety / shrink)
        return Verdict(not (outran or (rough and self.may_shorten(attempt.dt, step))), control)

    def likely_cause(self, rates: StabilityRates, of_a_solver: bool) -> str:
        """Of a divergence."""
        fixed, stable = self.limits.fixed, self.limits.stable(rates)
        if fixed is not None and fixed > stable.dt:
            return (
                f"time.dt = {fixed:g} is above the {stable.limit} limit of {stable.dt:.3g}; "
                "lower it, or remove it to have it chosen"
            )
        if of_a_solver:
            return "solver.max_iterations or solver.tolerance is too small for this case"
        return self.weakness


@dataclass(frozen=True, eq=False, kw_only=True)
class EnergyController(Controller):
    """Where the budget's imbalance is the error of the steps, it sets their length."""

    model: Model

    def propose(self, rates: StabilityRates, control: Control) -> Step:
        usual = min(control.rung, _USUAL_RUNGS)
        return self.limits.choose(
            rates, control.follows, _SHRINK**usual, _SHRINK ** (control.rung - usual)
        )

    def judge(
        self, clock: Clock, before: Integrals, step: Step, attempt: Attempt, last: Verdict | None
    ) -> Verdict:
        new, budget = attempt.diagnostics.integrals.energies, attempt.advance.budget
        change = sum(new) - sum(before.energies) + budget.lost
        noise, friction = _ROUND_OFF * sum(map(abs, new)), budget.dissipated - budget.numerical
        if step.implicit:
            change = max(change - _BESIDE_IMPLICIT_DISSIPATION * friction - noise, 0)
        else:
            excess = abs(change) - _BESIDE_DISSIPATION * abs(budget.dissipated) - noise
            change = math.copysign(max(excess, 0), change)
        (least, most, kinetic), slight = clock.extremes, self.model.slight_energy(before.area)
        in_play = max(kinetic, new.kinetic, clock.budget.dissipated) + 1e-6 * self._stored(before)
        fine, gross = (change / (in_play + count * slight + 1e-300) for count in (1, _GROSS))
        helped = last is None or abs(gross) < abs(last.imbalance) / 3
        rough = helped and (gross < -_TOO_MUCH_LOST or _TOO_MUCH_GAINED < gross < math.inf)
        control = clock.control
        if most - least > _RINGING * slight:
            control = _after(control, fine, _RUNGS if kinetic > slight else _USUAL_RUNGS)
        return self._verdict(control, before, step, attempt, rough)._replace(imbalance=gross)

    def _stored(self, sums: Integrals) -> float:
        """About the mechanical energy, wherever the origin lies."""
        (kinetic, surface, _, custom), mass = sums.energies, self.model.mass(sums.volume)
        height = sum(mass * gravity.fall / 2 for gravity in self.model.gravity)
        return kinetic + abs(surface) + abs(custom) + height


def _allowed(rung: int) -> float:
    return _IMBALANCE * 4 ** max(rung - _USUAL_RUNGS, 0)


def _after(control: Control, imbalance: float, lowest: int) -> Control:
    """The error goes with the fourth power of the step."""
    _, rung, error = control
    error += (min(abs(imbalance), 8 * _allowed(rung)) - error) / _SMOOTHING
    if error > _allowed(rung) and rung < lowest:
        return Control(0.0, rung + 1, error * _SHRINK**4)
    if error / _SHRINK**4 < 0.6 * _allowed(rung - 1) and rung:
        return Control(0.0, rung - 1, error / _SHRINK**4)
    return Control(0.0, rung, error)
