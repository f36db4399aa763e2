"""Meshes with levels, against the finest mesh throughout and against theory."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from hpcls_kernels import Block, dot
from hpcls_kernels.spaces import Array

from ..case.formulas import parse
from ..simulation import Simulation
from . import theory
from .lab import Finding, FinishedRun, Lab, at_least, at_most, box, near

_SAME = 0.003


def refined_vortex(lab: Lab) -> Iterator[Finding]:
    """viscous Taylor-Green vortices drift askew through three fixed levels"""
    k, viscosity, end = 2 * np.pi, 0.002, 0.5

    def exact(t: float) -> list[str]:
        size, x, y = np.exp(-2 * viscosity * k * k * t), f"{k} * (x - {t})", f"{k} * (y - {t / 2})"
        return [f"1 + {size} * sin({x}) * cos({y})", f"0.5 - {size} * cos({x}) * sin({y})"]

    def error(cells: int) -> float:
        zones = [
            {"lower": [low] * 2, "upper": [1 - low] * 2, "level": level}
            for low, level in ((0.25, 2), (0.375, 3))
        ]
        case = {
            "mesh": box([cells] * 2, 1, 1),
            "refine": zones,
            "boundary": {"x": "periodic", "y": "periodic"},
            "fluids": {"viscosity": viscosity},
            "time": {"end": end},
        }
        return _distance(lab.run(case, velocity={"value": exact(0)}).simulation, exact(end))

    errors = [error(cells) for cells in (32, 64, 128)]
    yield Finding("error with 128² coarsest cells", errors[-1])
    yield at_least("least order", float(-np.diff(np.log2(errors)).max()), 1.8, "2")


def _distance(simulation: Simulation, velocity: list[str]) -> float:
    fields = simulation._domain.fields
    truth = Block(
        fields.sample(faces, lambda _, points, x=x: parse(x)(points))  # type: ignore[misc]
        for faces, x in zip(fields.mesh.faces, velocity, strict=True)
    )
    off = simulation._stepper.state.velocity - truth
    return dot(off, simulation._model.ops.face_volume @ off) ** 0.5


def _compare(
    lab: Lab, name: str, cells: tuple[int, int], figures: dict[str, Callable[[FinishedRun], float]]
) -> Iterator[Finding]:
    whole = lab.run(name, mesh={"cells": cells})
    run = lab.run(name, mesh={"cells": [n // 8 for n in cells], "levels": 4})
    panel = lab.panels(1, 1, f"-{name}")
    whole.outline(panel, colors="k")
    run.outline(panel, colors="C1", linestyles="--")
    for quantity, of in figures.items():
        yield near(f"{name}: {quantity}", of(run), of(whole), _SAME)
    booked: Array = abs(run["regridded"]).max() / run["kinetic"].max()
    yield at_most(f"{name}: regridded, over the peak kinetic energy", float(booked), 1e-3)
    yield Finding(f"{name}: mean share of the cells", run["cells"].mean() / whole["cells"][0])
    yield from run.soundness(f"{name}: ")


def refined_ellipse(lab: Lab) -> Iterator[Finding]:
    """the oscillating ellipse on four levels, against the finest throughout"""
    figures: dict[str, Callable[[FinishedRun], float]] = {
        "peak kinetic energy": lambda run: run["kinetic"].max(),
        "mean kinetic energy": lambda run: np.average(run["kinetic"], weights=run["dt"]),
        "last area": lambda run: run["area"][-1],
    }
    yield from _compare(lab, "ellipse", (128, 128), figures)


def refined_bubbles(lab: Lab) -> Iterator[Finding]:
    """both rising bubbles on four levels, against the finest throughout"""
    figures: dict[str, Callable[[FinishedRun], float]] = {
        "last centroid": lambda run: run["centroid_y"][-1],
        "peak speed": lambda run: run["mean_velocity_y"].max(),
        "last speed": lambda run: run["mean_velocity_y"][-1],
        "least circularity": lambda run: run["circularity"].min(),
    }
    for name in ("bubble-1", "bubble-2"):
        yield from _compare(lab, name, (128, 256), figures)


def wave_across_levels(lab: Lab) -> Iterator[Finding]:
    """Prosperetti's wave on water through a zone of finer cells: RMS error of the amplitude"""
    panel = lab.panels(1, 1)

    def amplitude(simulation: Simulation) -> float:
        heights = 2 * simulation.marker.mean(1)
        return 2 * float(np.mean(heights * np.cos(2 * np.pi * simulation.centers[0]))) / 0.01

    def error(cells: int) -> float:
        run = lab.run(
            "capillary-wave-air",
            amplitude,
            mesh={
                "cells": [cells, 2 * cells],
                "upper": [1, 1],
                "levels": 2,
                "interface_level": 1,
                "detail": 10,
            },
            refine=[{"lower": [0.125, -0.25], "upper": [0.375, 0.25], "level": 2}],
            boundary={"x": "periodic"},
            scheme={"interface": "vof"},
        )
        exact = theory.wave_amplitude(run.simulation.case.fluids, 2 * np.pi, run["time"])
        panel.plot(run["time"], run["watched"] - exact, label=f"{cells} cells")
        return float(np.sqrt(np.mean((run["watched"] - exact) ** 2)))

    coarse, fine = error(32), error(64)
    panel.set(xlabel="time", ylabel="error of the amplitude")
    yield at_most("32 coarse cells per wavelength", coarse, 0.025)
    yield at_most("64 coarse cells per wavelength", fine, 0.008)
    yield at_least("gain from the refinement", coarse / fine, 1.5)
