"""Scalars that are carried and conducted."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...case.formulas import evaluate
from ...simulation import Simulation
from ..lab import WATER, Finding, FinishedRun, Lab, at_least, at_most, box, near

#: Of water and air, per volume.
HEAT = {"name": "T", "conductivity": [0.6, 0.026], "capacity": [3.6e6, 1.2e3]}
AT_REST = {"prescribed": True}


def budget(run: FinishedRun, name: str, prefix: str = "") -> Finding:
    kept = np.ptp(run[f"{name}_total"] - run[f"{name}_in"]) / abs(run[f"{name}_total"]).max()
    return at_most(f"{prefix}change of {name}_total - {name}_in", kept, 1e-12)


def _own_ranges(simulation: Simulation) -> list[float]:
    """Of the first scalar, over every cell: the inside fluid's least and most, and the other's."""
    (_, field), whole = simulation._computation.scalars[0], simulation._whole
    return [float(pick(whole(x))) for x in field.values for pick in (np.min, np.max)]


def hot_drop(lab: Lab) -> Iterator[Finding]:
    """with no conduction, a hot drop that is thrown through air leaks no heat"""
    speck = {"name": "dye", "initial": ["x < 1.7e-3", "y < 2e-3"]}
    case = {
        "mesh": box([48, 48], 4e-3, 4e-3),
        "boundary": {"x": "periodic", "y": "periodic"},
        "fluids": WATER,
        "shape": [
            {"kind": "sphere", "center": [1.7e-3, 2.1e-3], "radius": 1e-3, "velocity": [0.5, 0.3]}
        ],
        "scalar": [HEAT | {"conductivity": 0, "initial": [350, 300]}, speck],
        "time": {"end": 0.01},
    }

    def watch(simulation: Simulation) -> list[float]:
        dye = simulation.scalars["dye"]
        return [*_own_ranges(simulation), dye.min(), dye.max()]

    run, panel = lab.run(case, watch), lab.panels(1, 1)
    flow, watched = run.simulation, run["watched"]
    panel.pcolormesh(*flow.centers, flow.scalars["dye"].T)
    run.outline(panel, colors="white")
    yield at_most("drop's error of temperature", abs(watched[:, :2] / 350 - 1).max(), 1e-10)
    yield at_most("air's error of temperature", abs(watched[:, 2:4] / 300 - 1).max(), 1e-10)
    yield at_most("dye beyond [0, 1]", max(-watched[:, 4].min(), watched[:, 5].max() - 1, 0), 1e-12)
    yield from (budget(run, name) for name in ("T", "dye"))


def scalar_budgets(lab: Lab) -> Iterator[Finding]:
    """heat and a species in a duct with a drop, warm walls and a solid, through regrids"""
    inflow = {"kind": "inflow", "velocity": [0.3, 0], "scalars": {"T": "300 + 5 * sin(900 * t)"}}
    floor = {"kind": "no-slip", "name": "floor", "scalars": {"T": 330, "c": {"flux": 0.01}}}
    post = {"kind": "sphere", "center": [5.1e-3, 0.7e-3], "radius": 0.4e-3, "name": "post"}
    case = {
        "mesh": box([32, 16], 8e-3, 4e-3) | {"levels": 3},
        "boundary": {
            "x": [inflow | {"name": "inlet"}, {"kind": "open", "name": "outlet"}],
            "y": [floor, "slip"],
        },
        "fluids": WATER,
        "shape": [
            {"kind": "sphere", "center": [2e-3, 2.6e-3], "radius": 0.6e-3, "velocity": [0.3, 0]}
        ],
        "solid": [post | {"scalars": {"T": 280}}],
        "scalar": [
            HEAT | {"initial": [350, 300]},
            {"name": "c", "conductivity": [2e-9, 2e-5], "partition": 0.8, "initial": [0, 1]},
        ],
        "time": {"end": 0.005},
    }
    run, panel = lab.run(case), lab.panels(1, 1)
    panel.pcolormesh(*run.simulation.centers, run.simulation.scalars["T"].T)
    run.outline(panel, colors="white")
    yield at_least("regrids", int(np.count_nonzero(np.diff(run["cells"]))), 3)
    late = run["time"] > run["time"][-1] / 5
    for name in ("T", "c"):
        yield budget(run, name)
        flux = np.sum(
            [run[f"{x}_{name}_flux"][late] for x in ("floor", "post", "inlet", "outlet")], 0
        )
        summed = np.diff(run["time"][late]) @ (flux[1:] + flux[:-1]) / 2
        yield near(
            f"integral of the named fluxes of {name}",
            summed,
            np.diff(run[f"{name}_in"][late]).sum(),
            0.05,
        )


def layers(cells: int, partition: float, along: float) -> tuple[dict[str, Any], Any]:
    """Two layers at 31° to the mesh, whose conductivities differ 25 times. A unit flux crosses
    them, and the potential has a slope `along` them. Returns the case and the exact values."""
    normal, point = np.array([-0.5150381, 0.8571673]), [0.5, 0.513]
    depth = f"({normal[0]} * (x - {point[0]}) + {normal[1]} * (y - {point[1]}))"
    tangential = f"{along} * ({normal[1]} * x - {normal[0]} * y)"
    exact = [f"{partition} * (1 + {tangential} + {depth} / 25)", f"1 + {tangential} + {depth}"]
    wall = {"kind": "slip", "scalars": {"T": exact}}
    case = {
        "mesh": box([cells, cells], 1, 1),
        "boundary": {"x": wall, "y": [wall | {"name": "floor"}, wall | {"name": "lid"}]},
        "velocity": AT_REST,
        "shape": [{"kind": "half-space", "point": point, "normal": list(normal)}],
        "scalar": [{"name": "T", "conductivity": [25 / partition, 1], "partition": partition}],
        "time": {"end": 3 * partition},
    }
    return case, exact


def slanted_layers(lab: Lab) -> Iterator[Finding]:
    """steady conduction through two slanted layers, 25:1; and with a partition of 30"""
    panel = lab.panels(1, 1)
    for partition, along in ((1, 0.0), (30, 0.0), (1, 0.3)):
        errors, name = [], f"partition {partition}" + ", and a slope along them" * bool(along)
        for cells in (32, 64):
            case, exact = layers(cells, partition, along)
            run = lab.run(case)
            flow, inside = run.simulation, run.simulation.marker > 0.5
            (_, field), points = flow._computation.scalars[0], np.ix_(*flow.centers)
            own = [
                flow._whole(x) - evaluate(y, points)
                for x, y in zip(field.values, exact, strict=True)
            ]
            errors.append(abs(np.where(inside, own[0] / partition, own[1])).max())
            flux = 0.8571673 + along * 0.5150381
            yield near(f"{name}, {cells}²: flux through the lid", run["lid_T_flux"][-1], flux, 0.01)
        span = np.ptp(evaluate(exact[1], points)[~inside])
        panel.loglog([32, 64], np.divide(errors, span), "o-", label=name)
        yield at_most(f"{name}: largest error on 64², over the range", errors[-1] / span, 0.01)
        yield budget(run, "T", f"{name}: ")
    panel.set(xlabel="cells", ylabel="largest error, over the range")


def heated_solids(lab: Lab) -> Iterator[Finding]:
    """steady conduction from a cylinder to one around it, and from a sphere"""
    for name, axisymmetric, flux in (
        ("cylinders", False, 2 * np.pi / np.log(0.45 / 0.15)),
        ("spheres", True, 4 * np.pi / (1 / 0.15 - 1 / 0.45)),
    ):
        centre, errors = [0 if axisymmetric else 0.507, 0.489], []
        inner = {"kind": "sphere", "center": centre, "radius": 0.15, "name": "core"}
        distance = f"0.45 - hypot(x - {centre[0]}, y - {centre[1]})"
        for cells in (32, 64):
            case = {
                "mesh": box([cells >> axisymmetric, cells], 1 / (1 + axisymmetric), 1)
                | {"axisymmetric": axisymmetric},
                "velocity": AT_REST,
                "solid": [
                    inner | {"scalars": {"T": 1}},
                    {"kind": "formula", "distance": distance, "scalars": {"T": 0}},
                ],
                "scalar": [{"name": "T", "conductivity": 1}],
                "time": {"end": 1},
            }
            errors.append(found := lab.run(case)["core_T_flux"][-1])
        yield Finding(f"{name}: flux with 10 cells across the core", errors[0], f"{flux:.5g}")
        yield near(f"{name}: flux with 19", found, flux, 0.02)
