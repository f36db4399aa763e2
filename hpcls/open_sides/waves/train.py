"""Still water, and a sum of harmonic waves on it. They travel along +s, over a bed at z = 0."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hpcls_kernels.spaces import Array

from ...case.schema import Case
from ...case.sides import Side
from ...case.typical import typical
from ...errors import InputError

#: Wavenumbers times the depth, among which the dispersion relation is solved.
_SOUGHT = np.geomspace(1e-12, 1e12, 2000)


class Water(NamedTuple):
    depth: float
    current: float  # its flow over its section
    heavy: float
    light: float
    gravity: float
    tension: float
    above: float  # the upper fluid's depth
    lid: bool  # whether a wall bounds that, and not a pressure

    def frequency(self, k: Any) -> Any:
        """Of a linear wave on two layers, as seen from the current."""
        upper = np.tanh(k * self.above) ** (-1 if self.lid else 1)
        inertia = self.heavy / np.tanh(k * self.depth) + self.light * upper
        return np.sqrt(
            ((self.heavy - self.light) * self.gravity + self.tension * k * k) * k / inertia
        )

    def wavenumber(self, frequency: float) -> float | None:
        """Of the longest wave that has a `frequency` at a fixed place."""
        from scipy.optimize import brentq

        def excess(k: Any) -> Any:
            return (self.frequency(k) + k * self.current) / frequency - 1

        tried = _SOUGHT / self.depth
        if not (n := int((excess(tried) > 0).argmax())):
            return None
        return brentq(excess, tried[n - 1], tried[n], xtol=1e-15 * tried[n])

    def profiles(self, k: Any, z: Any) -> tuple[Array, Array]:
        """cosh(k z) and sinh(k z), over cosh(k depth)."""
        rising = np.exp(k * (z - self.depth)) / (1 + np.exp(-2 * k * self.depth))
        return rising * (1 + np.exp(-2 * k * z)), -rising * np.expm1(-2 * k * z)


def water_at(case: Case, side: Side, axis: int) -> Water:
    assert side.depth and not isinstance(side.flow_rate, str)
    up, lengths = case.upward[0], np.subtract(case.mesh.upper, case.mesh.lower)
    if (above := float(lengths[up]) - side.depth) <= 0:
        raise InputError(f"the waves' depth does not fit in the box, which is {lengths[up]:g} high")
    section = side.depth * float(np.delete(lengths, [axis, up]).prod())
    lid = case.sides[up][case.upward[1] > 0].kind != "open"
    fluids = *case.fluids.density, math.hypot(*case.gravity), typical(case).tension
    return Water(side.depth, (side.flow_rate or 0.0) / section, *fluids, above, lid)


class Harmonics(NamedTuple):
    """Each array has an entry for each."""

    wavenumber: Array
    frequency: Array  # at a fixed place
    phase: Array
    elevation: Array  # its amplitude
    speed: Array  # likewise, along s at the still level
    order: Array  # the power of the height with which it grows


@dataclass(frozen=True, eq=False)
class WaveTrain:
    water: Water
    theory: str
    height: float
    wavenumber: float  # of its main harmonic, whose returning waves the side absorbs
    harmonics: Harmonics
    drift: float  # the mean velocity beneath it, less the current
    crest: float  # the greatest elevation to expect
    ramp: float = 0.0  # the time in which it grows to its height
    end: float = math.inf

    @property
    def wavelength(self) -> float:
        return 2 * math.pi / self.wavenumber

    @property
    def breaks(self) -> bool:
        """By Miche's limit."""
        return self.height > 0.142 * math.tanh(self.wavenumber * self.water.depth) * self.wavelength

    @property
    def ursell_number(self) -> float:
        return self.height * self.wavelength**2 / self.water.depth**3

    def _grown(self, time: float) -> float:
        if time < self.ramp:
            return math.sin(math.pi / 2 * time / self.ramp) ** 2
        return float(time < self.end)

    def elevation(self, s: float, time: float) -> float:
        k, frequency, phase, amplitude, _, order = self.harmonics
        return float(
            amplitude * self._grown(time) ** order @ np.cos(k * s - frequency * time + phase)
        )

    def velocity(self, z: Array, time: float, surplus: Array) -> tuple[Array, Array]:
        """Along s and z at s = 0, less the current. A `surplus` of height there is a wave that
        returns: it gets the velocity with which it leaves."""
        (k, frequency, phase, _, speed, order), water = self.harmonics, self.water
        speed, phase = speed * self._grown(time) ** order, phase - frequency * time
        main, level = self.wavenumber, water.depth + self.elevation(0, time)
        leaving = water.frequency(main) / math.tanh(main * water.depth) * water.profiles(main, z)[0]
        if self.theory == "linear":  # Wheeler's stretching, or short waves would race on a crest
            z = (z * water.depth / level).clip(None, water.depth)
        along, up = water.profiles(k, np.minimum(z, level + self.height / 4)[..., None])
        along = along @ (speed * np.cos(phase)) + self.drift * self._grown(time) ** 2
        return along - surplus * leaving, up @ (speed * np.sin(phase))
