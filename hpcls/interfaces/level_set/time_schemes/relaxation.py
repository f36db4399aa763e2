"""`rk3-exact`: scale a step by the number near 1 for which its energy comes out right."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from hpcls_kernels import fused

from ....physics.diagnostics import energies
from ....physics.model import Model
from ....physics.terms import Budget, State
from ....stepping.programs import Attempt
from ....stepping.records import Advance
from ....stepping.stepper import Stepper

#: Beyond this the marker could leave its bounds, and the step was a poor one anyway.
_RANGE = 0.5, 1.5
_ROUND_OFF = 4e-16


@fused
def part_way(start: State, end: State, factor: float) -> State:
    return State(*(a + factor * (b - a) for a, b in zip(start, end, strict=True)))


def relaxing_factor(model: Model, start: State, step: Advance) -> float | None:
    """It is 1 if there is no error to mend, and None if no factor mends it.

    The energy error vanishes at factor 0 too, so the secant method works on error / factor.
    """
    before = energies(model, start)
    noise = _ROUND_OFF * sum(map(abs, before))

    def error(factor: float) -> float:
        after = energies(model, part_way(start, step.state, factor))
        change = sum(new - old for new, old in zip(after, before, strict=True))
        return change + factor * step.budget.lost

    errors = {1.0: error(1.0)}
    factor, previous = 0.9, 1.0
    while min(map(abs, errors.values())) > noise and factor not in errors and len(errors) < 12:
        errors[factor] = error(factor)
        new, old = errors[factor] / factor, errors[previous] / previous
        if new == old:
            break
        root = factor - new * (factor - previous) / (new - old)
        factor, previous = min(max(root, _RANGE[0]), _RANGE[1]), factor
    best = min(errors, key=lambda factor: abs(errors[factor]))
    return None if abs(errors[best]) > 16 * noise else best


class RelaxingStepper(Stepper):
    """A step for which there is no such number stands as it is."""

    def __init__(self, *parts: Any, finish: Callable[[Advance], Advance] | None) -> None:
        """`finish` acts on each step once it is scaled."""
        super().__init__(*parts)
        self._finish = finish

    def attempt(self, dt: float) -> Attempt:
        step, _, change, *_ = super().attempt(dt)
        found = relaxing_factor(self.model, self.state, step)
        factor = found or 1.0
        state, budget = part_way(self.state, step.state, factor), Budget().plus(step.budget, factor)
        step = step._replace(state=state, budget=budget)
        step = self._finish(step) if self._finish else step
        diagnostics = self.programs.diagnose(step.state, self.labelling, 1.0)
        # A shorter step may be expected to close the budget only if the interfaces are balanced.
        rough = not found and self.model.interface.balanced
        return Attempt(step, diagnostics, change, factor * dt, rough)
