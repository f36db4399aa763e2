"""Flows of one fluid."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..lab import Finding, Lab, at_least, at_most

# Ghia, Ghia and Shin, J. Comput. Phys. 48 (1982) 387, tables I and II, at Reynolds number 1000.
# Positions are in 128ths of the box. The values come from a secondary copy, model-transcribed.
_GHIA_U = {
    7: -0.18109,
    8: -0.20196,
    9: -0.22220,
    13: -0.29730,
    22: -0.38289,
    36: -0.27805,
    58: -0.10648,
    64: -0.06080,
    79: 0.05702,
    94: 0.18719,
    109: 0.33304,
    122: 0.46604,
    123: 0.51117,
    124: 0.57492,
    125: 0.65928,
}
_GHIA_V = {
    8: 0.27485,
    9: 0.29012,
    10: 0.30353,
    12: 0.32627,
    20: 0.37095,
    29: 0.33075,
    30: 0.32235,
    64: 0.02526,
    103: -0.31966,
    110: -0.42665,
    116: -0.51550,
    121: -0.39188,
    122: -0.33714,
    123: -0.27669,
    124: -0.21388,
}


def taylor_green(lab: Lab) -> Iterator[Finding]:
    """decaying vortices converge at second order"""
    counts, errors, panel = (16, 32, 64, 128), [], lab.panels(1, 1)
    for cells in counts:
        flow = lab.run("taylor-green", mesh={"cells": [cells, cells]}).simulation
        x, y = np.ix_(np.arange(cells) / cells, flow.centers[1])
        decay = np.exp(-8 * np.pi**2 * float(flow.case.fluids.viscosity[1]) * flow.time)
        errors.append(
            abs(flow.velocity[0] - decay * np.sin(2 * np.pi * x) * np.cos(2 * np.pi * y)).max()
        )
    panel.loglog(counts, errors, "o-", label="hpcls")
    panel.loglog(
        counts, errors[0] * (counts[0] / np.array(counts)) ** 2, "k:", label="second order"
    )
    panel.set(xlabel="cells", ylabel="largest error of u")
    yield Finding("error on 128²", errors[-1])
    yield at_least("least order", -np.diff(np.log2(errors)).max(), 1.9, "2")


def cavity(lab: Lab) -> Iterator[Finding]:
    """the lid-driven cavity at Reynolds number 1000, on 128²"""
    run = lab.run("cavity")
    (u, v), centres = run.simulation.velocity, run.simulation.centers[0]
    for name, line, table, panel in zip(
        "uv", (u[64], v[:, 64]), (_GHIA_U, _GHIA_V), lab.panels(1, 2), strict=True
    ):
        places, published = np.array(list(table)) / 128, list(table.values())
        panel.plot(centres, line, label="hpcls")
        panel.plot(places, published, "ko", label="Ghia et al.")
        panel.set(xlabel="position on the centre line", ylabel=name)
        yield at_most(
            f"largest difference from Ghia's {name}",
            abs(np.interp(places, centres, line) - published).max(),
            0.02,
        )
    yield Finding("imbalance over the lid's work", abs(run.imbalance).max() / run["wall_work"][-1])
