"""A time step that is chosen by the error of the energy budget."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ....physics.diagnostics import Integrals, StabilityRates
from ....physics.model import Model
from ....stepping.control import SHRINK, USUAL_RUNGS, Clock, Control, Controller, Verdict
from ....stepping.limits import Step
from ....stepping.programs import Attempt

#: A step's imbalance should be this share of the energy in play.
_IMBALANCE = 2.5e-7
#: It is taken again from these. A loss is mostly damped noise; a gain is the start of trouble.
_TOO_MUCH_LOST, _TOO_MUCH_GAINED = 5e-5, 4e-6
#: That is judged beside so many slight energies.
_GROSS = 30.0
#: An imbalance counts only beyond this share of what the step dissipates.
_BESIDE_DISSIPATION = 5e-5
_ROUND_OFF = 4e-15
#: Those beyond `USUAL_RUNGS` shrink any step, and take ever more imbalance to reach.
_RUNGS = 8
#: The start rings a little, and the steps damp that. So they are not judged until the budget has
#: moved by this share of a slight energy.
_RINGING = 5e-4
_SMOOTHING = 16  # steps
#: It damps what it cannot follow, and sums its dissipation roughly. So it is judged only by what
#: it gains beyond this share of that.
_BESIDE_IMPLICIT_DISSIPATION = 0.05


@dataclass(frozen=True, eq=False, kw_only=True)
class EnergyController(Controller):
    """Where the budget's imbalance is the error of the steps, it sets their length."""

    model: Model

    def propose(self, rates: StabilityRates, control: Control) -> Step:
        usual = min(control.rung, USUAL_RUNGS)
        return self.limits.choose(
            rates, control.follows, SHRINK**usual, SHRINK ** (control.rung - usual)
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
            control = _after(control, fine, _RUNGS if kinetic > slight else USUAL_RUNGS)
        return self._verdict(control, before, step, attempt, rough)._replace(imbalance=gross)

    def _stored(self, sums: Integrals) -> float:
        """About the mechanical energy, wherever the origin lies."""
        (kinetic, surface, _, custom), mass = sums.energies, self.model.mass(sums.volume)
        height = sum(mass * gravity.fall / 2 for gravity in self.model.gravity)
        return kinetic + abs(surface) + abs(custom) + height


def _allowed(rung: int) -> float:
    return _IMBALANCE * 4 ** max(rung - USUAL_RUNGS, 0)


def _after(control: Control, imbalance: float, lowest: int) -> Control:
    """The error goes with the fourth power of the step."""
    _, rung, error = control
    error += (min(abs(imbalance), 8 * _allowed(rung)) - error) / _SMOOTHING
    if error > _allowed(rung) and rung < lowest:
        return Control(0.0, rung + 1, error * SHRINK**4)
    if error / SHRINK**4 < 0.6 * _allowed(rung - 1) and rung:
        return Control(0.0, rung - 1, error / SHRINK**4)
    return Control(0.0, rung, error)
