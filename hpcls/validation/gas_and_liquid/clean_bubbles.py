"""Clean air bubbles in water, whose surface must be free to slide.

The terminal speeds are those that measurements in pure water give, to two figures.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...simulation import Simulation
from ..lab import Finding, FinishedRun, Lab, at_least, at_most, near

#: By the diameter in mm: the terminal speed, the box's height in diameters, and the time to run.
_BUBBLES = {1: (0.27, 25, 0.08), 2: (0.36, 20, 0.1)}


def _tables(diameter: float, height: float, across: int = 16) -> dict[str, Any]:
    """About an axis, with `height` in diameters."""
    mesh = {
        "cells": [{16: 48, 32: 76}[across], round(across * height)],
        "upper": [6 * diameter, height * diameter],
        "x": {"refine": [0, 1.5 * diameter], "growth": 1.1},
    }
    shape = {"kind": "sphere", "center": [0, 2 * diameter], "radius": diameter / 2}
    return {"mesh": mesh, "shape": [shape]}


def _last_speed(run: FinishedRun) -> float:
    return float(run["mean_velocity_y"][run["time"] > 0.9 * run["time"][-1]].mean())


def _terminal(lab: Lab, size: int) -> Iterator[Finding]:
    (speed, height, end), panel, errors = _BUBBLES[size], lab.panels(1, 1), []
    for across in (16, 32):
        run = lab.run("bubble-1mm", time={"end": end}, **_tables(size * 1e-3, height, across))
        panel.plot(run["time"], run["mean_velocity_y"], label=f"{across} cells across")
        ratio = _last_speed(run) / speed
        errors.append(abs(ratio - 1))
        least = 0.84 if (size, across) == (2, 16) else 0.88
        least = lab.by_scheme(least, 0.87) if size == 1 else least
        name = f"{across} cells: speed over {speed} m/s"
        found = Finding(name, ratio, "1", f"{least} to 1.05", least <= ratio <= 1.05)
        yield found.aiming("0.88", ratio >= 0.88) if least < 0.87 else found
        behind = run.simulation.centers[1] < run["centroid_y"][-1] - 1.5e-3 * size
        yield at_most(f"{across} cells: trail", run.simulation.marker[:, behind].max(), 1e-6)
    panel.axhline(speed, color="k", linestyle=":", label="measured")
    panel.set(xlabel="time, s", ylabel="rise velocity, m/s")
    yield at_least("gain from the refinement", errors[0] / errors[1], 1)


def bubble_1mm(lab: Lab) -> Iterator[Finding]:
    """a clean bubble of 1 mm reaches its terminal speed in water"""
    yield from _terminal(lab, 1)


def bubble_2mm(lab: Lab) -> Iterator[Finding]:
    """the same for 2 mm, where it flattens"""
    yield from _terminal(lab, 2)


def followed_bubble(lab: Lab) -> Iterator[Finding]:
    """over 100 diameters the bubble of 1 mm rises as fast on a mesh that follows it"""
    moving, panel, speeds = lab.run("followed-bubble"), lab.panels(1, 1), []
    fixed = lab.run("bubble-1mm", time={"end": moving["time"][-1]}, **_tables(1e-3, 112))
    for run, label in ((moving, "following"), (fixed, "fixed")):
        panel.plot(run["time"], run["mean_velocity_y"], label=label)
        speeds.append(np.ptp(np.interp([0.1, 0.4], run["time"], run["centroid_y"])) / 0.3)
    panel.set(xlabel="time, s", ylabel="rise velocity, m/s")
    yield near("mean speed, m/s", speeds[0], speeds[1], 0.01)
    cells = moving.simulation.marker.size / fixed.simulation.marker.size
    yield at_most("share of the cells", cells, 0.25)
    imbalance = abs(moving.imbalance).max() / moving["dissipated"][-1]
    yield moving.of_energy(at_most("imbalance over the dissipation", imbalance, 0.01))


def _height(simulation: Simulation) -> float:
    """Of the gas within 12 cells of the plane that holds most, along a periodic axis."""
    (r, y), reach = simulation.centers, np.arange(-12, 13)
    amounts = (r * np.gradient(r)) @ simulation.marker
    around = amounts.take(amounts.argmax() + reach, mode="wrap")
    return float(y[amounts.argmax()] + (y[1] - y[0]) * (around @ reach) / around.sum())


def bubble_alone(lab: Lab) -> Iterator[Finding]:
    """a bubble of 1.5 mm rises as fast with a speck far away, and in a uniform stream"""
    tables, panel = _tables(1.5e-3, 12), lab.panels(1, 1)
    tables |= {"time": {"end": 0.04}, "boundary": {"y": "periodic"}}
    tables["forcing"] = {"pressure_gradient": "balanced"}
    speck = {"kind": "sphere", "center": [0, 17e-3], "radius": 0.25e-3}

    def speed(label: str, stream: float = 0.0, **changes: Any) -> float:
        """Over the second half of the run."""
        run = lab.run("bubble-1mm", _height, velocity={"value": [0, stream]}, **tables | changes)
        path = np.unwrap(run["watched"], period=18e-3) - stream * run["time"]
        panel.plot(run["time"], path - path[0], label=label)
        return float(path[-1] - np.interp(0.02, run["time"], path)) / 0.02

    alone = speed("alone")
    yield near("with a speck, m/s", speed("speck", shape=[*tables["shape"], speck]), alone, 0.01)
    for stream in (-0.3, 0.3):
        yield near(f"in a stream of {stream} m/s", speed(f"{stream} m/s", stream), alone, 0.01)
    panel.set(xlabel="time, s", ylabel="rise through the water, m")
