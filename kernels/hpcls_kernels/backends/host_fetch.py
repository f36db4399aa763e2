"""`Mutable` products on several ranks of the CPU.

A flat vector's memory has room for every rank's entries, and most of it is never touched. Before a
pass, each rank fetches those that its rows read.
"""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from mpi4py import MPI

from ..fusion.strips import Strips
from ..operators import Mutable
from ..partition import Partition
from ..spaces import Indices
from .mpi_handles import handle, routine

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class SharedStrips(Strips):
    """This rank's rows. Every rank has the whole matrix, so none need ask what the others read."""

    def __init__(
        self, matrix: Mutable, packer: ctypes.CDLL, rows: Partition, columns: Partition
    ) -> None:
        self._rows, self._columns, self._rank = rows.cuts[0], columns.cuts[0], rows.rank
        self.routes = np.zeros(4, np.int64)
        super().__init__(matrix, packer)

    def _own(self) -> tuple[csr_array, int]:
        whole, cuts, rank = self._matrix.entries(), self._columns, self._rank
        rows = self._rows.clip(max=whole.shape[0])
        read = np.split(np.where(whole.data, whole.indices, -1), whole.indptr[rows[1:-1]])

        def wanted(reader: int, owner: int) -> np.ndarray:
            columns = read[reader] if reader != owner else np.zeros(0, int)
            return np.unique(columns[(columns >= cuts[owner]) & (columns < cuts[owner + 1])])

        self._lists = []
        for places in (
            [wanted(other, rank) for other in range(len(read))],
            [wanted(rank, other) for other in range(len(read))],
        ):
            self._lists.append(np.cumsum([0, *map(len, places)]).astype(np.int32))
            self._lists.append((np.concatenate(places) - cuts[rank]).astype(np.int32))
        self.routes[:] = [x.ctypes.data for x in self._lists]
        own = whole[rows[rank] : rows[rank + 1]]
        own.indices -= cuts[rank]
        return own, int(np.diff(self._rows)[rank])


def binding(
    comm: MPI.Comm, products: Sequence[tuple[SharedStrips, int, bool]], totals: Indices
) -> list[Any]:
    """For `fetch_step` in runtime.c. Each product has its operand's slot and precision."""
    head = routine("MPI_Alltoallv"), handle(MPI.DOUBLE), handle(comm)
    each = (x for strips, *operand in products for x in (strips.routes, *operand))
    return [*head, totals, comm.size, len(products), *each]
