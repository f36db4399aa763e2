"""Flows that a varying surface tension drives."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..lab import Finding, FinishedRun, Lab, at_most, near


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
