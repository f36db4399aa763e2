"""Controllers: they propose a step's length, and judge the step once it is taken."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..physics.diagnostics import Integrals, StabilityRates
from ..physics.terms import Budget
from .limits import OUTRUN, Limits, Step
from .programs import Attempt

#: Times that differ by less than this share of a step are the same time.
SAME_TIME = 1e-6
#: The capillary step shrinks by this factor for each rung. Whole rungs keep round-off out of it.
SHRINK, USUAL_RUNGS = 0.85, 4
#: An implicit step may change the velocity by this share, and be so many times the one before.
_CHANGE, GROWTH = 0.03, 1.25
#: The share for a step beyond that of a free fall. Such steps are few, and each counts for much.
_CREEPING = 0.01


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
        return self.limits.choose(rates, control.follows, SHRINK**USUAL_RUNGS)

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
