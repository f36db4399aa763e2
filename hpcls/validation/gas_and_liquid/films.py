"""Thin layers: of a viscous liquid under air, and between interfaces that are near each other."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from ..lab import WATER, Finding, Lab, at_most, box, near

_CELL, _RADIUS = 50e-6, 600e-6
_GAPS = 10, 8, 7, 6, 5, 4, 3, 2


def viscous_film(lab: Lab) -> Iterator[Finding]:
    """films of oil run down a slope under air at Nusselt's speed"""
    depth, density, pull, panel = 1.03e-3, 950, 4.0, lab.panels(1, 1)
    for viscosity in (0.02, 0.2, 1.4):
        run = lab.run(
            {"shape": [{"kind": "half-space", "point": [0, depth], "normal": [0, 1]}]},
            mesh=box([4, 48], 2e-3 / 12, 2e-3),
            boundary={"x": "periodic", "y": ["no-slip", "slip"]},
            fluids={
                "density": [density, 1.2],
                "viscosity": [viscosity, 1.8e-5],
                "surface_tension": 0.02,
                "gravity": [pull, -8.96],
            },
            time={"end": 0.02 + 4 * density * depth**2 / viscosity},
        )
        exact = density * pull * depth**2 / (3 * viscosity)
        y, speeds = run.simulation.centers[1], run.simulation.velocity[0][0]
        panel.plot(speeds / exact, y, label=f"{viscosity} Pa s")
        yield near(f"{viscosity} Pa s: mean speed, m/s", run["mean_velocity_x"][-1], exact, 0.03)
    panel.set(xlabel="u over Nusselt's mean", ylabel="y, m")


def _drop_stays(lab: Lab, gap: int, mirrored: bool) -> bool:
    """Within half a cell, and whole, beside a wall or a second drop."""
    offset = _RADIUS + gap * _CELL / (2 if mirrored else 1)
    cells, start = (96, 2.4e-3) if mirrored else (48, 0.0)
    places = [start + offset, start - offset][: 1 + mirrored]
    run = lab.run(
        {"shape": [{"kind": "circle", "center": [x, 1.6e-3], "radius": _RADIUS} for x in places]},
        mesh=box([cells, 64], cells * _CELL, 3.2e-3),
        fluids=WATER,
        time={"end": 0.02},
    )
    x, marker = run.simulation.centers[0][-48:], run.simulation.marker[-48:]
    moved = marker.sum(1) @ x / marker.sum() - places[0]
    return bool(abs(moved) < _CELL / 2 and marker[0].max() < 0.5)


def _sheet_stays(lab: Lab, cells: int) -> bool:
    """Its thickness varies by a twelfth of a cell at first, and may do so by a quarter."""
    top = {
        "kind": "wave",
        "level": 0.61e-3 + cells * _CELL,
        "amplitude": 2e-6,
        "wavelength": 3.2e-3,
    }
    below = {"kind": "half-space", "point": [0, 0.61e-3], "normal": [0, 1], "subtract": True}
    run = lab.run(
        {"shape": [top, below]},
        mesh=box([64, 32], 3.2e-3, 1.6e-3),
        boundary={"x": "periodic"},
        fluids=WATER,
        time={"end": 0.02},
    )
    return bool(np.ptp(run.simulation.marker.sum(1)) < 0.25)


def reach(lab: Lab) -> Iterator[Finding]:
    """the least gap, in cells, at which interfaces of water stay put for 20 ms"""
    trials: list[tuple[str, Callable[[int], bool], int]] = [
        ("two drops", lambda gap: _drop_stays(lab, gap, True), 6),
        ("a drop and a wall", lambda gap: _drop_stays(lab, gap, False), 4),
        ("the two sides of a sheet", lambda gap: _sheet_stays(lab, gap), 7),
    ]
    for name, stays, bound in trials:
        least = min(itertools.takewhile(stays, _GAPS), default=np.inf)
        yield at_most(
            name, least, lab.by_scheme(bound, 2), target=lab.by_scheme(4 * (bound > 4), 0)
        )
