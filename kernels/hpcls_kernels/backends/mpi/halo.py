"""Filling the ghosts of several vectors at once: one persistent message for each neighbour."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...fusion.layout import Layout, Reach
from ...fusion.linking.sparse_rows import GhostPlan
from ...spaces import Indices
from .team import MpiTeam

#: A vector's layout, the ghosts to fill, and whether it has single precision.
HaloField = tuple[Layout, Reach, bool]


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
        asked = enumerate(team.scatter_all(wanted))
        layout.routes[reach] = _Route(
            {rank: ghosts[ranks == rank] - layout.origin for rank in owners},
            {rank: places - layout.origin for rank, places in asked if places is not None},
        )
    return layout.routes[reach]


class Piece(NamedTuple):
    """The points of one field within one message."""

    field: int
    single: bool
    points: Indices
    start: int  # in bytes, within the memory of all messages


class Halo:
    """The messages of an exchange, side by side in one memory. Making one is collective."""

    def __init__(self, team: MpiTeam, routes: Sequence[_Route], singles: Sequence[bool]) -> None:
        self._team, self._singles, self.size = team, singles, 0
        self.packed, self._sent = self._lay_out([route.sources for route in routes])
        #: Those that go out come first, and end here.
        self.middle = self.size
        own = self._sent.pop(team.rank, None)  # across a periodic side, to itself
        self.unpacked, self._received = self._lay_out([route.ghosts for route in routes], own)
        #: What it adds to a backend's counts.
        self.costs = {
            "exchanges": 1,
            "messages": len(self._received),
            "bytes": self.size - self.middle,
        }

    @classmethod
    def of_ghosts(cls, team: MpiTeam, fields: Sequence[HaloField]) -> Halo:
        routes = [_route(team, layout, reach) for layout, reach, _ in fields]
        return cls(team, routes, [single for *_, single in fields])

    @classmethod
    def of_rows(cls, team: MpiTeam, plan: GhostPlan) -> Halo:
        """For a general matrix, which reads what comes in where it lies, from the `middle` on."""
        route = _Route(*({rank: x for rank, x in enumerate(way) if len(x)} for way in plan))
        (halo := cls(team, [route], [False])).unpacked = []
        return halo

    def _lay_out(
        self, places: Sequence[dict[int, Indices]], own: slice | None = None
    ) -> tuple[list[Piece], dict[int, slice]]:
        pieces, spans = [], {}
        for rank in sorted(set().union(*places)):
            known = own if rank == self._team.rank else None
            end = known.start if known else self.size
            for field, (single, points) in enumerate(zip(self._singles, places, strict=True)):
                if rank in points:
                    pieces.append(Piece(field, single, points[rank], end))
                    end += (len(points[rank]) * (4 if single else 8) + 7) // 8 * 8
            if not known:
                spans[rank], self.size = slice(self.size, end), end
        return pieces, spans

    def requests(self, bytes_at: Callable[[slice], Any]) -> list[Any]:
        """Persistent ones, on some memory of `size` bytes."""
        comm = self._team.halos
        receipts = [comm.Recv_init(bytes_at(span), rank) for rank, span in self._received.items()]
        return receipts + [
            comm.Send_init(bytes_at(span), rank) for rank, span in self._sent.items()
        ]
