"""The cores that a process may use, and how the ranks of a team share them."""

from __future__ import annotations

import contextlib
import ctypes
import os
import re
import socket
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from .team import Team

_BINDINGS = "OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY"


def _openmp_places() -> Iterator[int]:
    """The cores that the loaded OpenMP libraries found, before they pinned this thread."""
    maps = Path("/proc/self/maps").read_text()
    for path in set(re.findall(r"/\S*/lib[gi]?omp5?[-.][^/\s]*", maps)):
        with contextlib.suppress(OSError, AttributeError):
            library = ctypes.CDLL(path)
            for place in range(library.omp_get_num_places()):
                cores = (ctypes.c_int * library.omp_get_place_num_procs(place))()
                library.omp_get_place_proc_ids(place, cores)
                yield from cores


def own_cores() -> set[int]:
    """If another library's OpenMP has pinned this thread to one of them, that is undone."""
    if not hasattr(os, "sched_getaffinity"):
        return set(range(os.cpu_count() or 1))
    if any(name in os.environ for name in _BINDINGS):
        with contextlib.suppress(OSError):
            os.sched_setaffinity(0, os.sched_getaffinity(0).union(_openmp_places()))
    return os.sched_getaffinity(0)


class Seat(NamedTuple):
    host: str
    cores: set[int]
    threads: int


def seats(team: Team, threads: int) -> list[Seat]:
    """Every rank's."""
    return team.everyone(Seat(socket.gethostname(), own_cores(), threads))


def in_ranges(numbers: Sequence[int] | set[int]) -> str:
    """As in 0-3,8."""
    starts, stops = (sorted(set(numbers) - {n + step for n in numbers}) for step in (1, -1))
    return ",".join(f"{a}-{b}" if b > a else str(a) for a, b in zip(starts, stops, strict=True))


def crowding(places: Sequence[Seat]) -> str | None:
    """A warning, if some ranks have more threads than the cores that they are confined to."""
    hosts: dict[str, list[int]] = {}
    for rank, seat in enumerate(places):
        hosts.setdefault(seat.host, []).append(rank)
    for host, ranks in hosts.items():
        for cores in sorted({frozenset(places[rank].cores) for rank in ranks}, key=len):
            within = [rank for rank in ranks if places[rank].cores <= cores]
            if (threads := sum(places[rank].threads for rank in within)) > len(cores):
                return (
                    f"{threads} threads of rank(s) {in_ranges(within)} share core(s) "
                    f"{in_ranges(set(cores))} of {host}. Use fewer ranks or threads, or give each "
                    "rank its cores: srun --cpus-per-task=N, or mpirun --map-by slot:PE=N"
                )
    return None
