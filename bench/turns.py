"""What the targets share: ratios whose two sides take turns, as a shared machine's speed drifts."""

from __future__ import annotations

import statistics
from collections.abc import Callable

#: What is measured, its value, and what it must be and should be.
Line = tuple[str, float, str]


def in_turns(above: Callable[[], float], below: Callable[[], float], rounds: int = 7) -> float:
    return statistics.median(above() / below() for _ in range(rounds))
