"""Energy, volume and equilibria under the default scheme."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import ndimage

from ...simulation import Simulation
from ..lab import Finding, FinishedRun, Lab, at_least, at_most, near


def draw_budget(run: FinishedRun, panel: Any, title: str = "") -> None:
    for column in ("kinetic", "surface", "gravitational", "dissipated"):
        if (change := run[column] - run[column][0]).any():
            panel.plot(run["time"], change, label=column)
    panel.plot(run["time"], run.imbalance, "k", label="their sum")
    panel.set(xlabel="time", ylabel="change of energy", title=title)


def energy_gained(run: FinishedRun) -> Iterator[Finding]:
    """Through a change of topology: mechanical energy must not rise, and the budget is reported."""
    converted = max(np.ptp(run[term]) for term in ("kinetic", "surface", "gravitational"))
    gain = (run["mechanical"] - run["mechanical"][0]).max()
    yield run.of_energy(
        at_most("mechanical energy gained, over that converted", gain / converted, 1e-6)
    )
    yield Finding(
        "imbalance of the budget, over that converted", abs(run.imbalance).max() / converted
    )


def bodies(simulation: Simulation) -> int:
    return ndimage.label(simulation.marker > 0.5)[1]


def _swing(run: FinishedRun) -> float:
    """Of the kinetic energy in its last period, over its first peak."""
    kinetic, time = run["kinetic"], run["time"]
    period = 2 * time[kinetic[time < 0.5].argmax()]  # half the ellipse's
    return np.ptp(kinetic[time > time[-1] - 1.2 * period]) / kinetic[time < period].max()


def ellipse(lab: Lab) -> Iterator[Finding]:
    """the oscillating ellipse keeps its energy, its amplitude and its thickness"""

    def mixing(simulation: Simulation) -> float:
        marker = simulation.marker
        return float(np.sum(marker * (1 - marker))) / simulation.diagnostics["area"]

    fine = lab.run("ellipse")
    long = lab.run("ellipse", mixing, mesh={"cells": [64, 64]}, time={"end": 10})
    for run, panel, title in zip((fine, long), lab.panels(1, 2), ("128²", "64²"), strict=True):
        draw_budget(run, panel, title)
    yield fine.of_energy(at_most("128²: change of energy", fine.energy_error, 2e-5))
    yield fine.of_energy(at_least("128²: swing of kinetic energy kept", _swing(fine), 0.85, "1"))
    kept = at_least(
        "64²: swing of kinetic energy kept at t = 10", _swing(long), 0.85, "1; Basilisk: 0.38"
    )
    yield long.of_energy(kept)
    if not lab.sharp:
        thickest = long["watched"].max() / long["watched"][0]
        yield near("64²: greatest thickness over the first", thickest, 1, 0.1)
    for run, cells in ((fine, 128), (long, 64)):
        yield run.numerical(0.002, f"{cells}²: ")
        yield from run.soundness(prefix=f"{cells}²: ")
        relative = run["max_divergence"].max() * (2 / cells) / run["max_velocity"].max()
        yield at_most(f"{cells}²: divergence times h, over speed", relative, 1e-10)


def ellipse_fine(lab: Lab) -> Iterator[Finding]:
    """on 256² it swings as well"""
    run = lab.run("ellipse", mesh={"cells": [256, 256]})
    draw_budget(run, lab.panels(1, 1))
    yield at_least("swing of kinetic energy kept", _swing(run), 0.85, "1")
    yield run.numerical(0.002)


def exact(lab: Lab) -> Iterator[Finding]:
    """rk3-exact holds the energy to round-off"""
    panel = lab.panels(1, 1)
    for name in ("column", "ellipse", "wave", "bubble-1"):
        run = lab.run(name, scheme={"integrator": "rk3-exact"})
        panel.plot(run["time"], run.imbalance / run["mechanical"][0], label=name)
        yield at_most(f"{name}: imbalance over initial energy", run.energy_error, 1e-12)
    panel.set(xlabel="time", ylabel="imbalance over initial energy")
    for cells in (24, 48, 128):
        run = lab.run("ellipse", mesh={"cells": [cells] * 2}, scheme={"integrator": "rk3-exact"})
        change = np.ptp(run["mechanical"]) / run["mechanical"][0]
        yield at_most(f"ellipse, {cells}²: change of mechanical energy", change, 1e-12)


def ellipsoid(lab: Lab) -> Iterator[Finding]:
    """a 3D ellipsoid keeps its energy over a period"""
    run = lab.run("ellipsoid")
    draw_budget(run, lab.panels(1, 1))
    yield run.of_energy(at_most("change of energy", run.energy_error, 1e-4))
    yield run.numerical(0.01)
    yield from run.soundness()


def laplace(lab: Lab) -> Iterator[Finding]:
    """the pressure in a drop at rest is Laplace's"""
    radius, panel = 0.5, lab.panels(1, 1)
    for name, dimensions in (("column", 2), ("ellipsoid", 3)):
        shape = {"kind": "sphere", "center": [0] * dimensions, "radius": radius}
        drop = lab.run(name, shape=[shape], time={"max_steps": 20}).simulation
        pressure, marker = drop.pressure, drop.marker
        outside = pressure[marker < 1e-3].mean()
        middle = (slice(None), *(n // 2 for n in marker.shape[1:]))
        panel.plot(drop.centers[0], pressure[middle] - outside, label=f"{dimensions}D")
        jump = pressure[marker > 1 - 1e-3].mean() - outside
        yield near(f"{dimensions}D: pressure jump", jump, (dimensions - 1) / radius, 0.03)
    panel.set(xlabel="x", ylabel="pressure")


def moving_drop(lab: Lab) -> Iterator[Finding]:
    """a 1000:1 drop carried across a periodic box stays round"""
    start, run = (
        lab.run("moving-drop", time={"max_steps": 0}).simulation.marker,
        lab.run("moving-drop"),
    )
    panel = lab.panels(1, 1)
    run.outline(panel, start, colors="k", linestyles="dashed")
    run.outline(panel)
    yield near("final circularity", run["circularity"][-1], run["circularity"][0], 0.01)
    yield at_most("Σ|θ - θ₀| / Σθ₀", abs(run.simulation.marker - start).sum() / start.sum(), 0.005)
    yield at_most("change of momentum", np.ptp(run["momentum_x"]) / run["momentum_x"][0], 1e-9)
    yield from run.soundness()


def _eventful(lab: Lab, name: str) -> tuple[FinishedRun, list[Finding]]:
    run, (budget, shape) = lab.run(name), lab.panels(1, 2)
    draw_budget(run, budget)
    run.outline(shape)
    return run, [*energy_gained(run), run.numerical(0.1), *run.soundness()]


def _budget_range(run: FinishedRun) -> Finding:
    share = np.ptp(run.imbalance) / run["kinetic"].max()
    return run.of_energy(at_most("range of the budget, over the peak kinetic energy", share, 5e-3))


def splash(lab: Lab) -> Iterator[Finding]:
    """a water drop falls into a pool"""
    run, findings = _eventful(lab, "splash")
    yield from findings
    yield _budget_range(run)
    yield at_least(
        "area lost in merging, over the drop's",
        (run["area"][0] - run["area"].min()) / (4 * np.pi * 0.0015**2),
        0.25,
    )


def coalescence(lab: Lab) -> Iterator[Finding]:
    """two drops merge into one"""
    run, findings = _eventful(lab, "coalescence")
    yield from findings
    yield _budget_range(run)
    yield near("drops at the end", bodies(run.simulation), 1, 0)


def rayleigh_taylor(lab: Lab) -> Iterator[Finding]:
    """heavy fluid falls through light fluid"""
    yield from _eventful(lab, "rayleigh-taylor")[1]
