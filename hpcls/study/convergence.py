"""Richardson's extrapolation from the three finest meshes, with Roache's grid convergence index."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

#: The schemes' order in space. A higher one that is observed is luck, and is not relied on.
_FORMAL_ORDER = 2
_LEAST_ORDER = 0.5
_SAFETY = 1.25  # Roache's factor for three meshes
_ROUND_OFF = 1e-10


class Convergence(NamedTuple):
    """Where it has not converged, the value is the finest mesh's, and the error the spread."""

    order: float
    value: float
    error: float
    verdict: str


def convergence(sizes: Sequence[float], values: Sequence[float]) -> Convergence:
    """`sizes` are those of the meshes' cells. Their ratios may differ."""
    from scipy.optimize import brentq

    h, f = np.array(sorted(zip(sizes, values, strict=True))[:3]).T

    def unsettled(reason: str, order: float = np.nan) -> Convergence:
        return Convergence(order, float(f[0]), float(np.ptp(f)), f"not converged: {reason}")

    def misfit(order: float) -> float:
        near, far = np.diff((h / h[0]) ** order)
        return np.log(far / near * (f[1] - f[0]) / (f[2] - f[1]))

    if len(f) < 3 or not np.isfinite(f).all():
        return unsettled("that needs a value from each of three meshes")
    if np.ptp(f) <= _ROUND_OFF * abs(f).max():
        return Convergence(np.nan, float(f[0]), float(np.ptp(f)), "the same on each mesh")
    if np.diff(f).prod() <= 0:
        return unsettled("it goes up and down")
    if misfit(1e-3) >= 0:
        return unsettled("the changes do not shrink")
    order = brentq(misfit, 1e-3, 20) if misfit(20) > 0 else 20.0
    if order < _LEAST_ORDER:
        return unsettled("the changes hardly shrink", order)
    ratio = h[1] / h[0]
    rest = (f[0] - f[1]) / (ratio ** min(order, _FORMAL_ORDER) - 1)
    # Above the formal order the last change is small by chance, so the one before sets the error.
    expected = (f[1] - f[2]) / ((h[2] / h[0]) ** _FORMAL_ORDER - ratio**_FORMAL_ORDER)
    error = _SAFETY * max(abs(rest), abs(expected))
    return Convergence(order, float(f[0] + rest), float(error), "converged")
