"""Walls whose contact lines stick, and rub."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..lab import WATER, Finding, FinishedRun, Lab, at_least, at_most, box

_RADIUS, _CELL = 2.5e-3, 1 / 6000


def _tilted(lab: Lab, load: float, slant: float) -> tuple[FinishedRun, float]:
    """Half a disc of liquid, whose weight along the wall is `load` times what should hold it. The
    wall is at `slant` to the mesh. Also returns its mean speed along the wall in the last third."""
    weight = np.pi / 2 * _RADIUS**2 * (998 - 1.2) * 9.81
    tilt = np.arcsin(load * 0.072 * 2 * np.cos(np.radians(70)) / weight)
    along = np.array([np.cos(slant), -np.sin(slant)])
    normal, centre = np.array([np.sin(slant), np.cos(slant)]), np.array([4e-3, 0])
    wall: dict[str, Any] = {"contact_angle": [70, 110], "slip_length": 2e-4}
    tables: dict[str, Any] = {"boundary": {"y": [wall | {"kind": "no-slip"}, "slip"]}}
    rows = 24
    if slant:
        centre[1], rows = 4.03e-3, 48
        solid = wall | {"kind": "half-space", "point": centre, "normal": normal}
        tables = {"solid": [solid]}
    run = lab.run(
        tables | {"shape": [{"kind": "sphere", "center": centre, "radius": _RADIUS}]},
        mesh=box([84, rows], 84 * _CELL, rows * _CELL),
        fluids=WATER
        | {
            "viscosity": [0.1, 1.8e-5],
            "gravity": 9.81 * (np.sin(tilt) * along - np.cos(tilt) * normal),
        },
        time={"end": 0.24},
    )
    run.history["way"] = way = along[0] * run["centroid_x"] + along[1] * run["centroid_y"]
    return run, (way[-1] - np.interp(0.16, run["time"], way)) / 0.08


def hysteresis(lab: Lab) -> Iterator[Finding]:
    """a drop with angles of 70 and 110 degrees holds on a tilted wall up to the right weight"""
    walls = ("a side", 0.0, 0.1), ("a slanted solid", np.radians(20), 0.2)
    for (name, slant, margin), panel in zip(walls, lab.panels(1, 2), strict=True):
        speeds = []
        for load in (1 - margin, 1 + margin):
            run, speed = _tilted(lab, load, slant)
            panel.plot(
                run["time"], 1e3 * (run["way"] - run["way"][0]), label=f"{load:.0%} of the limit"
            )
            speeds.append(speed / _CELL * 0.08)
        panel.set(xlabel="time, s", ylabel="way along the wall, mm", title=name)
        late = "cells moved in the last 80 ms"
        yield at_most(f"{name}, {1 - margin:.0%} of the limit: {late}", abs(speeds[0]), 0.1)
        yield at_least(f"{name}, {1 + margin:.0%} of the limit: {late}", speeds[1], 1)
        gained = run.imbalance.max() / run["dissipated"][-1]
        yield run.of_energy(at_most(f"{name}: imbalance over the dissipation", gained, 0.02))


def _base_radius(simulation: Any) -> float:
    """From the wetted area, extrapolated to the wall from the first two rows."""
    x = simulation.centers[0]
    first, second = np.sqrt(2 * (x[1] - x[0]) * (x @ simulation.marker[:, :2]))
    return float(1.5 * first - 0.5 * second)


def spreading_drop(lab: Lab) -> Iterator[Finding]:
    """with a slip length and line friction, a drop spreads alike on two meshes"""
    panel, times, radii = lab.panels(1, 1), np.linspace(0, 6e-3, 61), []
    for cells in (32, 64):
        run = lab.run("spreading-drop", _base_radius, mesh={"cells": [2 * cells, 5 * cells // 4]})
        radii.append(np.interp(times, run["time"], run["watched"]))
        panel.plot(1e3 * times, 1e3 * radii[-1], label=f"{cells} cells per radius")
    panel.set(xlabel="time, ms", ylabel="base radius, mm")
    yield Finding("growth of the radius", radii[1][-1] / radii[1][0])
    yield at_most("largest difference of the radii", abs(radii[0] / radii[1] - 1).max(), 0.02)
    imbalance = abs(run.imbalance).max() / run["dissipated"][-1]
    yield run.of_energy(at_most("imbalance over the dissipation", imbalance, 0.02))
