"""Steady waves of any height, by Rienecker and Fenton's Fourier method (J. Fluid Mech. 104, 119).

As seen from the wave, the stream function is -ū y + Σ B_j sinh(j k z) / cosh(j k d) cos(j k x),
with y = z - d. At points from a crest to a trough it is a constant -q, and so is Bernoulli's R.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpcls_kernels.spaces import Array

from ...errors import InputError
from .stokes import RAMP, main_wavenumber
from .train import Harmonics, Water, WaveTrain

_STEPS = 12  # in which a periodic wave is raised from a linear one
_ITERATIONS = 25
#: A solitary wave is cut off where it has this share of its height.
_TAIL = 3e-4


class _Wave(NamedTuple):
    """In units in which the gravity and a guessed wavenumber are 1."""

    k: float
    mean: float  # ū
    flux: float  # q
    head: float  # R
    surface: Array  # y, at the points
    modes: Array  # B

    @staticmethod
    def of(values: Array) -> _Wave:
        k, mean, flux, head = values[:4]
        return _Wave(k, mean, flux, head, *np.array_split(values[4:], 2))


def _terms(water: Water, k: float, surface: Array) -> tuple[Array, Array, Array]:
    """By point and mode: its ψ, u and w for B = 1."""
    j = np.arange(1, len(surface))
    angles = np.outer(np.linspace(0, np.pi, len(surface)), j)
    cosh, sinh = water.profiles(k * j, water.depth + surface[:, None])
    return sinh * np.cos(angles), k * j * cosh * np.cos(angles), k * j * sinh * np.sin(angles)


def _solved(
    water: Water, height: float, guess: Array, closure: Callable[[_Wave], tuple[float, float]]
) -> Array:
    """By Newton's method. A `closure`'s two equations fix the wave's level and its length."""
    from scipy.optimize import approx_fprime

    def residuals(values: Array) -> Array:
        wave = _Wave.of(values)
        psi, u, w = (x @ wave.modes for x in _terms(water, wave.k, wave.surface))
        kinematic = psi - wave.mean * wave.surface + wave.flux
        dynamic = ((u - wave.mean) ** 2 + w * w) / 2 + wave.surface - wave.head
        rise = wave.surface[0] - wave.surface[-1] - height
        return np.concatenate([kinematic, dynamic, [rise, *closure(wave)]])

    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            if not np.isfinite(errors := residuals(guess)).all():
                break
            if abs(errors).max() < 1e-7 * height:
                if np.diff(_Wave.of(guess).surface).max() > 1e-3 * height:  # a second crest
                    break
                return guess
            if not np.isfinite(jacobian := approx_fprime(guess, residuals)).all():
                break
            scales = 1 / abs(jacobian).max(0)
            guess = guess - scales * np.linalg.lstsq(jacobian * scales, errors, rcond=None)[0]
    raise InputError("stream-function theory finds no such wave: lower its height")


def _harmonics(wave: _Wave, k: float, gravity: float, frequency: float, phase: float) -> Harmonics:
    """In the case's units, in which the guessed wavenumber is `k`."""
    j, around = np.arange(len(wave.surface)), np.concatenate([wave.surface, wave.surface[-2:0:-1]])
    elevation = np.fft.rfft(around).real / len(around) * np.where(j % j[-1], 2, 1) / k
    speed = np.append(0, wave.k * j[1:] * wave.modes) * math.sqrt(gravity / k)
    wavenumbers, frequencies, phases = np.outer([wave.k * k, frequency, phase], 1.0 * j)
    return Harmonics(wavenumbers, frequencies, phases, elevation, speed, j.clip(1))


def periodic(water: Water, height: float, period: float) -> WaveTrain:
    """The gas and the tension count as the gravity that gives a linear wave its true speed."""
    k, frequency = main_wavenumber(water, period), 2 * math.pi / period
    speed = math.sqrt(math.tanh(k * water.depth))
    unit = float(water.frequency(k)) / k / speed  # of velocity
    own, count = water._replace(depth=k * water.depth), min(10 + round(6 / (k * water.depth)), 48)

    def closure(wave: _Wave) -> tuple[float, float]:
        celerity = water.current / unit + wave.mean + wave.flux / own.depth
        level = (wave.surface[1:] + wave.surface[:-1]).mean()
        return level, wave.k * celerity - frequency / (k * unit)

    flat = np.concatenate([[1, speed, 0, speed**2 / 2], np.zeros(2 * count + 1)])
    linear = np.zeros(len(flat))
    linear[4 : count + 6] = np.append(np.cos(np.linspace(0, np.pi, count + 1)), 1 / speed) / 2
    heights = k * height * np.linspace(0, 1, _STEPS + 1) ** 2
    found, slope = flat, linear
    for last, rise in itertools.pairwise(heights):
        before, found = found, _solved(own, rise, found + (rise - last) * slope, closure)
        slope = (found - before) / (rise - last)
    wave = _Wave.of(found)
    harmonics = _harmonics(wave, k, k * unit**2, frequency, math.pi / 2)
    drift, crest = unit * wave.flux / own.depth, wave.surface[0] / k
    return WaveTrain(
        water, "stream-function", height, k * wave.k, harmonics, drift, crest, RAMP * period
    )


def solitary(water: Water, height: float) -> WaveTrain:
    """One period of a wave so long that its trough is the still water, from Boussinesq's."""
    ratio, gravity = height / water.depth, water.gravity * (1 - water.light / water.heavy)
    half = math.acosh(_TAIL**-0.5)
    k = math.pi / half * math.sqrt(0.75 * ratio / (1 + ratio)) / water.depth
    own, surface = water._replace(depth=k * water.depth), np.cosh(np.linspace(0, half, 33)) ** -2.0
    surface, speed = k * height * (surface - surface[-1]), math.sqrt(own.depth * (1 + ratio))
    unknown = np.column_stack([-(surface + own.depth), _terms(own, 1, surface)[0]])
    mean, *modes = np.linalg.lstsq(unknown, np.full(len(surface), -speed * own.depth), 1e-6)[0]
    guess = np.array([1, mean, (speed - mean) * own.depth, speed**2 / 2, *surface, *modes])
    wave = _Wave.of(_solved(own, k * height, guess, lambda x: (x.surface[-1], x.k - 1)))
    unit = math.sqrt(gravity / k)
    frequency = k * (water.current + unit * (wave.mean + wave.flux / own.depth))
    if frequency <= 0:
        raise InputError("a solitary wave cannot travel against that current")
    harmonics, drift = (
        _harmonics(wave, k, gravity, frequency, math.pi),
        unit * wave.flux / own.depth,
    )
    return WaveTrain(
        water, "solitary", height, k, harmonics, drift, height, end=2 * math.pi / frequency
    )
