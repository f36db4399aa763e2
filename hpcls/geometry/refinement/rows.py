"""Sparse matrices, made row by row with few passes over their entries."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hpcls_kernels.spaces import Array, Indices


def picking(columns: Indices, width: int, weights: Any = 1.0) -> csr_array:
    """The matrix with these entries in each row: one, or a row of them."""
    values = np.require(np.broadcast_to(weights, columns.shape), float, ("C", "W")).ravel()
    starts = np.arange(len(columns) + 1, dtype=np.int32) * (columns.shape[1:] or (1,))[0]
    return csr_array((values, columns.ravel().astype(np.int32), starts), (len(columns), width))


def compact(matrix: csr_array) -> csr_array:
    """With short indices, and none of the room that scipy leaves after a sum."""
    arrays = matrix.data.copy(), *(x.astype(np.int32) for x in (matrix.indices, matrix.indptr))
    return csr_array(arrays, matrix.shape)


def scaled(weights: Array, matrix: csr_array) -> csr_array:
    """Each row times its weight. It shares no indices, as scipy sorts those in place."""
    values = matrix.data * np.repeat(weights, np.diff(matrix.indptr))
    return csr_array((values, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)


def in_rows(rows: Indices, matrix: csr_array, height: int) -> csr_array:
    """It has the matrix in these rows, which rise, and is empty in the others."""
    lengths = np.diff(rows, prepend=-1, append=height)
    return csr_array(
        (matrix.data, matrix.indices, matrix.indptr.repeat(lengths)), (height, matrix.shape[1])
    )


class Extension(NamedTuple):
    """A matrix most of whose rows only pick a column."""

    columns: Indices  # of each row, or -1
    rest: Indices  # those rows
    others: csr_array  # and their entries

    def __matmul__(self, values: Array) -> Array:
        found = values.take(self.columns)
        found[self.rest] = self.others @ values
        return found

    def spread(self, values: Array) -> Array:
        """The product with its transpose."""
        picked = np.bincount(self.columns + 1, values, self.others.shape[1] + 1)[1:]
        return picked + self.others.T @ values[self.rest]

    def csr(self, rows: Indices | None = None) -> csr_array:
        """Some rows, or all."""
        columns, rest, others = self
        if rows is not None:
            rest = np.flatnonzero((columns := columns[rows]) < 0)
            others = others[self.rest.searchsorted(rows[rest])] if len(rest) else others
        if not len(rest):
            return picking(columns, others.shape[1])
        lengths = np.ones(len(columns), np.int32)
        lengths[rest] = np.diff(others.indptr)
        starts = np.append(np.int32(0), lengths.cumsum(dtype=np.int32))
        indices, values = columns.repeat(lengths), np.ones(starts[-1])
        places = np.flatnonzero(indices < 0)
        indices[places], values[places] = others.indices, others.data
        return csr_array((values, indices, starts), (len(columns), others.shape[1]))

    def mixed(self, targets: Indices, weights: Array, height: int) -> csr_array:
        """Each row, times its weight, adds to one of so many."""
        entries = self.csr()
        counts = np.diff(entries.indptr)
        places = targets.astype(np.int32).repeat(counts), entries.indices
        found = csr_array(
            (weights.repeat(counts) * entries.data, places), (height, entries.shape[1])
        )
        found.eliminate_zeros()
        return found
