"""An exchange of ghosts that compiled code makes on the CPU, with no visit to Python."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np
from mpi4py import MPI

from ..fusion.layout import runs
from ..spaces import Indices
from .halo import Halo

LIBRARY = ctypes.CDLL(MPI.__file__)  # and through it the library that it is linked with
_ROUTINES = [
    ctypes.cast(x, ctypes.c_void_p).value for x in (LIBRARY.MPI_Startall, LIBRARY.MPI_Waitall)
]


class HostHalo:
    def __init__(self, halo: Halo, totals: Indices) -> None:
        """Each exchange adds its `costs` to the `totals`."""
        self._memory = np.zeros(halo.size, np.uint8)
        self._requests = halo.requests(self._memory.__getitem__)
        self._moves = (
            [(x, runs(np.arange(len(x.points)), x.points)) for x in halo.packed],
            [(x, runs(x.points, np.arange(len(x.points)))) for x in halo.unpacked],
        )
        width = MPI._sizeof(MPI.Request)  # Open MPI's are pointers, and MPICH's negative ints
        handles = [MPI._handleof(request) % 256**width for request in self._requests]
        self._handles = np.array([*handles, 0], f"u{width}")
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
