"""An exchange of ghosts that compiled code makes on the CPU, with no visit to Python."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from mpi4py import MPI

from ...fusion.layout import runs
from ...spaces import Indices
from .halo import Halo
from .handles import handle, routine

_ROUTINES = routine("MPI_Startall"), routine("MPI_Waitall")


class HostHalo:
    def __init__(self, halo: Halo, totals: Indices) -> None:
        """Each exchange adds its `costs` to the `totals`."""
        self._memory = np.zeros(halo.size, np.uint8)
        #: The address of the messages that come in.
        self.received = self._memory.ctypes.data + halo.middle
        self._requests = halo.requests(self._memory.__getitem__)
        self._moves = (
            [(x, runs(np.arange(len(x.points)), x.points)) for x in halo.packed],
            [(x, runs(x.points, np.arange(len(x.points)))) for x in halo.unpacked],
        )
        handles = list(map(handle, self._requests))
        self._handles = np.array([*handles, 0], f"i{MPI._sizeof(MPI.Request)}")
        self._statuses = np.zeros(len(self._handles) * MPI._sizeof(MPI.Status), np.uint8)
        tables = (x.ctypes.data for x in (self._handles, self._statuses, totals))
        self._head = [*_ROUTINES, len(handles), *tables, *halo.costs.values()]

    def binding(self, slots: Sequence[int]) -> list[Any]:
        """For `halo_step` in runtime.c, with a slot for each field."""
        words = list(self._head)
        for moves in self._moves:
            words.append(len(moves))
            for piece, rows in moves:
                message = self._memory.ctypes.data + piece.start
                words += [slots[piece.field], piece.single, len(rows), rows.ctypes.data, message]
        return words
