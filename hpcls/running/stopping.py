"""Reasons to stop early: signals, and the wall clock."""

from __future__ import annotations

import contextlib
import math
import signal
import threading
import time
from collections.abc import Iterable, Iterator, Mapping

_SIGNALS = signal.SIGUSR1, signal.SIGTERM, signal.SIGINT
_caught: list[int] = []
_depth = 0


@contextlib.contextmanager
def catching_signals(pass_on: bool = True) -> Iterator[None]:
    """Note USR1, TERM and INT for `caught`, and carry on. A second Ctrl-C interrupts.

    With `pass_on`, a TERM or INT takes its usual course at the end of the outermost block.
    """
    global _depth

    def note(number: int, frame: object) -> None:
        if number == signal.SIGINT and number in _caught:
            raise KeyboardInterrupt
        _caught.append(number)

    numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, note) for number in numbers}
    _depth += 1
    try:
        yield
    finally:
        _depth -= 1
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        noted = [] if _depth else [_caught.pop() for _ in range(len(_caught))]
    for number in {signal.SIGTERM, signal.SIGINT}.intersection(noted) if pass_on else ():
        signal.raise_signal(number)


def caught() -> int:
    """The number of the first signal noted, or 0."""
    return _caught[0] if _caught else 0


class Deadline:
    """Tells when only the time for a few more steps and a checkpoint is left."""

    #: Bytes per second, assumed until some writing has been timed.
    _SLOW_DISK = 50e6

    def __init__(self, limits: Iterable[float | None], checkpoint_bytes: int) -> None:
        """The `limits` are in seconds from now."""
        self._end = time.monotonic() + min((x for x in limits if x is not None), default=math.inf)
        self._guess = checkpoint_bytes / self._SLOW_DISK

    def near(self, step_seconds: float, writing: Mapping[str, float]) -> bool:
        """`writing` has the seconds of the last "checkpoint" and "snapshot", if they are known."""
        snapshot = writing.get("snapshot", 0.0)
        checkpoint = writing.get("checkpoint", 4 * snapshot or self._guess)
        return time.monotonic() + 2 * (step_seconds + snapshot + checkpoint) + 0.5 > self._end
