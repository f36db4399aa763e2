"""The flow around solids, and their forces."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..lab import Finding, FinishedRun, Lab, at_least, at_most, box, near

# Sangani and Acrivos, Int. J. Multiphase Flow 8 (1982): F / (μ U), by the solid's fraction.
_ARRAY_DRAG = {0.2: 51.53, 0.5: 532.55}


def _channel(lab: Lab, speed: float, end: float) -> FinishedRun:
    """Schaefer and Turek's (1996), with 32 cells across the cylinder."""
    inflow = {"kind": "inflow", "velocity": [speed, 0], "profile": "parabolic"}
    return lab.run(
        {"solid": [{"name": "post", "kind": "circle", "center": [0.2, 0.2], "radius": 0.05}]},
        mesh=box([228, 131], 2.2, 0.41) | {"x": {"refine": [0.1, 0.4], "growth": 1.027}},
        boundary={"x": [inflow, "open"], "y": "no-slip"},
        fluids={"viscosity": 1e-3},
        probe=[{"name": "front", "at": [0.15, 0.2]}, {"name": "back", "at": [0.25, 0.2]}],
        time={"end": end},
    )


def cylinder_in_channel(lab: Lab) -> Iterator[Finding]:
    """the steady flow past a cylinder at Re 20"""
    run, panel = _channel(lab, 0.2, 6), lab.panels(1, 1)
    drag = run["post_force_x"] / 0.002
    panel.plot(run["time"], drag)
    panel.set(xlabel="time", ylabel="drag coefficient", ylim=(5, 6))
    yield near("drag coefficient", drag[-1], 5.5795, 0.02)
    yield near("pressure drop", (run["front_pressure"] - run["back_pressure"])[-1], 0.11752, 0.02)
    yield Finding("lift coefficient", run["post_force_y"][-1] / 0.002, "0.010619")


def vortex_shedding(lab: Lab) -> Iterator[Finding]:
    """the same at Re 100"""
    run, panel = _channel(lab, 1, 6.5), lab.panels(1, 1)
    late = run["time"] > 5
    times, drag, lift = (run[x][late] for x in ("time", "post_force_x", "post_force_y"))
    panel.plot(run["time"], run["post_force_y"] / 0.05)
    panel.set(xlabel="time", ylabel="lift coefficient", ylim=(-1.2, 1.2))
    rising = np.flatnonzero((lift[:-1] < 0) & (lift[1:] >= 0))
    crossings = [np.interp(0, lift[n : n + 2], times[n : n + 2]) for n in rising]
    yield near("Strouhal number", 0.1 / np.diff(crossings).mean(), 0.3, 1 / 60)
    yield Finding("peak drag coefficient", drag.max() / 0.05, "3.22 to 3.24")
    yield Finding("peak lift coefficient", lift.max() / 0.05, "0.99 to 1.01")


def _array(
    lab: Lab, cells: int, fraction: float, centre: Any = (0.5, 0.5), end: float = 1
) -> FinishedRun:
    post = {"name": "post", "kind": "circle", "center": centre, "radius": np.sqrt(fraction / np.pi)}
    return lab.run(
        {"solid": [post], "boundary": {"x": "periodic", "y": "periodic"}},
        mesh=box([cells, cells], 1, 1),
        fluids={"viscosity": 1},
        forcing={"pressure_gradient": [-1, 0]},
        time={"end": end},
    )


def cylinder_array(lab: Lab) -> Iterator[Finding]:
    """Stokes flow through a square array of cylinders"""
    panel, counts = lab.panels(1, 1), (16, 32, 64)
    for fraction, exact in _ARRAY_DRAG.items():
        runs = [_array(lab, cells, fraction) for cells in counts]
        drags = np.array([run["post_force_x"][-1] / run["momentum_x"][-1] for run in runs])
        panel.loglog(counts, errors := abs(drags / exact - 1), "o-", label=f"fraction {fraction}")
        yield near(f"{fraction}: drag on 64²", drags[-1], exact, 0.02)
        yield at_least(
            f"{fraction}: order", -np.polyfit(np.log(counts), np.log(errors), 1)[0], 1.5, "2"
        )
    panel.set(xlabel="cells", ylabel="error of the drag")


def solid_on_mesh_lines(lab: Lab) -> Iterator[Finding]:
    """a solid whose faces lie on mesh lines acts as the same walls do as sides"""
    for kind, angle in (("no-slip", 60), ("slip", 120), ("no-slip", 90)):
        drop = {
            "fluids": {
                "density": [10, 1],
                "viscosity": [0.05, 0.01],
                "surface_tension": 1,
                "gravity": [1, -2],
            },
            "shape": [{"kind": "sphere", "center": [0.4, 0.1], "radius": 0.25}],
            "solver": {"tolerance": 1e-11},
            "time": {"end": 0.2, "dt": 0.002},
        }
        wall = {"kind": kind, "contact_angle": angle}
        sides = lab.run(drop, mesh=box([40, 32], 1.25, 1), boundary={"x": wall, "y": wall})
        vessel = {"kind": "box", "lower": [0, 0], "upper": [1.25, 1], "subtract": True}
        solid = lab.run(
            drop,
            mesh={"cells": [40, 40], "lower": [0, -0.125], "upper": [1.25, 1.125]},
            boundary={"x": wall},
            solid=[vessel | {"wall": kind, "contact_angle": angle}],
        )
        pairs = ((x.marker, *x.velocity) for x in (solid.simulation, sides.simulation))
        gaps = [abs(a[:, 4:-4] - b).max() / abs(b).max() for a, b in zip(*pairs, strict=True)]
        yield at_most(f"{kind}, {angle}°: largest difference of the fields", max(gaps), 1e-6)


def solid_moved(lab: Lab) -> Iterator[Finding]:
    """a cylinder that touches mesh lines moves by thousandths of a cell, and nothing jumps"""
    shifts, panel = np.arange(-2, 3) * 1e-3, lab.panels(1, 1)
    runs = [_array(lab, 32, np.pi / 16, [0.5 + x / 32] * 2, 0.005) for x in shifts]
    for name, values in (
        ("force", np.array([run["post_force_x"][-1] for run in runs])),
        ("longest stable step", np.array([run.simulation._stepper.next_step.dt for run in runs])),
    ):
        panel.plot(shifts, values / values[2] - 1, "o-", label=name)
        yield at_most(f"{name}: largest change", abs(np.diff(values)).max() / values[2], 2e-3)
    panel.set(xlabel="shift, cells", ylabel="change")
