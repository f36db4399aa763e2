"""Water on solids: sliding along them, resting against them, and falling over them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hpcls_kernels.spaces import Array

from ..lab import WATER, Finding, Lab, at_most, box, near, pool

_MESH = {"cells": [96, 80], "lower": [0, -4e-4]}


def drop_on_slope(lab: Lab) -> Iterator[Finding]:
    """half a drop slides down a frictionless solid, at any slope"""
    centre, panel = [1.5e-3, 2.034e-3], lab.panels(1, 1)
    for colour, slope in enumerate((5, 15, 30, 45, 70)):
        sine, cosine = np.sin(np.radians(slope)), np.cos(np.radians(slope))
        wall = {"kind": "half-space", "point": centre, "normal": [sine, cosine], "wall": "slip"}
        run = lab.run("drop-on-slope", solid=[wall], mesh=_MESH)
        way = cosine * run["centroid_x"] - sine * run["centroid_y"]
        run.outline(panel, colors=f"C{colour}")
        exact = 9.81 / 2 * sine * run["time"][-1] ** 2
        yield near(f"{slope}°: distance, m", way[-1] - way[0], exact, 0.1)
        if slope == 15:
            imbalance = abs(run.imbalance).max() / run["kinetic"].max()
            yield run.of_energy(at_most("15°: imbalance over the kinetic energy", imbalance, 0.01))
            yield run.numerical(1.5, "15°: ", 0.02)
            yield at_most("15°: steps", run["step"][-1], 2000, "")
    yield _on_cylinder(lab, np.array(centre))


def _on_cylinder(lab: Lab, start: Array) -> Finding:
    """From a slope of 30°, on a radius of 10 mm."""
    from scipy.integrate import solve_ivp

    axis = start - 0.01 * np.array([0.5, 0.75**0.5])
    wall = {"kind": "circle", "center": axis, "radius": 0.01, "wall": "slip"}
    run = lab.run("drop-on-slope", solid=[wall], mesh=_MESH)
    x, y = run["centroid_x"] - axis[0], run["centroid_y"] - axis[1]
    angle, rate = np.arctan2(x, y), 9.81 / np.hypot(x[0], y[0])
    times, first = (0, run["time"][-1]), [angle[0], 0]
    bead = solve_ivp(lambda _, s: [s[1], rate * np.sin(s[0])], times, first, rtol=1e-9).y[0, -1]
    return near("on a cylinder: angle travelled", angle[-1] - angle[0], bead - angle[0], 0.1)


def pool_against_solid(lab: Lab) -> Iterator[Finding]:
    """a pool whose shape ends on a solid's face is at rest"""
    water = {"kind": "box", "lower": [0.031, 0.0213], "upper": [0.303, 0.152]}
    solids = {
        "a wall": [{"kind": "box", "lower": [0.303, -1], "upper": [1, 0.25]}],
        "a tank": [water | {"upper": [0.303, 1], "subtract": True}],
    }
    for name, solid in solids.items():
        run = lab.run(
            {"solid": solid, "shape": [water | {"lower": [0, 0]} if name == "a wall" else water]},
            mesh=box([64, 48], 0.4, 0.3),
            fluids=WATER | {"gravity": [0, -9.81]},
            time={"end": 0.5},
        )
        yield at_most(f"{name}: largest speed, m/s", run["max_velocity"].max(), 1e-3)


def half_sunk_cylinder(lab: Lab) -> Iterator[Finding]:
    """still water meets a cylinder at its equator"""
    for cells in (32, 64):
        run = lab.run(
            {"shape": pool(0.0153), "boundary": {"y": ["no-slip", "slip"]}},
            mesh=box([cells, cells * 3 // 4], 0.04, 0.03),
            fluids=WATER | {"gravity": [0, -9.81]},
            solid=[{"kind": "circle", "center": [0.0204, 0.0153], "radius": 0.0057}],
            time={"end": 0.3},
        )
        fastest = run["max_velocity"].max()
        yield at_most(f"{cells} cells: largest speed, m/s", fastest, 0.05, target=1e-3)
        speed = np.sqrt(2 * run["kinetic"].max() / (998 * run["volume"][0]))
        yield at_most(f"{cells} cells: the water's RMS speed, m/s", speed, 1e-3)


def weir(lab: Lab) -> Iterator[Finding]:
    """the air over a weir stays at physical speeds"""
    run, (curve, shape) = lab.run("weir"), lab.panels(2, 1)
    curve.plot(run["time"], run["max_velocity"])
    curve.set(xlabel="time, s", ylabel="largest speed, m/s")
    run.outline(shape)
    speeds, reference = run["max_velocity"], "a free fall gives 3.5"
    yield at_most("largest speed, m/s", speeds.max(), 9, reference, target=7)
    yield at_most("its mean after the first second", speeds[run["time"] > 1].mean(), 5, reference)
    yield from run.passage(taken=1.5)
