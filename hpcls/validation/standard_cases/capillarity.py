"""Capillary waves and drops, set up as in Popinet, J. Comput. Phys. 228 (2009) 5838."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...simulation import Simulation
from .. import theory
from ..lab import Finding, Lab, at_least, at_most, near

#: Of the oscillating drop's kinetic energy, which is twice its shape's. At its amplitude of 0.05 a
#: collocation of the potential flow gives 0.285% less than linear theory.
DROP_FREQUENCY = 2 * np.sqrt(6 / (1.001 * 0.1**3)) * (1 - 0.00285)


def mode_amplitude(profile: Any) -> float:
    """Of half a cosine wave, sampled at cell centres."""
    return 2 * float(
        np.mean(profile * np.cos(np.pi * (np.arange(len(profile)) + 0.5) / len(profile)))
    )


def _wave_error(lab: Lab, name: str, cells: int, panel: Any) -> float:
    def amplitude(simulation: Simulation) -> float:
        return mode_amplitude(simulation.marker.sum(1) / cells) / 0.01

    run = lab.run(name, amplitude, mesh={"cells": [cells // 2, 2 * cells]})
    times = np.linspace(0, run["time"][-1], 400)
    exact = theory.wave_amplitude(run.simulation.case.fluids, 2 * np.pi, times)
    if not panel.lines:
        panel.plot(times, exact, "k:", label="analytic", zorder=3)
    panel.plot(run["time"], run["watched"], label=f"{cells} cells")
    panel.set(xlabel="time", ylabel="amplitude", title=name)
    return float(np.sqrt(np.mean((np.interp(times, run["time"], run["watched"]) - exact) ** 2)))


def capillary_wave(lab: Lab) -> Iterator[Finding]:
    """Prosperetti's viscous capillary wave: RMS error of the amplitude"""
    equal, air = lab.panels(1, 2)
    errors = [_wave_error(lab, "capillary-wave", cells, equal) for cells in (16, 32, 64)]
    yield Finding("16 cells per wavelength", errors[0], "Basilisk: 0.0242")
    yield at_most("32 cells per wavelength", errors[1], 0.015, "Basilisk: 0.0064")
    yield at_most("64 cells per wavelength", errors[2], 0.004, "Basilisk: 0.0023")
    yield at_least(
        "least gain from a refinement", min(errors[0] / errors[1], errors[1] / errors[2]), 1.5
    )
    coarse, fine = (_wave_error(lab, "capillary-wave-air", cells, air) for cells in (32, 64))
    yield at_most("air and water, 32 cells", coarse, 0.025, "Gerris: 0.0191")
    yield at_most("air and water, 64 cells", fine, 0.008, "Gerris: 0.0069")


def capillary_wave_fine(lab: Lab) -> Iterator[Finding]:
    """the same waves at 128 cells"""
    cases = {"equal densities": "capillary-wave", "air and water": "capillary-wave-air"}
    for (fluids, name), panel in zip(cases.items(), lab.panels(1, 2), strict=True):
        yield at_most(fluids, _wave_error(lab, name, 128, panel), 0.006)


def oscillating_drop(lab: Lab) -> Iterator[Finding]:
    """an inviscid drop at 1000:1, with 25.6 cells per diameter"""
    run, panel = lab.run("oscillating-drop"), lab.panels(1, 1)
    exact = DROP_FREQUENCY
    fitted, damping, frequency = theory.fit_oscillation(run["time"], run["kinetic"], exact)
    panel.plot(run["time"], run["kinetic"], label="hpcls")
    panel.plot(run["time"], fitted, "k:", label="fit")
    panel.set(xlabel="time", ylabel="kinetic energy")
    yield near("frequency c", frequency, exact, *lab.by_scheme((0.009, 0.004), (0.004, None)))
    yield at_most("damping |b|", abs(damping), lab.by_scheme(0.3, 0.8), "0; Basilisk: 0.23")
    change = abs(run.imbalance).max() / run["kinetic"].max()
    yield run.of_energy(at_most("change of energy over peak kinetic", change, 1e-3))


def static_drop(lab: Lab) -> Iterator[Finding]:
    """the currents around a drop at rest decay, at Laplace number 12000"""
    run, panel = lab.run("static-drop"), lab.panels(1, 1)
    currents = run["max_velocity"] * np.sqrt(0.8)
    panel.semilogy(run["time"][1:], currents[1:])
    panel.set(xlabel="time", ylabel="max|u| sqrt(D / σ)")
    yield at_most("final currents over their peak", currents[-1] / currents.max(), 0.1)
    *_, earlier, last = np.array_split(currents, 4)
    if lab.sharp:
        yield at_most("final max|u| sqrt(D / σ)", last.max(), 1e-10, "0; Basilisk: 1.7e-14")
        return
    yield at_most("final max|u| sqrt(D / σ)", last.max(), 4e-4, "0; Basilisk: 1.7e-14", 3e-4)
    yield at_most("the last quarter's mean over the one before", last.mean() / earlier.mean(), 1)
