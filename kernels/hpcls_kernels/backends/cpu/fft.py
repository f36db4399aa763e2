"""The direct Poisson solver of the fused CPU backend: plans for c/poisson.c.

Real transforms diagonalise the inner axes. Between walls the outer axis is left as a
tridiagonal system, which costs less than a transform and streams through memory.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...fusion.backend import FusedBackend
from ...fusion.layout import LOOP_AXES, loop_order
from ...spaces import Array, Space
from ..spectra import InverseLaplacian, cosine_order, eigenvalues

#: A prime factor p costs p operations a point. Above this one, multigrid is faster.
_LARGEST_FACTOR = 200


def _factors(count: int) -> list[int]:
    factors = []
    for factor in (4, *range(2, count + 1)):
        while count % factor == 0:
            factors.append(factor)
            count //= factor
    return sorted(
        factors, key=lambda factor: factor == 4
    )  # the fours last, for the innermost loops


def _transformed_axes(cells: Space) -> list[int]:
    grid = cells.grid
    return [axis for axis in range(len(grid.cells)) if axis or grid.periodic[0]]


def _transform(count: int, periodic: bool) -> list[np.ndarray]:
    """An orthogonal transform: mode k is `real[k] Re F + imaginary[k] Im F`, where F is the
    Fourier transform of the values taken in `order`. Hartley's if periodic, else the DCT-II."""
    k = np.arange(count)
    if periodic:
        order, weights = k, np.full(count, (1 - 1j) / np.sqrt(count))
    else:
        order = cosine_order(count)
        weights = np.exp(0.5j * np.pi * k / count) * np.sqrt((2 - (k == 0)) / count)
    roots = np.exp(-2j * np.pi * k / count)
    factors = _factors(count)
    place = k.reshape(factors).T.ravel()  # digits reversed
    reals = (weights.real / 2, weights.imag / 2, roots.real, roots.imag)
    return [np.array([*factors, 0]), order, place, *map(np.ascontiguousarray, reals)]


def _inverse_pivots(spectrum: Array, coupling: float) -> Array:
    """Of the tridiagonal systems along axis 0, in place. The one singular pivot gives zero."""
    spectrum[:-1] += coupling
    spectrum[1:] += coupling
    for i in range(len(spectrum)):
        if i:
            spectrum[i] -= coupling * (coupling * spectrum[i - 1])
        if i == (len(spectrum) - 1 if coupling else 0):
            spectrum[i].flat[0] = np.inf
        spectrum[i] = 1 / spectrum[i]
    return spectrum


class FftPoisson(InverseLaplacian):
    @staticmethod
    def suits(cells: Space) -> bool:
        factors = [f for axis in _transformed_axes(cells) for f in _factors(cells.shape[axis])]
        return len(cells.shape) > 1 and max(factors, default=1) <= _LARGEST_FACTOR

    def __init__(self, backend: FusedBackend, cells: Space, conductance: Sequence[float]):
        super().__init__(cells)
        grid, axes = cells.grid, _transformed_axes(cells)
        coupling = 0.0 if 0 in axes else conductance[0]
        spectrum = eigenvalues(grid, [c * (a in axes) for a, c in enumerate(conductance)])
        self._pivots = backend.upload(cells, _inverse_pivots(spectrum, coupling))
        self._arrays = {a: _transform(grid.cells[a], grid.periodic[a]) for a in axes}
        layout = backend.layout(grid)
        plan = [*loop_order(cells.shape, 1), *loop_order(layout.counts, 1)]
        plan += loop_order(layout.strides, 0)
        addresses = {
            LOOP_AXES[len(grid.cells)][axis]: [array.ctypes.data for array in arrays]
            for axis, arrays in self._arrays.items()
        }
        plan += [address for axis in range(3) for address in addresses.get(axis, [0] * 7)]
        #: See `solve` in poisson.c.
        self.binding = [np.array(plan, np.int64), self._pivots.address, np.array([float(coupling)])]
        self.scratch_bytes = 2 * 64 * max(cells.shape)
