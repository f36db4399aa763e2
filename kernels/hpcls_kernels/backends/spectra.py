"""The eigenvalues that the direct Poisson solvers divide by."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..spaces import Array, Grid


def eigenvalues(grid: Grid, conductance: Sequence[float]) -> Array:
    """Of Σ Δᵀ c Δ, for Fourier modes along periodic axes and cosines along the others."""
    lines = [
        c * (2 * np.sin(np.pi * np.arange(count) / (count if periodic else 2 * count))) ** 2
        for c, count, periodic in zip(conductance, grid.cells, grid.periodic, strict=True)
    ]
    return sum(np.ix_(*lines), np.zeros(()))
