"""What the passes on a grid that changes read of other ranks, on the CPU.

Such a vector's memory has room for every rank's entries, and most of it is never touched. Before a
pass, each rank fetches those that it reads.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI

from ...blocks import GHOSTS, BoxPoints, Source
from ...fusion.backend import FusedBackend
from ...fusion.linking.sparse_rows import ghost_plan
from ...spaces import Indices, Space
from .handles import handle, routine


class Routes:
    """The two of `Fetch` in runtime.c, which stay where they are through a reload."""

    def __init__(self) -> None:
        self.header = np.zeros(4, np.int64)

    def plan(self, backend: FusedBackend, space: Space, read: np.ndarray) -> None:
        """For the entries that this rank reads. It is collective."""
        (own,), self._lists = backend.region(space), []
        foreign = read[(read < own.start) | (read >= own.stop)]
        plan = ghost_plan(backend.team, backend.layout(space.grid), space, foreign)
        for places in (plan.asked, [x - own.start for x in plan.wanted]):
            self._lists.append(np.cumsum([0, *map(len, places)]).astype(np.int32))
            self._lists.append(np.concatenate(places).astype(np.int32))
        self.header[:] = [x.ctypes.data for x in self._lists]


def read_by_blocks(boxes: Iterable[BoxPoints], depth: int) -> Indices:
    """The entries of others, up to so many layers around the boxes."""
    found = [np.zeros(0, int)]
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
