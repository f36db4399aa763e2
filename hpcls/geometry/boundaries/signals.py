"""What a side does as time goes on, and the steps that follow it.

Over a step a side's velocity changes evenly. So it must be nearly linear in time, or else jump in a
step that is short beside the event.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hpcls_kernels.spaces import Array

from ...case.formulas import parse
from ...case.intervals import Interval

#: A signal may bend away from a straight line by this share of its size. Or else the step must move
#: the fluid by under this share of a cell, and be under this share of the time that a level lasts.
_SLIGHT = 0.02
#: Of a cell. A step that is wrong by less has missed nothing.
_NOTHING = 1e-9
#: Of a step. They are uneven, so that no period hides between them.
_MOMENTS = np.array([0, 0.31, 0.5, 0.77, 1])
#: The search for events cuts the most doubtful spans of time into pieces, again and again.
_SPANS, _PIECES, _ROUNDS = 16, 8, 16
#: In steps: the times around a jump that tell how long its levels last.
_AROUND = 0.618 * np.arange(-400, 402)


class Signal(NamedTuple):
    """Speeds at some points."""

    values: Callable[[Array], Array]  # indexed [time, point]
    #: Likewise, over spans of time. A function from Python has none, so it can only be sampled.
    bounds: Callable[[Interval], Interval] | None = None

    @staticmethod
    def of(text: str, points: Sequence[Array], scale: float = 1.0) -> Signal:
        """Of a formula, times a positive `scale`."""
        formula = parse(text)
        points = [x if formula.variables - {"t"} else x[:1] for x in points]
        box = [Interval(x, x) for x in points]

        def bounds(times: Interval) -> Interval:
            found = formula.bounds(box, Interval(*(x[:, None] for x in times)))
            return Interval(*(scale * x for x in found))

        return Signal(lambda times: scale * formula(points, times[:, None]), bounds)

    def sampled(self, start: float, end: float, least: float = 0.0) -> tuple[Array, Array]:
        """Times and values, which show each event that is greater than `least`."""
        times = start + (end - start) * _MOMENTS
        values = self.values(times)
        for _ in range(_ROUNDS if self.bounds else 0):
            assert self.bounds
            low, high = self.bounds(Interval(times[:-1], times[1:]))
            before, after = values[:-1], values[1:]
            hidden = np.fmax(high - np.maximum(before, after), np.minimum(before, after) - low)
            doubt = np.nan_to_num(hidden).max(1) * (
                np.diff(times) > _PIECES * np.spacing(times[1:])
            )
            spans = np.argsort(-doubt, kind="stable")[:_SPANS]
            spans = spans[doubt[spans] > max(_SLIGHT * abs(values).max(), least)]
            if not len(spans) or not np.isfinite(values).all():
                break
            more = np.linspace(times[spans], times[spans + 1], _PIECES + 1)[1:-1].ravel()
            order = np.argsort(times := np.concatenate([times, more]), kind="stable")
            times, values = times[order], np.concatenate([values, self.values(more)])[order]
        return times, values

    def skipped(self, time: float, dt: float, cell: float) -> bool:
        """Whether a step passes over a whole event."""
        values = self.sampled(time, time + dt, _NOTHING * cell / dt)[1]
        ends = values[[0, -1]]
        beyond = np.maximum(values - ends.max(0), ends.min(0) - values).max()
        return bool(beyond > max(abs(values).max() / 2, _NOTHING * cell / dt))

    def followed(self, time: float, dt: float, cell: float, courant: float) -> bool:
        """Whether a step is short enough for it."""
        times, values = self.sampled(time, time + dt, _NOTHING * cell / dt)
        if not np.isfinite(values).all():
            return True  # the step itself says where
        fastest, line = abs(values).max(), np.outer((times - time) / dt, values[-1] - values[0])
        if (fastest - abs(values[0]).max()) * dt > courant / 4 * cell:
            return False
        bends = abs(values - values[0] - line).max(0)
        if (bend := bends.max()) <= _SLIGHT * fastest or bend * dt <= _NOTHING * cell:
            return True
        point = int(bends.argmax())
        return bend * dt <= _SLIGHT * cell and (
            not self.bounds or dt <= _SLIGHT * self._lasting(times, values[:, point], point)
        )

    def _lasting(self, times: Array, values: Array, point: int) -> float:
        """Around a step: ∫|u - median| dt over the total variation. A pulse has half its width."""
        around = times[0] + (times[-1] - times[0]) * _AROUND
        outer = np.nan_to_num(self.values(around.clip(0))[:, point], posinf=0, neginf=0)
        order = np.argsort(times := np.concatenate([around, times]), kind="stable")
        values = np.concatenate([outer, values])[order]
        excess = abs(values - np.median(outer))
        area = np.minimum(excess[1:], excess[:-1]) @ np.diff(times[order])
        return float(area / abs(np.diff(values)).sum())


class ScalarSignal(NamedTuple):
    """What a wall gives to a scalar. It moves no fluid, so its changes are judged by their size."""

    change: Signal  # since the start
    size: float  # the greatest of the run

    @staticmethod
    def of(text: str, points: Sequence[Array], end: float) -> ScalarSignal:
        values, bounds = Signal.of(text, points)
        first = np.nan_to_num(values(np.zeros(1)), posinf=0, neginf=0)
        change = Signal(
            lambda times: values(times) - first,
            lambda times: Interval(*(x - first for x in bounds(times))),  # type: ignore[misc]
        )
        sampled = change.sampled(0.0, end)[1]
        return ScalarSignal(change, float(abs(sampled[np.isfinite(sampled)]).max(initial=0)))

    def _cell(self, dt: float) -> float:
        """A cell so wide that a millionth of the size is `_NOTHING`, and no speed counts."""
        return 1e-6 / _NOTHING * self.size * dt

    def skipped(self, time: float, dt: float, cell: float) -> bool:
        return self.change.skipped(time, dt, self._cell(dt))

    def followed(self, time: float, dt: float, cell: float, courant: float) -> bool:
        return not self.size or self.change.followed(time, dt, self._cell(dt), courant)
