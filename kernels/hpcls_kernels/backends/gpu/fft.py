"""The direct Poisson solver of the fused GPU backend: cuFFT, between the steps of device_fft.cu.

Between walls, values in `cosine_order` have a Fourier transform V.
With w = exp(-iπk / 2N):

    X(k) = (w V(k) + V(-k) / w) / 2        V(k) = (X(k) - i X(N - k)) / w,  X(N) = 0
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import cupy
import cupyx.scipy.fftpack
import numpy as np

from ...fusion.codegen.emit_cuda import DeviceFunction
from ...fusion.launches import Call, Launches
from ...fusion.layout import Layout, loop_order
from ..spectra import InverseLaplacian, cosine_order, eigenvalue_lines

_FORWARD, _INVERSE = -1, 1


def _tables(count: int, periodic: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's place in the order, and the weights of modes k and -k: there, and back."""
    k = np.arange(count)
    if periodic:
        same = np.tile([1 + 0j, 0], count)
        return k, same, same
    w = np.exp(-0.5j * np.pi * k / count)
    return (
        cosine_order(count).argsort(),
        np.column_stack([w / 2, 0.5 / w]),
        np.column_stack([1 / w, -1j / w * (k > 0)]),
    )


class CufftPoisson(InverseLaplacian):
    def __init__(self, layout: Layout, conductance: Sequence[float]) -> None:
        self._layout, grid = layout, layout.grid
        super().__init__(grid.space())
        self._values, self._modes = (cupy.zeros(grid.cells, np.complex128) for _ in range(2))
        self._plan = cupyx.scipy.fftpack.get_fft_plan(self._values)
        tables = loop_order(list(map(_tables, grid.cells, grid.periodic)), _tables(1, True))
        self._order, self._there, self._back = zip(*tables, strict=True)
        unscaled = np.multiply(conductance, math.prod(grid.cells))  # cuFFT's inverse is
        self._eigenvalues = loop_order(eigenvalue_lines(grid, unscaled.tolist()), np.zeros(1))

    def add_launches(self, plan: Launches, source: int, result: int) -> None:
        layout, values, modes = self._layout, self._values, self._modes
        cells, box = loop_order(layout.grid.cells, 1), loop_order(layout.counts, 1)
        places = [values, *loop_order(layout.strides, 0)[:2], *self._order]

        def step(name: str, *binding: object) -> None:
            plan.add([Call(DeviceFunction(f"{name}_step"), [*cells, *binding])], box)

        def transform(direction: int) -> None:
            plan.phases[-1].launches.append(
                functools.partial(self._plan.fft, values, values, direction)
            )

        step("pack", source, *places)
        transform(_FORWARD)
        step("mix", values, modes, *self._there, *self._eigenvalues)
        step("mix", modes, values, *self._back, 0)
        transform(_INVERSE)
        step("unpack", result, *places, *box)
