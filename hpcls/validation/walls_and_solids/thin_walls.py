"""Open surfaces from files."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...simulation import Simulation
from ..lab import WATER, Finding, Lab, at_most, box, near


def strip_file(
    folder: str, lines: Sequence[Sequence[float]], ends: Sequence[float], axis: int
) -> str:
    """An OBJ file of a polyline, extruded between two ends along an axis."""
    points = (np.insert(np.array(x, float), axis, end) for x in lines for end in ends)
    text = "".join("v {} {} {}\n".format(*x) for x in points)
    text += "".join(f"f {n} {n + 1} {n + 3} {n + 2}\n" for n in range(1, 2 * len(lines) - 2, 2))
    (path := Path(folder, "strip.obj")).write_text(text)
    return str(path)


def thin_plate(lab: Lab) -> Iterator[Finding]:
    """a slanted plate of no thickness holds water back from air"""
    foot, top = 0.153, 0.271

    def beyond(simulation: Simulation) -> float:
        x, y = simulation.centers[:2]
        return simulation.marker[np.subtract.outer(x, foot + (top - foot) / 0.3 * y) > 0].sum()

    for cells, panel in zip(([64, 48], [32, 24, 6]), lab.panels(1, 2), strict=True):
        count = len(cells)
        normal = [0.3, foot - top, 0][:count]
        with tempfile.TemporaryDirectory() as folder:
            plate = {
                "kind": "stl",
                "file": strip_file(folder, [(foot, 0), (top, 0.3)], (0, 0.075), 2),
            }
            run = lab.run(
                {"solid": [plate]},
                mesh=box(cells, *(0.4, 0.3, 0.075)[:count]),
                fluids=WATER | {"gravity": [0, -9.81, 0][:count]},
                shape=[
                    {
                        "kind": "half-space",
                        "point": [0, 0.2, 0][:count],
                        "normal": [0.1, 1, 0][:count],
                    },
                    {
                        "kind": "half-space",
                        "point": [foot, 0, 0][:count],
                        "normal": np.negative(normal),
                        "subtract": True,
                    },
                ],
                time={"end": 1},
                watch=beyond,
            )
        marker = run.simulation.marker
        panel.pcolormesh(*run.simulation.centers[:2], marker.reshape(*cells[:2], -1)[..., 0].T)
        panel.set(aspect="equal")
        crossed = run["watched"].max() / marker.sum()
        yield at_most(f"{count}D: share of the water beyond it", crossed, 1e-6)


def open_duct(lab: Lab) -> Iterator[Finding]:
    """a tube with open ends carries the flow of one that is carved from a solid"""

    def flux(solid: dict[str, Any]) -> float:
        run = lab.run(
            {
                "solid": [solid],
                "boundary": {"x": "periodic"},
                "forcing": {"pressure_gradient": [-1, 0, 0]},
            },
            mesh=box([4, 32, 32], 0.125, 1, 1),
            fluids={"viscosity": 1},
            time={"end": 0.5},
        )
        return float(run["momentum_x"][-1] / 0.125)

    angles, centre = np.linspace(0, 2 * np.pi, 129), [0.06, 0.513, 0.478]
    ring = centre[1:] + 0.4 * np.column_stack([np.cos(angles), np.sin(angles)])
    with tempfile.TemporaryDirectory() as folder:
        tube = flux(
            {"kind": "stl", "file": strip_file(folder, ring, (0, 0.125), 0), "fluid_at": centre}
        )
    carved = flux(
        {"kind": "cylinder", "center": centre, "radius": 0.4, "axis": "x", "subtract": True}
    )
    yield near("flow rate, against the carved one's", tube, carved, 0.01)
    yield near("against Poiseuille's", tube, np.pi * 0.4**4 / 8, 0.02)
