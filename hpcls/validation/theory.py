"""Linear theory for two viscous fluids, solved from the conditions at the interface."""

from __future__ import annotations

import numpy as np
from scipy import integrate, optimize, special

from hpcls_kernels.spaces import Array

from ..case.tables import Fluids


def wave_amplitude(fluids: Fluids, wavenumber: float, times: Array) -> Array:
    """A small standing wave that starts from rest at amplitude 1: Prosperetti's (1981) problem.

    In the Laplace domain each fluid's vertical velocity is a potential part exp(-k|y|) and a
    viscous part exp(-m|y|). The transform is inverted along a line right of all its poles.
    """
    k, stiffness, span = wavenumber, float(fluids.surface_tension) * wavenumber**2, times.max()
    spacing = np.pi / (4 * span)
    s = 2 / span + 1j * np.arange(0, 400 * np.sqrt(stiffness * k / sum(fluids.density)), spacing)
    one, parts = np.ones_like(s), []
    for side, density, viscosity in zip(
        (1, -1), fluids.density, map(float, fluids.viscosity), strict=True
    ):
        for m, pressure in (
            (k * one, density * s / k),
            (np.sqrt(k * k + density * s / viscosity), 0),
        ):
            # Its share in the jumps of velocity, of its slope, of shear and of normal stress.
            parts.append(
                [side * one, m, side * viscosity * (m * m + k * k), pressure + 2 * viscosity * m]
            )
    weights = np.linalg.inv(np.transpose(parts, (2, 1, 0)))[:, :, 3]
    mobility = stiffness * (weights[:, 0] + weights[:, 1])
    transform = 1 / (s + mobility) - 1 / s
    transform[0] /= 2
    return np.array([1 + spacing / np.pi * (transform @ np.exp(s * t)).real for t in times])


def thread_growth_rate(fluids: Fluids, radius: float, wavenumber: float) -> float:
    """Of a long wave on a thread of the inside fluid: Tomotika's (1935) problem, with inertia."""
    k = wavenumber

    def determinant(s: float) -> float:
        parts = []
        for side, density, viscosity in zip(
            (1, -1), fluids.density, map(float, fluids.viscosity), strict=True
        ):
            bessel = special.ive if side == 1 else special.kve
            for m, inertia in ((k, density * s / k), (np.sqrt(k * k + density * s / viscosity), 0)):
                ratio = side * bessel(0, m * radius) / bessel(1, m * radius)
                stress = inertia * ratio + 2 * viscosity * (m * ratio - 1 / radius)
                tension = (
                    float(fluids.surface_tension) * (k * k - radius**-2) / s if side == 1 else 0
                )
                parts.append(
                    side * np.array([1, m * ratio, viscosity * (m * m + k * k), stress + tension])
                )
        return float(np.linalg.det(parts))

    inviscid = np.sqrt(float(fluids.surface_tension) / (fluids.density[0] * radius**3))
    return optimize.brentq(determinant, 1e-3 * inviscid, inviscid)


def lamb_frequency(fluids: Fluids, radius: float, mode: int) -> float:
    """The angular frequency of an inviscid sphere (Lamb, Hydrodynamics, section 275)."""
    n, (inside, outside) = mode, fluids.density
    stiffness = float(fluids.surface_tension) * (n - 1) * n * (n + 1) * (n + 2)
    return float(np.sqrt(stiffness / (((n + 1) * inside + n * outside) * radius**3)))


def circular_cap(area: float, degrees: float) -> tuple[float, float]:
    """The height and half the base of a cap that meets its wall at this angle."""
    angle = np.radians(degrees)
    radius = np.sqrt(area / (angle - np.sin(angle) * np.cos(angle)))
    return radius * (1 - np.cos(angle)), radius * np.sin(angle)


def fit_oscillation(times: Array, kinetic: Array, guess: float) -> tuple[Array, float, float]:
    """The curve a exp(-b t) (1 - cos c t) nearest to a kinetic energy, with its b and c."""

    def curve(t: Array, a: float, b: float, c: float) -> Array:
        return a * np.exp(-b * t) * (1 - np.cos(c * t))

    trials = guess * np.linspace(0.7, 1.3, 241)
    start = min(trials, key=lambda c: np.sum((curve(times, kinetic.mean(), 0, c) - kinetic) ** 2))
    (a, b, c), _ = optimize.curve_fit(curve, times, kinetic, (kinetic.mean(), 0, start))
    return curve(times, a, b, c), b, c


def layered_channel(y: Array, level: float, lower: float, upper: float) -> Array:
    """The velocity of two layers of these viscosities between walls at 0 and 1, at dp/dx = -1."""

    def integral(power: int, to: Array | float) -> Array:
        below, above = np.minimum(to, level), np.maximum(to, level)
        return (below**power / lower + (above**power - level**power) / upper) / power

    return integral(2, 1.0) / integral(1, 1.0) * integral(1, y) - integral(2, y)


def mathieu(frequency: float, share: float, times: Array) -> Array:
    """a'' + ω² (1 + share cos 2ωt) a = 0, from rest at a = 1, for an angular `frequency` ω."""

    def rates(t: float, state: Array) -> tuple[float, float]:
        return state[1], -(frequency**2) * (1 + share * np.cos(2 * frequency * t)) * state[0]

    return integrate.solve_ivp(rates, (0, times[-1]), [1, 0], t_eval=times, rtol=1e-9).y[0]
