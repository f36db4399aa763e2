"""The products of sparse operators that change, on several ranks of the CPU.

Such a vector's memory has room for every rank's entries, and most of it is never touched. Before a
pass, each rank fetches those that its rows read.
"""

from __future__ import annotations

import copy
import ctypes
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from mpi4py import MPI

from ...fusion.backend import FusedBackend
from ...fusion.codegen.strips import Strips
from ...fusion.linking.sparse_rows import ghost_plan, is_foreign
from ...operators import Matrix
from ...spaces import Indices
from .handles import handle, routine

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class SharedStrips(Strips):
    """This rank's rows, with routes that a reload rewrites."""

    def __init__(self, backend: FusedBackend, matrix: Matrix, packer: ctypes.CDLL) -> None:
        self._backend, self._matrix, self.routes = backend, matrix, np.zeros(4, np.int64)
        super().__init__(self._planned, packer)

    def _planned(self) -> csr_array:
        own, space = self._matrix.own_rows(self._backend), self._matrix.columns
        layout = self._backend.layout(space.grid)
        foreign = own.indices[is_foreign(layout, space, own.indices)]
        plan, (first,) = ghost_plan(self._backend.team, layout, space, foreign), layout.starts
        self._lists = []
        for places in (plan.asked, [x - first for x in plan.wanted]):
            self._lists.append(np.cumsum([0, *map(len, places)]).astype(np.int32))
            self._lists.append(np.concatenate(places).astype(np.int32))
        self.routes[:] = [x.ctypes.data for x in self._lists]
        shifted = copy.copy(own)
        shifted.indices = own.indices - first
        return shifted


def binding(
    comm: MPI.Comm, products: Sequence[tuple[SharedStrips, int, bool]], totals: Indices
) -> list[Any]:
    """For `fetch_step` in runtime.c. Each product has its operand's slot and precision."""
    head = routine("MPI_Alltoallv"), handle(MPI.DOUBLE), handle(comm)
    each = (x for strips, *operand in products for x in (strips.routes, *operand))
    return [*head, totals, comm.size, len(products), *each]
