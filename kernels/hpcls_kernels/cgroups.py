"""The limits that Linux's control groups set, as a container or a batch job does."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path

_OWN, _ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _settings(controller: str, unified: str, *separate: str) -> Iterator[list[int]]:
    """The numbers in one file of version 2, or several of version 1: for this process's group and
    each of its parents. A group with no limit is left out."""
    try:
        lines = _OWN.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        leaf, names = Path(group.lstrip("/")), separate if controllers else (unified,)
        for folder in (leaf, *leaf.parents):
            with contextlib.suppress(OSError, ValueError):
                texts = ((_ROOT / controllers / folder / name).read_text() for name in names)
                numbers = [int(word) for text in texts for word in text.split()]
                if numbers and min(numbers) > 0:
                    yield numbers


def memory_limits() -> list[int]:
    """In bytes."""
    return [x[0] for x in _settings("memory", "memory.max", "memory.limit_in_bytes")]


def within_quota(cores: int) -> int:
    """More threads than a quota of processor time pays for would only be throttled."""
    quotas = _settings("cpu", "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
    return min([cores, *(math.ceil(quota / period) for quota, period in quotas)])
