"""Liquids that thin, or yield."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..lab import Finding, Lab, at_most, box, near, pool


def plates(viscosity: str, cells: int, end: float) -> dict[str, Any]:
    """At y = ±1, with a unit gradient of pressure. So the stress is y."""
    return {
        "mesh": {"cells": [4, cells], "lower": [0, -1], "upper": [0.25, 1]},
        "boundary": {"x": "periodic", "y": "no-slip"},
        "fluids": {"viscosity": viscosity},
        "forcing": {"pressure_gradient": [-1, 0]},
        "time": {"end": end},
    }


def between_plates(lab: Lab) -> Iterator[Finding]:
    """a power law of n = 0.5, and a yield stress with its plug"""
    laws = (
        ("power law", "max(shear_rate, 1e-6)^-0.5", lambda y: (1 - y**3) / 3, 0.01),
        (
            "yield stress",
            "1 + 0.4 / (shear_rate + 1e-4)",
            lambda y: (0.36 - (y - 0.4).clip(0) ** 2) / 2,
            0.03,
        ),
    )
    for (name, law, exact, share), panel in zip(laws, lab.panels(1, 2), strict=True):
        run = lab.run(plates(law, 64, 20))
        y, u = run.simulation.centers[1], run.simulation.velocity[0][0]
        panel.plot(u, y, label="hpcls")
        panel.plot(exact(abs(y)), y, "k:", label="exact")
        panel.set(xlabel="u", ylabel="y", title=name)
        yield near(f"{name}: flow rate", u.mean(), exact(abs(y)).mean(), share)
        yield at_most(
            f"{name}: largest error, over the peak", abs(u - exact(abs(y))).max() / u.max(), share
        )
        yield Finding(f"{name}: steps", run["step"][-1])
    yield at_most(
        "the plug's range of speed, over its speed", np.ptp(u[abs(y) < 0.35]) / u.max(), 0.003
    )


def thinning_layer(lab: Lab) -> Iterator[Finding]:
    """a thin fluid drags a power-law liquid, which does not take on its shear rate"""
    case = {
        "mesh": box([4, 32], 0.125, 1),
        "boundary": {"x": "periodic", "y": ["no-slip", {"kind": "no-slip", "velocity": [1, 0]}]},
        "fluids": {"density": [1, 0.1], "viscosity": ["10 * max(shear_rate, 1e-6)^-0.5", 1]},
        "shape": pool(0.5),
        "time": {"end": 1},
    }
    flow = lab.run(case).simulation
    y, u = flow.centers[1], flow.velocity[0][0]
    stress = max(np.roots([0.5 / 100, 0.5, -1]))
    yield near("stress", (u[-1] - u[-2]) / (y[-1] - y[-2]), stress, 0.01)
    yield near("shear rate in the liquid", (u[4] - u[3]) / (y[4] - y[3]), stress**2 / 100, 0.03)
