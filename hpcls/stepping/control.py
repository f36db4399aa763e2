"""Choosing the step by what the last ones did: to the energy budget, and to a creeping flow."""

from __future__ import annotations

import math
from typing import NamedTuple

#: A step's imbalance should be this share of the energy in play.
_IMBALANCE = 2.5e-7
#: It is taken again from these. A loss is mostly damped noise; a gain is the start of trouble.
_TOO_MUCH_LOST, _TOO_MUCH_GAINED = 5e-5, 4e-6
#: That is judged beside so many slight energies.
_GROSS = 30.0
#: An imbalance counts only beyond this share of what the step dissipates.
_BESIDE_FRICTION = 5e-5
#: The capillary step shrinks by this factor for each level. Whole levels keep round-off out of it.
#: Those beyond `_USUAL_LEVELS` shrink any step, and take ever more imbalance to reach.
_SHRINK, _USUAL_LEVELS, _LEVELS = 0.85, 4, 8
#: The start rings a little, and the steps damp that. So they are not judged until the budget has
#: moved by this share of a slight energy.
RINGING = 5e-4
_SMOOTHING = 16  # steps
#: An implicit step may change the velocity by this share, and be so many times the one before.
_CHANGE, _GROWTH = 0.03, 1.25
#: It damps what it cannot follow, and sums its dissipation roughly. So it is judged only by what
#: it gains beyond this share of that.
_BESIDE_IMPLICIT_FRICTION = 0.05


class Control(NamedTuple):
    follows: float = 0.0  # the step that would follow a flow with implicit friction
    level: int = 0
    error: float = 0.0  # a running mean of the steps' imbalance, at this level

    @property
    def care(self) -> float:
        """The share of the capillary limit to use."""
        return _SHRINK ** min(self.level, _USUAL_LEVELS)

    @property
    def caution(self) -> float:
        """The share of the whole explicit step to use."""
        return _SHRINK ** max(self.level - _USUAL_LEVELS, 0)

    def after_implicit(self, dt: float, squared_change: float) -> Control:
        """`squared_change` is that of the velocity, over its square."""
        return self._replace(follows=dt / max(math.sqrt(squared_change) / _CHANGE, 1 / _GROWTH))

    def after_imbalance(self, imbalance: float, lively: bool) -> Control:
        """The error goes with the fourth power of the step. Only a `lively` flow needs caution."""
        error = (
            self.error + (min(abs(imbalance), 8 * _allowed(self.level)) - self.error) / _SMOOTHING
        )
        if error > _allowed(self.level) and self.level < (_LEVELS if lively else _USUAL_LEVELS):
            return Control(0.0, self.level + 1, error * _SHRINK**4)
        if error / _SHRINK**4 < 0.6 * _allowed(self.level - 1) and self.level:
            return Control(0.0, self.level - 1, error / _SHRINK**4)
        return Control(0.0, self.level, error)


#: For a scheme whose steps the budget cannot judge.
CAREFUL = Control(level=_USUAL_LEVELS)


def _allowed(level: int) -> float:
    return _IMBALANCE * 4 ** max(level - _USUAL_LEVELS, 0)


def excess(change: float, dissipated: float, implicit: bool) -> float:
    """The part of a step's change of the budget that counts against it."""
    if implicit:
        return max(change - _BESIDE_IMPLICIT_FRICTION * dissipated, 0)
    return math.copysign(max(abs(change) - _BESIDE_FRICTION * dissipated, 0), change)


class Imbalance(NamedTuple):
    """Of one step, over the energy in play, with one slight energy or many."""

    fine: float = 0.0
    gross: float = 0.0

    @classmethod
    def of(cls, change: float, in_play: float, slight: float) -> Imbalance:
        return cls(*(change / (in_play + count * slight + 1e-300) for count in (1, _GROSS)))

    def worth_retrying(self, before: Imbalance | None) -> bool:
        """Not if the last halving did not help."""
        helped = before is None or abs(self.gross) < abs(before.gross) / 3
        return helped and (self.gross < -_TOO_MUCH_LOST or _TOO_MUCH_GAINED < self.gross < math.inf)
