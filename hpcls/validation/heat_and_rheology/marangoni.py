"""Flows that a varying surface tension drives."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..lab import Finding, FinishedRun, Lab, at_most, box, near, pool


def _migration(
    lab: Lab, viscosity: float, conductivity: float, **tables: Any
) -> tuple[FinishedRun, float, float]:
    """For a drop with these ratios: its speed, and Young, Goldstein and Block's."""
    disturbed = f"y * (1 + {(1 - conductivity) / (2 + conductivity)} / max(hypot(x, y), 1)^3)"
    run = lab.run(
        "thermocapillary-drop",
        fluids={"viscosity": [viscosity, 1], "density": [viscosity, 1]},
        scalar=[
            {
                "name": "T",
                "conductivity": [conductivity, 1],
                "capacity": [conductivity, 1],
                "initial": disturbed,
            }
        ],
        **tables,
    )
    late, slope = run["time"] > 0.7 * run["time"][-1], dict(run.simulation.case.parameters)["slope"]
    speed = np.polyfit(run["time"][late], run["centroid_y"][late], 1)[0]
    return run, speed, 2 * slope / ((2 + conductivity) * (2 + 3 * viscosity))


def young_drop(lab: Lab) -> Iterator[Finding]:
    """a drop migrates up a gradient of temperature, with 16 cells a radius"""
    (run, speed, young), panel = _migration(lab, 1, 1), lab.panels(1, 1)
    panel.plot(run["time"], run["mean_velocity_y"] / young)
    panel.set(xlabel="time", ylabel="speed over Young's")
    yield near("speed", speed, young, 0.03)
    yield at_most(
        "imbalance over the dissipation", abs(run.imbalance).max() / run["dissipated"][-1], 0.1
    )


def young_bubble(lab: Lab) -> Iterator[Finding]:
    """the same for a bubble, with 50 times less viscosity and 25 times less conductivity"""
    _, speed, young = _migration(lab, 0.02, 0.04, parameters={"slope": 0.02})
    yield near("speed", speed, young, 0.05)


def thermocapillary_layer(lab: Lab) -> Iterator[Finding]:
    """a slope of tension drives a liquid under a gas, in Stokes flow between slip walls"""
    viscosity, slope, panel = np.array([1, 0.02]), 1e-3, lab.panels(1, 1)
    for cells, level in ((32, 0.5), (32, 0.51), (64, 0.51)):
        tension = f"10 - {slope} / pi * cos(pi * x)"
        case = {
            "mesh": box([cells, cells], 1, 1),
            "fluids": {"density": viscosity, "viscosity": viscosity, "surface_tension": tension},
            "shape": pool(level),
            "time": {"end": 0.7},
        }
        flow, depths = lab.run(case).simulation, np.pi * np.array([level, 1 - level])
        sinh, cosh = np.sinh(depths), np.cosh(depths)
        surface = slope / (2 * np.pi * viscosity * sinh**2 / (sinh * cosh - depths)).sum()
        y, u = np.pi * flow.centers[1], flow.velocity[0][cells // 2] / surface
        exact = (sinh[0] - depths[0] * cosh[0]) * np.cosh(y) + sinh[0] * y * np.sinh(y)
        exact /= sinh[0] * cosh[0] - depths[0]
        panel.plot(u, y / np.pi, label=(name := f"{cells}², level {level}"))
        liquid = y / np.pi < level - 2 / cells
        yield at_most(
            f"{name}: error in the liquid, over the surface's speed",
            abs(u - exact)[liquid].max(),
            0.1,
        )
        yield at_most(f"{name}: greatest speed, over that", u.max(), 1.5, "1")
    panel.plot(exact[y < depths[0]], y[y < depths[0]] / np.pi, "k:", label="exact")
    panel.set(xlabel="u over the surface's", ylabel="y")
