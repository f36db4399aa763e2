"""Sparse operators that change, on the CPU, in the form of c/strips.h.

A pass computes such a product a tile at a time, so it is never stored. It finds the entries through
a header, which a reload rewrites.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...operators import Matrix

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class Header:
    """Stands for a matrix among the arrays of a program."""

    matrix: Matrix
    ctype = "long"


class Strips:
    def __init__(self, own_rows: Callable[[], csr_array], packer: ctypes.CDLL) -> None:
        """The columns of `own_rows` count from this rank's first entry."""
        self._own_rows, self._packer, self.header = own_rows, packer, np.zeros(6, np.int64)
        self.reload()

    def reload(self) -> None:
        csr = self._own_rows()
        strips = csr.shape[0] // 8 + 1
        if 8 * csr.nnz >= 2**31:
            raise ValueError("a general matrix on one rank is limited to 2**28 entries")
        given = [np.ascontiguousarray(x, np.int32) for x in (csr.indptr, csr.indices)]
        given.append(np.ascontiguousarray(csr.data, float))
        starts, terms = np.zeros(strips + 1, np.int32), np.empty((csr.nnz + 1, 2), np.int32)
        weights, known = np.empty(8 * csr.nnz + 8), np.zeros(2 << csr.nnz.bit_length(), np.int32)
        scratch = np.empty(64 * np.diff(csr.indptr).max(initial=1))
        job = [*(x.ctypes.data for x in given), csr.shape[0], strips]
        job += [*(x.ctypes.data for x in (starts, terms, weights, known)), len(known) - 1]
        packing = (ctypes.c_long * len(job))(*job)
        used = self._packer.pack(packing, ctypes.c_void_p(scratch.ctypes.data))
        counts = np.diff(starts)
        usual = int(np.median(counts))
        self._arrays = (
            np.zeros((strips, usual, 2), np.int32),
            np.zeros(strips + 1, np.int32),
            np.empty(((counts - usual).clip(0).sum(), 3), np.int32),
            *(_aligned(weights[:used], kind) for kind in (np.float64, np.float32)),
        )
        self.header[:] = [usual, *(x.ctypes.data for x in self._arrays)]
        self._packer.divide(packing, ctypes.c_void_p(self.header.ctypes.data))


def _aligned(values: np.ndarray, kind: type) -> np.ndarray:
    """A copy that starts on a cache line."""
    memory: np.ndarray = np.empty(len(values) + 16, kind)
    copy = memory[-memory.ctypes.data % 64 // memory.itemsize :][: len(values)]
    with np.errstate(over="ignore"):
        copy[:] = values
    return copy
