"""Sparse operators that change, on the CPU, in the form of c/strips.c.

A pass computes such a product a tile at a time, so it is never stored.
"""

from __future__ import annotations

import ctypes
from typing import TYPE_CHECKING, Any

import numpy as np

from ..layout import BLOCK_PITCH
from .headers import struct

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def _arrays(csr: csr_array) -> list[np.ndarray]:
    indices = (np.ascontiguousarray(x, np.int32) for x in (csr.indptr, csr.indices))
    return [*indices, np.ascontiguousarray(csr.data, float)]


def _check_limits(csr: csr_array, weights: int) -> None:
    """Those of `Entry` in changing.h."""
    if csr.indices.max(initial=0) >= 2**28 or weights > 2**23:
        raise ValueError(
            "a general matrix on one rank is limited to 2**28 columns and 2**23 weights"
        )


def _picks(csr: csr_array) -> bool:
    """Whether each row copies one entry at most, and too few of those follow each other."""
    if csr.nnz > csr.shape[0] or np.diff(csr.indptr).max(initial=0) > 1 or (csr.data != 1).any():
        return False
    return np.count_nonzero(np.diff(csr.indices) == 1) < 0.8 * csr.nnz


def few_rows(library: ctypes.CDLL, csr: csr_array, runs: np.ndarray) -> list[Any]:
    """`Rows` in changing.h. `runs` is the header of the rows' space."""
    starts, entries = np.zeros(runs[2] + 1, np.int32), np.empty(csr.nnz, np.int64)
    weights, known = np.empty(csr.nnz), np.zeros(2 << csr.nnz.bit_length(), np.int32)
    given = _arrays(csr)
    used = library.pack_rows(
        struct([runs, BLOCK_PITCH, *given, starts, entries, weights, known, len(known) - 1])
    )
    _check_limits(csr, used)
    return [library.product_of_rows, len(starts) - 1, starts, entries, weights[:used].copy()]


def strips(library: ctypes.CDLL, csr: csr_array) -> list[Any]:
    """`Strips` in changing.h."""
    count = csr.shape[0] // 8 + 1
    if 8 * csr.nnz >= 2**31:
        raise ValueError("a general matrix on one rank is limited to 2**28 entries")
    given = _arrays(csr)
    if _picks(csr):
        columns = np.full(8 * count, -1, np.int32)
        columns[: csr.shape[0]][np.diff(csr.indptr) > 0] = csr.indices
        return [library.pick_double, library.pick_float, 0, columns, *[0] * 6]
    starts, terms = np.zeros(count + 1, np.int32), np.empty((csr.nnz + 1, 2), np.int32)
    alone = np.zeros(count + 1, np.int32), np.empty(csr.nnz, np.int64)
    weights, known = np.empty(8 * csr.nnz + 8), np.zeros(2 << csr.nnz.bit_length(), np.int32)
    scratch = np.empty(64 * np.diff(csr.indptr).max(initial=1))
    packing = struct(
        [*given, csr.shape[0], count, starts, terms, *alone, weights, known, len(known) - 1]
    )
    used = library.pack(packing, ctypes.c_void_p(scratch.ctypes.data))
    _check_limits(csr, used // 8)
    counts = np.diff(starts)
    usual = int(np.median(counts))
    found = [
        library.product_double,
        library.product_float,
        usual,
        np.zeros((count, usual, 2), np.int32),
        np.zeros(count + 1, np.int32),
        np.empty(((counts - usual).clip(0).sum(), 3), np.int32),
        alone[0],
        alone[1][: alone[0][-1]].copy(),
        *(_aligned(weights[:used], kind) for kind in (np.float64, np.float32)),
    ]
    library.divide(packing, struct(found))
    return found


def _aligned(values: np.ndarray, kind: type) -> np.ndarray:
    """A copy that starts on a cache line."""
    memory: np.ndarray = np.empty(len(values) + 16, kind)
    copy = memory[-memory.ctypes.data % 64 // memory.itemsize :][: len(values)]
    with np.errstate(over="ignore"):
        copy[:] = values
    return copy
