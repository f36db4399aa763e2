"""The waves that a side makes. Each theory gives a `WaveTrain`, which is a sum of harmonics."""

from __future__ import annotations

import functools

from ...case.schema import Case
from ...case.sides import Side
from ...errors import InputError
from . import stream_function
from .stokes import irregular, stokes
from .train import Water, WaveTrain, water_at

__all__ = ["WaveTrain", "waves_of"]

#: The stream function is that of a free surface. It serves up to this ratio of the densities.
_GAS = 0.1
#: Below this share of both the depth and the wavelength, a wave is linear to round-off.
_LINEAR = 1e-6
#: Over the depth: McCowan's highest solitary wave.
_HIGHEST = 0.78


def waves_of(case: Case, side: Side, axis: int) -> WaveTrain:
    """For a side across an `axis`. Raises an `InputError` if there are no such waves."""
    return _waves(water_at(case, side, axis), side)


@functools.lru_cache(16)
def _waves(water: Water, side: Side) -> WaveTrain:
    height, free = side.height or 0.0, water.light < _GAS * water.heavy
    if side.theory in ("solitary", "stream-function") and not free:
        raise InputError(f'theory = "{side.theory}" needs a gas above: between liquids, use stokes')
    if side.theory == "solitary":
        if not _LINEAR < height / water.depth < _HIGHEST:
            raise InputError(f"a solitary wave's height must be between 0 and {_HIGHEST} depths")
        return stream_function.solitary(water, height)
    assert side.period
    linear = stokes(water, height, side.period)
    if linear.breaks:
        steep = f"{height:g} high and {linear.wavelength:.3g} long"
        raise InputError(f"waves {steep} would break: lower their height")
    if side.spectrum:
        return irregular(water, height, side.period, side.seed or 0)
    if (
        side.theory == "stokes"
        or not free
        or height < _LINEAR * min(water.depth, linear.wavelength)
    ):
        return linear
    try:
        return stream_function.periodic(water, height, side.period)
    except InputError:
        if side.theory == "stream-function":
            raise
        return linear
