"""Small drops and bubbles in SI units, whose surface tension dwarfs every other force."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from hpcls_kernels.spaces import Array

from ...simulation import Simulation
from ..lab import Finding, FinishedRun, Lab, at_most, near

_RADIUS = 50e-6


def microdrop(lab: Lab) -> Iterator[Finding]:
    """a 100 µm drop falls in air, about an axis and in 3D"""
    panel, span = lab.panels(1, 1), {"end": 1e-3}
    in_3d: dict[str, Any] = {
        "mesh": {
            "cells": [32, 40, 32],
            "lower": [0] * 3,
            "upper": [2e-4, 2.5e-4, 2e-4],
            "axisymmetric": False,
        },
        "fluids": {"gravity": [0, -9.81, 0]},
        "shape": [{"kind": "sphere", "center": [1.01e-4, 1.33e-4, 0.98e-4], "radius": _RADIUS}],
    }
    for name, tables in (("about an axis", {}), ("3D", in_3d)):
        run = lab.run("microdrop-falling", time=span, **tables)
        fallen = 1e6 * (run["centroid_y"][0] - run["centroid_y"])
        panel.plot(run["time"], fallen, label=name)
        yield near(f"{name}: µm fallen in 1 ms", fallen[-1], 4.6, 0.05)
    coarse = lab.run(
        "drop-at-rest",
        mesh={"cells": [40] * 3, "lower": [-30e-6] * 3, "upper": [270e-6] * 3},
        fluids={"gravity": [0, -9.81, 0]},
        time={"end": 6e-4},
    )
    fallen = 1e6 * (coarse["centroid_y"][0] - coarse["centroid_y"])
    panel.plot(coarse["time"], fallen, label="3D, 13 cells across")
    share, reference = fallen[-1] / (1e6 * 9.81 / 2 * 6e-4**2), "1, less drag"
    name = "13 cells across: fall in 0.6 ms, over free fall"
    least = lab.by_scheme(0.97, 0.98)
    yield Finding(name, share, reference, f"{least} to 1", least <= share <= 1)
    panel.plot(run["time"], 1e6 * 9.81 / 2 * run["time"] ** 2, "k:", label="free fall")
    panel.set(xlabel="time, s", ylabel="fallen, µm")


def _speed(run: FinishedRun, positions: Array) -> float:
    """The mean speed along a periodic x."""
    mesh = run.simulation.case.mesh
    path = np.unwrap(positions, period=mesh.upper[0] - mesh.lower[0])
    return float((path[-1] - path[0]) / run["time"][-1])


def _momentum(run: FinishedRun, scale: float, prefix: str = "") -> Finding:
    return at_most(f"{prefix}change of momentum", np.ptp(run["momentum_x"]) / scale, 1e-9)


def bubble_in_stream(lab: Lab) -> Iterator[Finding]:
    """a 100 µm bubble keeps pace with a stream, across a periodic side"""
    run, panel = lab.run("bubble-in-stream"), lab.panels(1, 1)
    panel.plot(run["time"], run["centroid_x"])
    panel.set(xlabel="time, s", ylabel="centroid, m")
    yield _momentum(run, run["momentum_x"][0])
    yield near("the bubble's speed", _speed(run, run["centroid_x"]), 0.05, 0.01)


def _places(drops: Simulation) -> list[float]:
    """Along x, of the fluid in the lower and in the upper half of the box."""
    x, halves = drops.centers[0], np.array_split(drops.marker, 2, axis=1)
    length = len(x) * (x[1] - x[0])
    turns = np.exp(2j * np.pi * x / length)
    return [float(np.angle(turns @ half.sum(1))) * length / (2 * np.pi) for half in halves]


def _drop(x: float, y: float, speed: float) -> dict[str, Any]:
    return {"kind": "sphere", "center": [x, y], "radius": _RADIUS, "velocity": [speed, 0]}


def flying_drops(lab: Lab) -> Iterator[Finding]:
    """two 100 µm drops fly opposite ways, and one slides along a slip wall

    The gas is thin and nearly inviscid, so that each keeps its speed.
    """
    fluids = {"density": [998.0, 1.2], "viscosity": [1e-3, 1e-7]}
    shared: dict[str, Any] = {"fluids": fluids, "velocity": {"value": None}, "time": {"end": 1e-3}}
    two = lab.run(
        "bubble-in-stream",
        _places,
        mesh={"cells": [32, 64], "upper": [2e-4, 4e-4]},
        shape=[_drop(0.7e-4, 1.02e-4, 0.1), _drop(1.3e-4, 2.97e-4, -0.06)],
        **shared,
    )
    one = lab.run(
        "bubble-in-stream", boundary={"y": "slip"}, shape=[_drop(1.7e-4, 0, 0.1)], **shared
    )
    for run, panel in zip((two, one), lab.panels(1, 2), strict=True):
        run.outline(panel)
    yield near("first drop's speed", _speed(two, two["watched"][:, 0]), 0.1, 0.03)
    yield near("second drop's speed", _speed(two, two["watched"][:, 1]), -0.06, 0.03)
    yield _momentum(two, two["momentum_x"][0], "two drops: ")
    yield near("sliding drop's speed", _speed(one, one["centroid_x"]), 0.1, 0.03)
    yield _momentum(one, one["momentum_x"][0], "sliding drop: ")


def drop_at_rest(lab: Lab) -> Iterator[Finding]:
    """a 100 µm drop, 13 cells across, stays where it is: in 3D, and in 2D with no viscosity"""
    solid = lab.run("drop-at-rest")
    flat = lab.run(
        "drop-at-rest",
        mesh={"cells": [32, 32], "lower": [0, 0], "upper": [240e-6, 240e-6]},
        fluids={"viscosity": 0},
        shape=[{"kind": "sphere", "center": [121e-6, 117e-6], "radius": _RADIUS}],
        time={"end": 3e-3},
    )
    panel = lab.panels(1, 1)
    for name, run in (("3D", solid), ("2D, inviscid", flat)):
        panel.semilogy(run["time"][1:], (run["kinetic"] / run["surface"])[1:], label=name)
    panel.set(xlabel="time, s", ylabel="kinetic over surface energy")
    path = np.array([solid[f"centroid_{axis}"] for axis in "xyz"]).T
    yield at_most("drift, in cells", np.linalg.norm(path - path[0], axis=1).max() / 7.5e-6, 0.1)
    _, middle, last = np.array_split(solid["kinetic"] / solid["surface"], 3)
    yield at_most("kinetic over surface energy, in the last third", last.max(), 2e-5)
    yield at_most("its mean there, over that in the middle third", last.mean() / middle.mean(), 1)
    yield at_most(
        "2D: kinetic over surface energy", (flat["kinetic"] / flat["surface"]).max(), 0.02
    )
