"""Everyday drops and bubbles of gas and liquid, which need the sharp interface."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import ndimage

from hpcls_kernels.spaces import Array

from ...simulation import Simulation
from ..lab import WATER, Finding, FinishedRun, Lab, at_least, at_most, near
from ..walls_and_solids.thin_walls import strip_file

_VOF = {"interface": "vof"}


def _volumes(simulation: Simulation) -> Array:
    """Of the inside fluid in each cell, about an axis."""
    r, y = (axis.volumes for axis in simulation._domain.mesh.axes)
    return simulation.marker * np.outer(r, y)


def _bodies(simulation: Simulation) -> tuple[np.ndarray, Array]:
    """The cells' labels, and the volumes of the connected bodies in their order."""
    labels, count = ndimage.label(simulation.marker > 1e-4, np.ones((3, 3)))
    return labels, ndimage.sum_labels(_volumes(simulation), labels, np.arange(1, count + 1))


def _shed(run: FinishedRun) -> float:
    """The share of the first volume that is not in the largest body."""
    return float(abs(1 - _bodies(run.simulation)[1].max() / run["volume"][0]))


def _slope(run: FinishedRun, column: str, since: float) -> float:
    late = run["time"] >= since
    return float(np.polyfit(run["time"][late], run[column][late], 1)[0])


def raindrop_1mm(lab: Lab) -> Iterator[Finding]:
    """at its terminal speed of 4.03 m/s (Gunn and Kinzer, 1949), a raindrop's drag is its weight"""
    panel, errors = lab.panels(1, 1), []
    for across, cells, tolerance in ((16, [36, 160], 0.35), (32, [58, 320], 0.15)):
        run = lab.run("raindrop", mesh={"cells": cells})
        panel.plot(run["time"], -run["mean_velocity_y"], label=f"{across} cells across")
        errors.append(abs((drag := 1 + _slope(run, "mean_velocity_y", 0.006) / 9.81) - 1))
        yield near(f"{across} cells across: drag over weight", drag, 1, tolerance)
    panel.set(xlabel="time, s", ylabel="speed, m/s")
    yield at_least("gain from the refinement", errors[0] / errors[1], 1.5)
    yield from run.soundness()


def raindrop_3mm(lab: Lab) -> Iterator[Finding]:
    """a raindrop of 3 mm stays one drop, and swings about its flattened shape"""

    def aspect(drop: Simulation) -> float:
        r, y = drop._domain.mesh.axes
        radius = np.sqrt((r.volumes @ drop.marker).max() / np.pi)
        return float((drop.marker @ y.widths).max() / (2 * radius))

    mesh = {"cells": [44, 160], "lower": [0, -0.006], "upper": [0.015, 0.014]}
    run = lab.run(
        "raindrop",
        aspect,
        mesh=mesh | {"x": {"refine": [0, 0.003], "growth": 1.15}},
        shape=[{"kind": "sphere", "center": [0, 0], "radius": 0.0015, "velocity": [0, -8.06]}],
        time={"end": 0.016},  # one period
    )
    curve, shape = lab.panels(1, 2)
    curve.plot(run["time"], run["watched"])
    curve.set(xlabel="time, s", ylabel="height over width")
    run.outline(shape)
    yield at_most("greatest height over width", run["watched"].max(), 1.3, "")
    mean = float(np.average(run["watched"], weights=run["dt"]))
    yield Finding("its mean", mean, "about 0.86 (Beard and Chuang, 1987)")
    yield at_most("share that has left the drop", _shed(run), 1e-3)


def flat_bubble_case(across: int) -> dict[str, Any]:
    """Ga 100 and Eo 10, in units of the diameter."""
    cells = {16: [42, 206], 32: [62, 394]}[across]
    spacing = {"x": {"refine": [0, 1], "growth": 1.2}, "y": {"refine": [3, 14], "growth": 1.2}}
    fluids = {"density": [1e-3, 1], "viscosity": [1e-4, 1e-2], "surface_tension": 0.1}
    return {
        "mesh": {"cells": cells, "lower": [0, 0], "upper": [32, 32], "axisymmetric": True}
        | spacing,
        "fluids": fluids | {"gravity": [0, -1]},
        "shape": [{"kind": "sphere", "center": [0, 4], "radius": 0.5}],
        "time": {"end": 10},
    }


def _rising(lab: Lab, run: FinishedRun) -> Iterator[Finding]:
    curve, shape = lab.panels(1, 2)
    curve.plot(run["time"], run["mean_velocity_y"])
    curve.set(xlabel="time", ylabel="rise velocity")
    run.outline(shape)
    yield at_most("share of the gas that is shed", _shed(run), 1e-3)


def flat_bubble(lab: Lab) -> Iterator[Finding]:
    """a flattened bubble, 17 cells across, keeps its gas and its speed"""
    run = lab.run(flat_bubble_case(16), scheme=_VOF)
    yield near("last speed, against finer meshes'", _slope(run, "centroid_y", 9), 0.86, 0.04)
    yield from _rising(lab, run)


def viscous_bubble(lab: Lab) -> Iterator[Finding]:
    """an air bubble in sugar solution, Eo 116 and Mo 41.1, 16 cells across on three levels"""
    diameter, density, viscosity = 0.0261, 1350, 1.28
    mesh = {"cells": [32, 64], "lower": [0, -10 * diameter], "upper": [8 * diameter, 6 * diameter]}
    run = lab.run(
        "raindrop",
        mesh=mesh | {"levels": 3, "x": None},
        fluids={
            "density": [1.2, density],
            "viscosity": [1.8e-5, viscosity],
            "surface_tension": 0.078,
        },
        shape=[{"kind": "sphere", "center": [0, 0], "radius": diameter / 2}],
        time={"end": 0.6},
    )
    reynolds = _slope(run, "centroid_y", 0.5) * diameter * density / viscosity
    yield near("Reynolds number (Bhaga and Weber, 1981)", reynolds, 7.16, 0.04)
    yield from _rising(lab, run)


def bursting_bubble(lab: Lab) -> Iterator[Finding]:
    """the first drop of a bursting bubble's jet flies on, and keeps its volume"""

    def top_drop(water: Simulation) -> tuple[float, float]:
        """The volume and height of the highest body that is a cell thick, unless it is the pool."""
        (labels, volumes), cell = _bodies(water), water._domain.mesh.finest
        drops = 1 + np.flatnonzero((volumes > 4 * cell**3) & (volumes < volumes.max()))
        moments = ndimage.sum_labels(_volumes(water) * water.centers[1], labels, drops)
        heights = moments / volumes[drops - 1]
        return (volumes[drops[heights.argmax()] - 1], heights.max()) if len(drops) else (0.0, 0.0)

    run, (curve, shape) = lab.run("bursting-bubble", top_drop), lab.panels(1, 2)
    volume, height = run["watched"].T
    free = (volume > 0) & (
        np.maximum.accumulate(height) < 5.5e-4
    )  # while it is in the finest cells
    times, volume, height = run["time"][free], volume[free], height[free]
    curve.plot(times, height)
    curve.set(xlabel="time, s", ylabel="height of the first drop, m")
    run.outline(shape)
    yield at_least("its way, in bubble radii", np.ptp(height) / 2e-4 if free.any() else 0, 1)
    if free.any():
        yield at_most("change of its volume", np.ptp(volume) / volume.max(), 0.01)
        yield Finding("its speed, m/s", np.polyfit(times, height, 1)[0], "about 12")
        yield Finding(
            "its radius over the bubble's", np.cbrt(volume[0] * 0.75 / np.pi) / 2e-4, "about 0.1"
        )
    yield from run.soundness()


def fountain(lab: Lab) -> Iterator[Finding]:
    """the surface of a tank sinks flat, as it empties through a hole in a thin plate"""
    cell, hole, radius = 0.0025, 0.02, 0.1

    def level(water: Simulation) -> tuple[float, float]:
        """The mean depth over the plate, and how far above that the water reaches, in cells."""
        above, areas = water.marker[:, 17:], water._domain.mesh.axes[0].volumes
        depth = areas @ above.sum(1) / areas.sum()
        rows = np.where(above > 1e-3, above + np.arange(above.shape[1]), 0)
        return (depth + 1) * cell, rows.max() - depth

    with tempfile.TemporaryDirectory() as folder:
        plate = {"kind": "stl", "file": strip_file(folder, [(hole, 0), (0.2, 0)], (-1, 1), 2)}
        run = lab.run(
            {"solid": [plate], "boundary": {"x": ["slip", "no-slip"], "y": "open"}, "scheme": _VOF},
            level,
            mesh={
                "cells": [40, 84],
                "lower": [0, -0.04],
                "upper": [radius, 0.17],
                "axisymmetric": True,
            },
            fluids=WATER | {"gravity": [0, -9.81]},
            shape=[{"kind": "box", "lower": [0, 0], "upper": [radius, 0.15]}],
            time={"end": 0.45},
        )
    run.outline(lab.panels(1, 1))
    depth, excess = run["watched"].T
    yield at_most("water over the mean level, cells", excess.max(), 1)
    late = run["time"] > 0.2
    rate = -2 * np.polyfit(run["time"][late], np.sqrt(depth[late]), 1)[0] / np.sqrt(2 * 9.81)
    yield Finding(
        "discharge coefficient, 8 cells a radius", rate * (radius / hole) ** 2, "0.60 to 0.62"
    )
