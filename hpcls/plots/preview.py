"""A case before it runs: its mesh, solids and initial fluid, from their distances alone."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from hpcls_kernels.spaces import Array

from ..case.base import AXES
from ..case.schema import Case
from ..geometry.mesh import Mesh
from ..geometry.shapes.distances import combined
from ..geometry.solids.bodies import Bodies
from .outlines import SOLID, panel_size, spaced_ticks
from .saving import grid

_FLUID, _BEACH = "#7db8e8", "#c9a227"
_POINTS, _SEARCHED, _MOST_LINES = 600, 24, 100  # along an axis


def _distances(case: Case, bodies: Bodies, lines: Sequence[Array]) -> tuple[Array, Array]:
    """To the solids, and to the inside fluid."""
    solid = bodies.on(lines)[0] if case.solid else np.ones(tuple(map(len, lines)))
    if not case.shape:
        return solid, np.ones(solid.shape)
    return solid, combined(case.shape, bodies.mesh, np.ix_(*lines), bodies.reach)


def _line(mesh: Mesh, axis: int, most: int) -> Array:
    """As dense as the cells are."""
    nodes = mesh.axes[axis].nodes
    return np.interp(
        np.linspace(0, len(nodes) - 1, min(4 * len(nodes) - 3, most)), range(len(nodes)), nodes
    )


def _slices(case: Case, bodies: Bodies) -> list[tuple[int, float]]:
    """Across each axis, the place with the most surface."""
    lines = [_line(bodies.mesh, a, 2 * _SEARCHED + 1)[1::2] for a in range(3)]
    solid, fluid = _distances(case, bodies, lines)
    kinds, found = np.where(solid < 0, 2, fluid < 0), []
    for normal in (2, 1, 0):
        others = tuple(a for a in range(3) if a != normal)
        edges = np.sum([(np.diff(kinds, axis=a) != 0).sum(others) for a in others], axis=0)
        best = np.flatnonzero(edges >= 0.95 * edges.max())
        found.append((normal, lines[normal][best[len(best) // 2]]))
    return found


def _draw(panel: Any, case: Case, bodies: Bodies, normal: int | None, place: float) -> None:
    mesh, shown = bodies.mesh, [a for a in range(case.dimensions) if a != normal]
    lines = [
        _line(mesh, a, _POINTS) if a in shown else np.array([place]) for a in range(case.dimensions)
    ]
    x, y = (lines[a] for a in shown)
    for values, colour in zip(_distances(case, bodies, lines)[::-1], (_FLUID, SOLID), strict=True):
        if values.min() < 0:
            panel.contourf(
                x, y, values.reshape(len(x), len(y)).T, [2 * values.min(), 0], colors=colour
            )
    every, halvings = 1 + max(case.mesh.cells[a] - 1 for a in shown) // _MOST_LINES, case.levels - 1
    for draw, a, ends in ((panel.vlines, shown[0], y), (panel.hlines, shown[1], x)):
        draw(
            mesh.axes[a].nodes[:: every << halvings],
            ends[0],
            ends[-1],
            "k",
            linewidth=0.3,
            alpha=0.35,
        )
    for beach in case.beach:
        lower, upper = np.take([beach.lower, beach.upper], shown, 1)
        panel.add_patch(Rectangle(lower, *upper - lower, fill=False, hatch="//", color=_BEACH))
    for zone in case.refine:
        lower, upper = np.take([zone.lower, zone.upper], shown, 1)
        panel.add_patch(Rectangle(lower, *upper - lower, fill=False, linestyle="--"))
    title = "the mesh" if every == 1 else f"one mesh line in {every}"
    title += f", the coarsest of {case.levels} levels" if halvings else ""
    title += "" if normal is None else f", {AXES[normal]} = {place:.3g}"
    panel.set(
        xlabel=AXES[shown[0]],
        ylabel=AXES[shown[1]],
        xlim=x[[0, -1]],
        ylim=y[[0, -1]],
        aspect="equal",
    )
    panel.set_title(title, fontsize="medium")
    spaced_ticks(panel, x, y)


def preview_figure(case: Case, bodies: Bodies) -> Figure:
    planes: list[tuple[int | None, float]] = [(None, 0.0)]
    if case.dimensions == 3:
        planes = [*_slices(case, bodies)]
    nodes = [[x.nodes for a, x in enumerate(bodies.mesh.axes) if a != n] for n, _ in planes]
    scale = 1.6 if len(planes) == 1 else 1
    figure, panels = grid(1, len(planes), *(scale * x for x in panel_size(nodes)))
    for panel, plane in zip(panels[0], planes, strict=True):
        _draw(panel, case, bodies, *plane)
    present = (
        (case.shape, _FLUID, "inside fluid"),
        (case.solid, SOLID, "solid"),
        (case.beach, _BEACH, "beach"),
    )
    if keys := [Patch(color=colour, label=name) for tables, colour, name in present if tables]:
        figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)
    return figure
