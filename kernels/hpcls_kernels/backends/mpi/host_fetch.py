"""What the passes on a grid that changes read of other ranks, on the CPU.

Such a vector's memory goes on beyond the rank's own entries, and most of that is never touched.
Before a pass, each rank fetches the entries that it reads into the start of it.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI

from ...blocks import GHOSTS, BoxPoints, Source
from ...fusion.backend import FusedBackend
from ...fusion.linking.sparse_rows import ghost_plan
from ...spaces import Indices, Space, distinct
from ...team import Team
from .handles import handle, routine


class Places:
    """Where the entries of one space lie on this rank, counted from its first. Those of other ranks
    get their places as they are first asked for."""

    def __init__(self, backend: FusedBackend, space: Space) -> None:
        (self.own,), self.layout = backend.region(space), backend.layout(space.grid)
        # The first is never asked for, and keeps the lists from being empty.
        self._guests, self._places = np.full((2, 1), -1, np.int32)

    def foreign(self, entries: np.ndarray) -> np.ndarray:
        return (entries < self.own.start) | (entries >= self.own.stop)

    def __call__(self, entries: np.ndarray) -> np.ndarray:
        found, foreign = entries - self.own.start, self.foreign(entries)
        at = self._guests.searchsorted(guests := entries[foreign])
        if len(new := distinct(guests[self._guests.take(at, mode="clip") != guests])):
            first = self.layout.size - self.layout.origin + len(self._guests) - 1
            between = self._guests.searchsorted(new)
            self._places = np.insert(self._places, between, first + np.arange(len(new)))
            self._guests = np.insert(self._guests, between, new)
            at = self._guests.searchsorted(guests)
        found[foreign] = self._places[at]
        return found


class Routes:
    """The two of `Fetch` in runtime.c, which stay where they are through a reload."""

    def __init__(self) -> None:
        self.header = np.zeros(4, np.int64)

    def plan(self, team: Team, space: Space, places: Places, read: np.ndarray) -> None:
        """For the entries that this rank reads. It is collective."""
        plan, self._lists = ghost_plan(team, places.layout, space, read[places.foreign(read)]), []
        inwards = places(np.concatenate(plan.wanted))
        for each, listed in ((plan.asked, np.concatenate(plan.asked)), (plan.wanted, inwards)):
            self._lists += [
                np.cumsum([0, *map(len, each)]).astype(np.int32),
                listed.astype(np.int32),
            ]
        self.header[:] = [x.ctypes.data for x in self._lists]


def read_by_blocks(boxes: Iterable[BoxPoints], depth: int) -> Indices:
    """The entries of others, up to so many layers around the boxes."""
    found: list[np.ndarray] = [np.zeros(0, np.int32)]
    for entries, sources in boxes:
        within = tuple(slice(GHOSTS - depth, n - GHOSTS + depth) for n in entries.shape)
        found.append(
            entries[within][(sources[within] > Source.OWN) & (sources[within] < Source.ABSENT)]
        )
    return np.concatenate(found)


def binding(
    comm: MPI.Comm, reads: Sequence[tuple[Routes, int, bool]], totals: Indices
) -> list[Any]:
    """For `fetch_step` in runtime.c. Each has its vector's slot and precision."""
    head = list(map(routine, ("MPI_Isend", "MPI_Irecv", "MPI_Waitall")))
    head += [MPI._sizeof(MPI.Request), MPI._sizeof(MPI.Status), handle(MPI.DOUBLE), handle(comm)]
    each = (x for routes, *vector in reads for x in (routes.header, *vector))
    return [*head, totals, comm.size, len(reads), *each]
