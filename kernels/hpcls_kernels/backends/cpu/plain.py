"""The plain CPU backend: scipy's CSR matrices and numpy arrays. It is the reference."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...backend import Backend, DirectSolver
from ...operators import Matrix
from ...spaces import Array, Space, region_shape
from ...vectors import POINTWISE, Vector
from ..spectra import by_transforms


class CpuBackend(Backend):
    name = "cpu"

    def __init__(self) -> None:
        super().__init__()
        self._csr = functools.cache(lambda matrix: matrix.csr())

    def spmv(self, matrix: Matrix, x: Array) -> Array:
        return self._csr(matrix) @ x

    def reload(self) -> None:
        self._csr.cache_clear()

    def axpy(self, name: str, *operands: Any) -> Array:
        return POINTWISE[name](np, *operands)

    def dot(self, kind: str, *operands: Array) -> float:
        # einsum, as BLAS would start threads and make the sum depend on their number.
        return np.einsum("i,i", *operands) if kind == "sum" else operands[0].max()

    def upload(self, space: Space, values: Array) -> Array:
        return values.flatten()

    def download(self, data: Array) -> Array:
        return data.copy()

    def peek(self, x: Vector) -> np.ndarray:
        return x.data.reshape(region_shape(self.region(x.space)))

    def direct_poisson(self, cells: Space, conductance: Sequence[float]) -> DirectSolver | None:
        from scipy import fft

        return by_transforms(self, cells, conductance, fft, np.asarray)


def plain() -> Backend:
    return CpuBackend()
