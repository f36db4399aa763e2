"""Rising bubbles.

The 2D figures are from Hysing et al., Int. J. Numer. Meth. Fluids 60 (2009) 1259, and the 3D
ones from Adelsberger et al. (2014).
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...geometry.mesh import Mesh
from ..lab import Finding, FinishedRun, Lab, at_most, near


def _rise(run: FinishedRun, panels: Any, label: str = "hpcls") -> tuple[float, float]:
    """The first peak of the rise velocity, and the final height of the centroid."""
    axis = "z" if "centroid_z" in run.history else "y"
    velocity, height = run[f"mean_velocity_{axis}"], run[f"centroid_{axis}"]
    for panel, values, name in zip(
        panels, (velocity, height), ("rise velocity", "centroid"), strict=False
    ):
        panel.plot(run["time"], values, label=label)
        panel.set(xlabel="time", ylabel=name)
    return velocity[run["time"] < 1.4].max(), height[-1]


def _compare(
    run: FinishedRun, panels: Any, peak: tuple[float, float], centroid: tuple[float, float]
) -> Iterator[Finding]:
    """Against a published peak velocity and final centroid, each with its tolerance."""
    velocity, height = _rise(run, panels)
    panels[0].axhline(peak[0], color="k", linestyle=":", label="published peak")
    panels[1].plot(run["time"][-1], centroid[0], "ko", label="published")
    yield near("peak velocity", velocity, *peak)
    yield near("final centroid", height, *centroid)


def _first_case(run: FinishedRun, lab: Lab, off_centroid: float) -> Iterator[Finding]:
    panels = lab.panels(2, 2).ravel()
    yield from _compare(run, panels, (0.2417, 0.01), (1.0813, off_centroid))
    panels[2].plot(run["time"], run["circularity"], label="hpcls")
    panels[2].axhline(least := 0.9013, color="k", linestyle=":", label="published least")
    panels[2].set(xlabel="time", ylabel="circularity")
    run.outline(panels[3])
    yield near("least circularity", run["circularity"].min(), least, 0.01)


def bubble_1(lab: Lab) -> Iterator[Finding]:
    """rising bubble 1 on 64 x 128, and its energy budget"""
    run = lab.run("bubble-1")
    yield from _first_case(run, lab, 0.005)
    yield at_most(
        "imbalance over the energy converted",
        abs(run.imbalance).max() / np.ptp(run["gravitational"]),
        lab.by_scheme(1e-4, 1e-2),
    )
    if lab.sharp:
        dissipated = run["dissipated"][-1]
        yield at_most("imbalance over the dissipation", abs(run.imbalance).max() / dissipated, 1e-2)
    yield run.numerical(0.002)


def bubble_1_fine(lab: Lab) -> Iterator[Finding]:
    """the same on 128 x 256, where the centroid's error must have halved"""
    yield from _first_case(lab.run("bubble-1", mesh={"cells": [128, 256]}), lab, 0.0018)


def bubble_stretched(lab: Lab) -> Iterator[Finding]:
    """rising bubble 1 on a stretched mesh"""
    run = lab.run("bubble-stretched")
    yield from _first_case(run, lab, 0.005)
    mesh = Mesh(run.simulation.case)
    uniform = math.prod(axis.length / axis.widths.min() for axis in mesh.axes)
    yield at_most("cells, over a uniform mesh as fine", mesh.cells.size / uniform, 0.99, "")


def bubble_2(lab: Lab) -> Iterator[Finding]:
    """rising bubble 2, at 1000:1, on 128 x 256"""
    run, panels = lab.run("bubble-2"), lab.panels(1, 3)
    yield from _compare(run, panels, (0.2502, 0.02), (1.138, 0.005))
    run.outline(panels[2])


def bubble_3d(lab: Lab) -> Iterator[Finding]:
    """rising bubble 1 in 3D, on 64 x 64 x 128"""
    yield from _compare(lab.run("bubble-3d"), lab.panels(1, 2), (0.358, 0.03), (1.466, 0.03))


def bubble_axisymmetric(lab: Lab) -> Iterator[Finding]:
    """a bubble in a tube, against a quarter of it in a 3D duct of the same cross-section"""
    panels = lab.panels(1, 2)
    about_axis = _rise(lab.run("bubble-axisymmetric"), panels, "axisymmetric")
    quarter = lab.run(
        "bubble-3d",
        mesh={"cells": [32, 32, 128], "upper": [0.5, 0.5, 2]},
        boundary={"x": "slip", "y": "slip"},
        shape=[{"kind": "sphere", "center": [0, 0, 0.5], "radius": 0.25}],
    )
    for name, value, reference in zip(
        ("peak velocity", "final centroid"), about_axis, _rise(quarter, panels, "3D"), strict=True
    ):
        yield near(name, value, reference, 0.01)
