"""Filling the ghosts of several vectors at once: one persistent message for each neighbour."""

from __future__ import annotations

import ctypes
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from ..fusion.layout import Layout, Reach, runs
from ..spaces import Indices
from .mpi import MpiTeam

#: A vector's layout, the ghosts to fill, and whether it has single precision.
Field = tuple[Layout, Reach, bool]

#: What an exchange adds to its totals.
COSTS = "exchanges", "messages", "bytes"
_MPI = ctypes.CDLL(MPI.__file__)  # and through it the library that it is linked with
_ROUTINES = [ctypes.cast(x, ctypes.c_void_p).value for x in (_MPI.MPI_Startall, _MPI.MPI_Waitall)]


class _Route(NamedTuple):
    """By rank: the places of the ghosts that it fills, and of the points that it is sent."""

    ghosts: dict[int, Indices]
    sources: dict[int, Indices]


def _route(team: MpiTeam, layout: Layout, reach: Reach) -> _Route:
    if reach not in layout.routes:
        ghosts, ranks, sources = layout.ghosts(reach)
        owners = np.unique(ranks).tolist()
        wanted: list[Any] = [None] * team.size
        for rank in owners:
            wanted[rank] = sources[ranks == rank]
        asked = enumerate(team.comm.alltoall(wanted))
        layout.routes[reach] = _Route(
            {rank: ghosts[ranks == rank] - layout.origin for rank in owners},
            {rank: places - layout.origin for rank, places in asked if places is not None},
        )
    return layout.routes[reach]


class _Messages:
    """Those of one direction."""

    def __init__(
        self, fields: Sequence[Field], places: Sequence[dict[int, Indices]], inwards: bool
    ) -> None:
        sizes: defaultdict[int, int] = defaultdict(int)
        pieces = []
        for index, ((_, _, single), by_rank) in enumerate(zip(fields, places, strict=True)):
            for rank, points in by_rank.items():
                packed = np.arange(len(points))
                rows = runs(points, packed) if inwards else runs(packed, points)
                pieces.append((index, single, rows, rank, sizes[rank]))
                sizes[rank] += (len(points) * (4 if single else 8) + 7) // 8 * 8
        self.memory = {rank: np.zeros(size, np.uint8) for rank, size in sizes.items()}
        self._pieces = pieces

    def moves(self, slots: Sequence[int]) -> list[int]:
        """See `move_all` in runtime.c."""
        words = [len(self._pieces)]
        for index, single, rows, rank, start in self._pieces:
            message = self.memory[rank].ctypes.data + start
            words += [slots[index], single, len(rows), rows.ctypes.data, message]
        return words


class Halo:
    """Making one is collective."""

    def __init__(self, team: MpiTeam, fields: Sequence[Field], totals: Indices) -> None:
        routes = [_route(team, layout, reach) for layout, reach, _ in fields]
        self._out = _Messages(fields, [route.sources for route in routes], False)
        self._in = _Messages(fields, [route.ghosts for route in routes], True)
        if team.rank in self._out.memory:  # across a periodic side, to itself
            self._in.memory[team.rank] = self._out.memory[team.rank]
        received, sent = (
            {rank: memory for rank, memory in messages.memory.items() if rank != team.rank}
            for messages in (self._in, self._out)
        )
        self._requests = [team.halos.Recv_init(memory, rank) for rank, memory in received.items()]
        self._requests += [team.halos.Send_init(memory, rank) for rank, memory in sent.items()]
        count, size = len(self._requests), sum(memory.nbytes for memory in received.values())
        width = MPI._sizeof(MPI.Request)  # Open MPI's are pointers, and MPICH's negative ints
        handles = [MPI._handleof(request) % 256**width for request in self._requests]
        self._handles = np.array([*handles, 0], f"u{width}")
        self._statuses = np.zeros((count + 1) * MPI._sizeof(MPI.Status), np.uint8)
        tables = (x.ctypes.data for x in (self._handles, self._statuses, totals))
        self._head = [*_ROUTINES, count, *tables, 1, len(received), size]

    def binding(self, slots: Sequence[int]) -> list[Any]:
        """For `halo_step` in runtime.c, with a slot for each field."""
        return [*self._head, *self._out.moves(slots), *self._in.moves(slots)]
