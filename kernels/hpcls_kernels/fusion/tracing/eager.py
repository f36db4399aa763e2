"""Kernels outside any fused function: each is a small function of its own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...backend import Backend
from ...labels import lookup, tally
from ...operators import Matrix
from ...spaces import Space
from ...vectors import Vector, dot, largest, pointwise


class CallingBackend(Backend):
    """A backend that does everything through `call`. Its vectors' data knows its space."""

    def spmv(self, matrix: Matrix, x: Any) -> Any:
        return self._eager(type(matrix).apply, matrix, x).data

    def axpy(self, name: str, *operands: Any) -> Any:
        return self._eager(pointwise, name, *operands).data

    def dot(self, kind: str, *operands: Any) -> Any:
        return self._eager(dot if kind == "sum" else largest, *operands)

    def tally(self, table: Space, x: Any, labels: Any) -> Any:
        return self._eager(tally, x, labels, table).data

    def lookup(self, space: Space, table: Any, labels: Any) -> Any:
        return self._eager(lookup, table, labels).data

    def _eager(self, kernel: Callable[..., Any], *operands: Any) -> Any:
        def argument(x: Any) -> Any:
            if hasattr(x, "single"):
                return Vector(self, x.space, x)
            return float(x) if isinstance(x, int | np.number) else x

        return self.call(kernel, tuple(map(argument, operands)))
