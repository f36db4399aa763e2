"""Wetting walls and axisymmetry."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hpcls_kernels.spaces import Array

from ...simulation import Simulation
from .. import theory
from ..energy.conservation import energy_gained
from ..lab import Finding, Lab, at_most, near
from .capillarity import mode_amplitude


def _crossing(positions: Array, marker: Array) -> float:
    """Where a line that starts inside first reaches θ = 1/2."""
    first = int(np.argmax(marker < 0.5))
    return float(np.interp(0.5, marker[[first, first - 1]], positions[[first, first - 1]]))


def sessile_drop(lab: Lab) -> Iterator[Finding]:
    """a drop with 32 cells per radius settles to the exact cap"""
    panel = lab.panels(1, 1)
    for colour, angle in enumerate((30, 60, 90, 120, 150)):
        run = lab.run(
            "sessile-drop", boundary={"y": [{"kind": "slip", "contact_angle": angle}, "slip"]}
        )
        (x, y), marker = run.simulation.centers, run.simulation.marker
        height, base = theory.circular_cap(2 * run["volume"][0], angle)
        # The interface meets the wall half a cell below the first row: extend it to there.
        reach = np.polyfit(y[:4], [_crossing(x, marker[:, row]) for row in range(4)], 2)[-1]
        yield near(f"{angle}°: height", _crossing(y, marker[0]), height, 0.03)
        yield near(f"{angle}°: half the base", reach, base, 0.03)
        run.outline(panel, colors=f"C{colour}")
        turn, radius = np.linspace(0, np.radians(angle)), base / np.sin(np.radians(angle))
        panel.plot(radius * np.sin(turn), height - radius * (1 - np.cos(turn)), "k:")
    panel.set_title("hpcls, and the exact caps (dotted)")


def drop_axisymmetric(lab: Lab) -> Iterator[Finding]:
    """an inviscid drop oscillates about its axis at Lamb's frequency"""
    run, panel = lab.run("drop-axisymmetric"), lab.panels(1, 1)
    exact = theory.lamb_frequency(run.simulation.case.fluids, 1.0, 2)
    fitted, _, frequency = theory.fit_oscillation(run["time"], run["kinetic"], 2 * exact)
    panel.plot(run["time"], run["kinetic"], label="hpcls")
    panel.plot(run["time"], fitted, "k:", label="fit")
    panel.set(xlabel="time", ylabel="kinetic energy")
    yield near("angular frequency", frequency / 2, exact, 0.03)


def plateau_rayleigh(lab: Lab) -> Iterator[Finding]:
    """a liquid thread grows at the linear rate, and pinches off"""

    def probe(thread: Simulation) -> tuple[float, float]:
        r, marker = thread.centers[0], thread.marker
        return mode_amplitude(np.sqrt(2 * (r[1] - r[0]) * r @ marker)), marker[0].min()

    run, (growth, shape) = lab.run("plateau-rayleigh", probe), lab.panels(1, 2)
    amplitude, on_axis = run["watched"].T
    exact = theory.thread_growth_rate(run.simulation.case.fluids, 1.0, 2 * np.pi / 9)
    linear = (amplitude > 0.02) & (
        np.maximum.accumulate(amplitude) < 0.1
    )  # past the start from rest
    rate, offset = np.polyfit(run["time"][linear], np.log(amplitude[linear]), 1)
    growth.semilogy(run["time"], amplitude, label="hpcls")
    growth.semilogy(
        run["time"], np.exp(offset + exact * run["time"]), "k:", label="linear theory's slope"
    )
    growth.set(xlabel="time", ylabel="amplitude")
    run.outline(shape)
    yield near("growth rate", rate, exact, 0.05)
    yield at_most("least marker on the axis at the end", on_axis[-1], 0.01)
    yield from energy_gained(run)
    yield from run.soundness()
