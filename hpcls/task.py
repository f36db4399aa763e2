"""What happens between the steps of a run, and when.

Output is due by the time alone, so a resumed run keeps the same schedule.
"""

from __future__ import annotations

import math
from typing import Any, ClassVar, Generic, TypeVar

from .case.schema import Case
from .stepping.control import SAME_TIME, Clock

R = TypeVar("R")


class Task(Generic[R]):
    """A change of the mesh, a measurement or a kind of output. Every rank runs it."""

    #: A checkpoint keeps its `state` under this name.
    name: ClassVar[str]

    def __init__(self, run: R, stored: Any) -> None:
        """`stored` is what `state` last returned, or None."""
        self.run = run

    @classmethod
    def wanted(cls, run: R) -> bool:
        return True

    def before_step(self) -> None:
        pass

    def after_step(self) -> None:
        pass

    def state(self) -> Any:
        """All that it remembers, in the types of JSON. None is nothing."""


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
    """The time to land on: the next output's if that needs no step below `dt` / 2, or `end`."""
    if case.time.dt is not None or not math.isfinite(dt):
        return end
    times = [end]
    for every in (case.output.fields_every, case.output.drops_every):
        if every and every >= dt / 2:
            upcoming = (_intervals(clock.time, every, dt) + 1) * every
            near = upcoming - clock.time < min(dt, clock.dt or dt) / 2  # the last may be halved
            times += [] if near or end - upcoming < dt / 2 else [upcoming]
    return min(times)
