"""Banded matrices along one axis: the factors of a structured operator."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .spaces import Array, Indices

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Band:
    """A matrix whose row `i` has `weights[offset][i]` in column `base[i] + offset`.

    Columns wrap if `periodic`; otherwise those out of range are dropped. `base[i]` is `i`,
    except in a transfer between two grids, where it is given.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        weights: Mapping[int, ArrayLike],
        periodic: bool = False,
        base: Indices | None = None,
    ) -> None:
        self.shape = shape
        self.weights: dict[int, Array] = {
            offset: np.broadcast_to(np.asarray(weights[offset], float), shape[:1])
            for offset in sorted(weights)
        }
        self.periodic = periodic
        self.base = base

    @classmethod
    def diagonal(cls, values: Array) -> Band:
        return cls((len(values), len(values)), {0: values})

    def columns(self, offset: int) -> tuple[Indices, NDArray[np.bool_]]:
        """Each row's column at `offset`, brought into range, and whether that entry exists."""
        rows, count = self.shape
        columns = (np.arange(rows) if self.base is None else self.base) + offset
        if self.periodic:
            return columns % count, np.ones(rows, bool)
        return columns.clip(0, count - 1), (columns >= 0) & (columns < count)

    def scaled(self, rows: ArrayLike = 1.0, columns: ArrayLike = 1.0) -> Band:
        """diag(rows) @ self @ diag(columns)."""
        right = np.broadcast_to(columns, self.shape[1:])
        weights = {
            offset: np.asarray(rows) * (weight * right[self.columns(offset)[0]])
            for offset, weight in self.weights.items()
        }
        return Band(self.shape, weights, self.periodic, self.base)

    def __matmul__(self, other: Band) -> Band:
        weights: dict[int, Array] = {}
        for offset, weight in self.weights.items():
            middle, exists = self.columns(offset)
            for further, second in other.weights.items():
                term = weight * exists * second[middle]
                weights[offset + further] = weights.get(offset + further, 0) + term
        return Band((self.shape[0], other.shape[1]), weights, self.periodic)

    @property
    def T(self) -> Band:
        if self.base is not None:
            raise ValueError("a transfer between grids has no banded transpose")
        shape = self.shape[1], self.shape[0]
        pattern = Band(shape, {}, self.periodic)
        weights = {-o: weight[pattern.columns(-o)[0]] for o, weight in self.weights.items()}
        return Band(shape, weights, self.periodic)

    def csr(self) -> csr_array:
        from scipy.sparse import csr_array

        matrix = csr_array(self.shape)
        for offset, weight in self.weights.items():
            columns, exists = self.columns(offset)
            entries = weight[exists], (np.flatnonzero(exists), columns[exists])
            matrix = matrix + csr_array(entries, self.shape)
        return matrix
