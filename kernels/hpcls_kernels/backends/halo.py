"""Filling the ghosts of several vectors at once: one persistent message for each neighbour."""

from __future__ import annotations

import ctypes
import functools
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from ..fusion.layout import Buffer, Layout, Reach
from ..spaces import Indices
from .mpi import MpiTeam

#: A vector's layout, the ghosts to fill, and whether it has single precision.
Field = tuple[Layout, Reach, bool]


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
    """Those of one direction. `moves` has each piece's field, and its arguments for `move`."""

    def __init__(self, fields: Sequence[Field], places: Sequence[dict[int, Indices]]) -> None:
        sizes: defaultdict[int, int] = defaultdict(int)
        pieces = []
        for index, ((_, _, single), by_rank) in enumerate(zip(fields, places, strict=True)):
            for rank, points in by_rank.items():
                pieces.append((index, single, points, rank, sizes[rank]))
                sizes[rank] += (len(points) * (4 if single else 8) + 7) // 8 * 8
        self.memory = {rank: np.zeros(size, np.uint8) for rank, size in sizes.items()}
        self._pieces = pieces

    @functools.cached_property
    def moves(self) -> list[tuple[int, tuple[int, ...]]]:
        return [
            (
                index,
                (single, len(points), points.ctypes.data, self.memory[rank].ctypes.data + start),
            )
            for index, single, points, rank, start in self._pieces
        ]


class Halo:
    """Making one is collective."""

    def __init__(
        self, team: MpiTeam, runtime: ctypes.CDLL, fields: Sequence[Field], counts: Counter[str]
    ) -> None:
        routes = [_route(team, layout, reach) for layout, reach, _ in fields]
        self._move, self._counts = runtime.move, counts
        self._out = _Messages(fields, [route.sources for route in routes])
        self._in = _Messages(fields, [route.ghosts for route in routes])
        if team.rank in self._out.memory:  # across a periodic side, to itself
            self._in.memory[team.rank] = self._out.memory[team.rank]
        received, sent = (
            {rank: memory for rank, memory in messages.memory.items() if rank != team.rank}
            for messages in (self._in, self._out)
        )
        self._requests = [team.halos.Recv_init(memory, rank) for rank, memory in received.items()]
        self._requests += [team.halos.Send_init(memory, rank) for rank, memory in sent.items()]
        size = sum(memory.nbytes for memory in received.values())
        self._cost = {"exchanges": 1, "messages": len(received), "bytes": size}

    def exchange(self, buffers: Sequence[Buffer]) -> None:
        for index, arguments in self._out.moves:
            self._move(buffers[index].address, *arguments, False)
        MPI.Prequest.Startall(self._requests)
        MPI.Prequest.Waitall(self._requests)
        for index, arguments in self._in.moves:
            self._move(buffers[index].address, *arguments, True)
        self._counts.update(self._cost)
