"""Two fluids against solids."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hpcls_kernels.spaces import Array

from ..energy.conservation import draw_budget
from ..lab import Finding, FinishedRun, Lab, at_most, near

_ANGLES = 30, 60, 90, 120, 150


def _settled(lab: Lab, mesh: dict[str, Any], solid: dict[str, Any], centre: Any) -> FinishedRun:
    """A drop of radius 1."""
    return lab.run(
        {"solid": [solid | {"wall": "slip"}], "mesh": mesh},
        shape=[{"kind": "sphere", "center": centre, "radius": 1}],
        fluids={"viscosity": 0.1, "surface_tension": 1},
        time={"end": 15},
    )


def _first_cosine(angle: float) -> float:
    """Of an angle that is 20 degrees off. From much further, a drop would jump off the wall."""
    return np.cos(np.radians(angle + (20 if angle < 90 else -20)))


def _circle(run: FinishedRun, height: Callable[[Array], Array]) -> tuple[Array, float]:
    """The centre and radius that best fit the interface, from three cells above the solid."""
    from skimage.measure import find_contours, marching_cubes

    centres, marker = run.simulation.centers, run.simulation.marker
    found = (
        marching_cubes(marker, 0.5)[0]
        if marker.ndim == 3
        else np.vstack(find_contours(marker, 0.5))
    )
    cell = centres[0][1] - centres[0][0]
    points = found * cell + np.array([x[0] for x in centres])
    points = points[height(points) > 3 * cell]
    if run.simulation.case.mesh.axisymmetric:
        points = np.vstack([points, points * (-1, 1)])
    terms = np.column_stack([2 * points, np.ones(len(points))])
    *centre, rest = np.linalg.lstsq(terms, (points**2).sum(1), rcond=None)[0]
    return np.array(centre), float(np.sqrt(rest + np.dot(centre, centre)))


def _angle(quantity: str, cosine: float, asked: float, most: float = 3) -> Finding:
    found = float(np.degrees(np.arccos(np.clip(cosine, -1, 1))))
    return Finding(quantity, found, f"{asked}", f"{most} degrees", abs(found - asked) <= most)


def slanted_wall(lab: Lab) -> Iterator[Finding]:
    """a drop of 20 cells' radius settles on walls at 20 and 45 degrees to the mesh"""
    for slope, panel in zip((20, 45), lab.panels(1, 2), strict=True):
        normal = np.array([-np.sin(np.radians(slope)), np.cos(np.radians(slope))])
        mesh = {"cells": [80, 72], "lower": [-2.013, -1.407], "upper": [1.987, 2.193]}
        for colour, angle in enumerate(_ANGLES):
            wall = {"kind": "half-space", "point": [0, 0], "normal": normal, "contact_angle": angle}
            run = _settled(lab, mesh, wall, -_first_cosine(angle) * normal)
            centre, radius = _circle(run, normal.__rmatmul__)
            run.outline(panel, colors=f"C{colour}")
            yield _angle(f"wall at {slope}°: angle", -centre @ normal / radius, angle)


def _on_sphere(
    lab: Lab, mesh: dict[str, Any], direction: Array, angle: float
) -> tuple[FinishedRun, float]:
    """Both have a radius of 1. Returns the run, and the cosine of the angle."""
    ball = {"kind": "sphere", "center": 0 * direction, "radius": 1, "contact_angle": angle}
    run = _settled(lab, mesh, ball, direction * np.sqrt(2 - 2 * _first_cosine(angle)))
    centre, radius = _circle(run, lambda points: np.linalg.norm(points, axis=1) - 1)
    return run, float(1 + radius**2 - centre @ centre) / (2 * radius)


def angle_about_an_axis(lab: Lab, angle: float, shift: float = 0.0) -> tuple[FinishedRun, float]:
    """On a mesh that is moved down by `shift`. A cell is 0.05 wide."""
    mesh = {"cells": [32, 84], "lower": [0, -1.013 - shift], "upper": [1.6, 3.187 - shift]}
    return _on_sphere(lab, mesh | {"axisymmetric": True}, np.array([0.0, 1.0]), angle)


def _curved_angle(lab: Lab, quantity: str, cosine: float, asked: float) -> Finding:
    """Of the sharp interface 5 degrees are asked, and only from 45 to 135."""
    finding = _angle(quantity, cosine, asked, lab.by_scheme(3, 5))
    if lab.sharp and not 45 <= asked <= 135:
        return finding._replace(
            reference=f"{asked}; the aim is 3 degrees", tolerance="", passed=None
        )
    return finding


def drop_on_sphere(lab: Lab) -> Iterator[Finding]:
    """the same on a sphere: about an axis with 20 cells, and in 3D with 16"""
    panel = lab.panels(1, 1)
    for colour, angle in enumerate(_ANGLES):
        run, cosine = angle_about_an_axis(lab, angle)
        run.outline(panel, colors=f"C{colour}")
        yield _curved_angle(lab, "about an axis: angle", cosine, angle)
    mesh = {"cells": [56] * 3, "lower": [-1.113] * 3, "upper": [2.387] * 3}
    for angle in _ANGLES:
        _, cosine = _on_sphere(lab, mesh, np.array([0.5, 0.62, 0.6047]), angle)
        yield _curved_angle(lab, "3D: angle", cosine, angle)


def buoyancy(lab: Lab) -> Iterator[Finding]:
    """water stays at rest around solids, and bears the weight that they displace"""
    tilt, level = np.array([0.6, 0.8]), 0.0173
    post = {"name": "post", "kind": "circle", "center": [0.0093, 0.0071], "radius": 0.004}
    wall = {"kind": "box", "lower": [0.0123, 0.0131], "upper": [0.0171, 0.0232]}
    for name, tables in (
        ("under water", {"solid": [post]}),
        ("beside one that stands out of it", {"solid": [post, wall]}),
        (
            "in a tilted box",
            {
                "solid": [post],
                "fluids": {"gravity": -9.81 * tilt, "surface_tension": 0},
                "shape": [{"kind": "half-space", "point": [0.01, level + 0.004], "normal": tilt}],
            },
        ),
    ):
        run = lab.run("still-water", **tables)
        force = np.hypot(run["post_force_x"][-1], run["post_force_y"][-1])
        yield at_most(f"{name}: largest speed, m/s", run["max_velocity"].max(), 1e-5)
        yield near(f"{name}: force", force, 998 * 9.81 * np.pi * 0.004**2, 0.005)


def round_vessel(lab: Lab) -> Iterator[Finding]:
    """an inviscid ellipse oscillates in a round vessel"""
    vessel = {"kind": "circle", "center": [0.013, -0.021], "radius": 0.93, "subtract": True}
    run = lab.run("ellipse", solid=[vessel | {"wall": "slip"}])
    draw_budget(run, lab.panels(1, 1))
    yield run.of_energy(at_most("change of energy", run.energy_error, 1e-4))
    yield from run.soundness()


def dam_break_box(lab: Lab) -> Iterator[Finding]:
    """a dam breaks against a box, as in MARIN's experiment (Kleefsman et al., 2005)"""
    run, panel = lab.run("dam-break-box", time={"end": 0.55}), lab.panels(1, 1)
    panel.plot(run["time"], run["foot_pressure"], label="hpcls")
    panel.plot(0.415, 11200, "ko", label="experiment's peak")
    panel.set(xlabel="time, s", ylabel="pressure near the foot, Pa")
    peak = run["foot_pressure"].argmax()
    yield near("time of the first peak, s", run["time"][peak], 0.415, 0.1)
    yield near("its height, Pa", run["foot_pressure"][peak], 11200, 0.3)
