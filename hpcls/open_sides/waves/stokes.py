"""Waves by an expansion in their height: regular ones to second order, irregular ones to first."""

from __future__ import annotations

import math

import numpy as np

from ...errors import InputError
from .train import Harmonics, Water, WaveTrain

RAMP = 2  # periods, in which the waves grow to their height
#: A spectrum has so many harmonics for each peak frequency, from the least to the most of those. So
#: any record of as many periods has nearly all of its variance.
_PER_PEAK, _LEAST, _MOST = 32, 0.6, 2.5
#: Of their spacing: how far each lies off its place, so that the train never repeats.
_UNEVEN = 0.1
#: JONSWAP's peak: its enhancement, and its widths below and above.
_GAMMA, _WIDTHS = 3.3, (0.07, 0.09)


def main_wavenumber(water: Water, period: float) -> float:
    if (k := water.wavenumber(2 * math.pi / period)) is None:
        against = " against that current" * (water.current < 0)
        raise InputError(f"no wave with a period of {period:g} can travel in this water{against}")
    return k


def stokes(water: Water, height: float, period: float) -> WaveTrain:
    """A drift takes back what the waves carry forward."""
    k, a, order = main_wavenumber(water, period), height / 2, np.array([1, 2])
    tanh, omega = math.tanh(k * water.depth), float(water.frequency(k))
    elevation = np.array([a, k * a * a * (3 - tanh**2) / (4 * tanh**3)])
    speed = a * omega * np.array([1 / tanh, 0.75 * k * a * (1 - tanh**4) / tanh**4])
    harmonics = Harmonics(
        k * order, 2 * math.pi / period * order, math.pi / 2 * order, elevation, speed, order
    )
    drift = -a * a * omega / (2 * water.depth * tanh)
    return WaveTrain(water, "stokes", height, k, harmonics, drift, 1.5 * a, RAMP * period)


def irregular(water: Water, height: float, period: float, seed: int) -> WaveTrain:
    """Of a JONSWAP spectrum, with the significant `height` 4 sqrt(m0) and the peak `period`."""
    places = np.arange(round(_LEAST * _PER_PEAK), round(_MOST * _PER_PEAK))
    random = np.random.RandomState(seed % 2**32)  # whose numbers numpy never changes
    ratio = (places + random.uniform(-_UNEVEN, _UNEVEN, len(places))) / _PER_PEAK
    peak = np.exp(-(((ratio - 1) / np.where(ratio < 1, *_WIDTHS)) ** 2) / 2)
    density = ratio**-5 * np.exp(-1.25 * ratio**-4) * _GAMMA**peak
    frequency, phase = 2 * math.pi / period * ratio, random.uniform(0, 2 * math.pi, len(places))
    k = np.array([water.wavenumber(x) or 0.0 for x in frequency])
    k, frequency, phase, density = (x[k > 0] for x in (k, frequency, phase, density))
    a = height / 4 * np.sqrt(2 * density / density.sum())
    speed = a * water.frequency(k) / np.tanh(k * water.depth)
    harmonics = Harmonics(k, frequency, phase, a, speed, np.ones(len(k)))
    drift = -float(a * a @ (water.frequency(k) / k)) / (2 * water.depth**2)
    main = main_wavenumber(water, period)
    return WaveTrain(water, "linear", height, main, harmonics, drift, height, RAMP * period)
