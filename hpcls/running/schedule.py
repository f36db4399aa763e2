"""When output is due. It depends on the time alone, so a resumed run keeps the same schedule."""

from __future__ import annotations

import math

from ..case.schema import Case
from ..stepping.stepper import SAME_TIME, Clock


def _intervals(time: float, every: float, dt: float) -> int:
    return math.floor((time + SAME_TIME * dt) / every)


def due(every: float | None, clock: Clock) -> bool:
    """Whether the last step reached or passed a multiple of `every`."""
    if every is None:
        return False
    return every <= clock.dt or _intervals(clock.time, every, clock.dt) > _intervals(
        clock.time - clock.dt, every, clock.dt
    )


def target(case: Case, clock: Clock, dt: float, end: float) -> float:
    """The time to land on: the next snapshot's if that needs no step below `dt` / 2, or `end`."""
    every = case.output.fields_every
    if every is None or case.time.dt is not None or every < dt / 2 or not math.isfinite(dt):
        return end
    upcoming = (_intervals(clock.time, every, dt) + 1) * every
    near = upcoming - clock.time < min(dt, clock.dt or dt) / 2  # the last step may have been halved
    return end if near or end - upcoming < dt / 2 else upcoming
