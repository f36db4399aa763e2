"""A slice's axes, solids and interface; and the interfaces of several times or runs overlaid."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hpcls_kernels.spaces import Array

from ..errors import InputError
from ..geometry.shapes.contours import contour
from ..geometry.shapes.facets import middles
from .planes import Slice, nearest, slices
from .saving import grid, labels
from .views import View

SOLID = "0.6"
_STYLES = "-", "--", ":", "-."


def spaced_ticks(panel: Any, x: Array, y: Array) -> None:
    """Few enough for the panel's shape. Under a narrow one they stand upright."""
    ratio = np.ptp(y) / np.ptp(x)
    for name, share in (("x", 0.7 / ratio), ("y", 1.5 * ratio)):
        bins = int(np.clip(6 * share**0.7, 1, 5))
        getattr(panel, f"{name}axis").set_major_locator(MaxNLocator(bins + 1, steps=[1, 2, 5, 10]))
    panel.tick_params("x", labelrotation=90 if ratio > 1.5 else 0)
    for axis, nodes, narrow in ((panel.xaxis, x, ratio > 10), (panel.yaxis, y, ratio < 1 / 25)):
        if narrow:
            axis.set_ticks(nodes[-1:])


def panel_size(planes: Sequence[Sequence[Array]]) -> tuple[float, float]:
    """From the nodes of each."""
    ratio = float(np.clip(max(np.ptp(y) / np.ptp(x) for x, y in planes), 0.2, 3))
    return 3.2 / ratio**0.5 + 1.7, 3.2 * ratio**0.5 + 0.8


def frame(panel: Any, plane: Slice) -> None:
    """The axes, and the solids."""
    if (solid := plane.fields.get("solid")) is not None:
        padded = (np.concatenate([x[:1], middles(x), x[-1:]]) for x in plane.nodes)
        panel.contourf(*padded, np.pad(solid, 1, "edge").T, [0.5, 2], colors=SOLID, zorder=3)
    across, up = map(plane.units.length.label, plane.names)
    panel.set(xlabel=across, ylabel=up, xlim=plane.limits[0], ylim=plane.limits[1], aspect="equal")
    spaced_ticks(panel, *plane.limits)


def outline(panel: Any, plane: Slice, **style: Any) -> None:
    """As one line, so that its dashes run on from segment to segment."""
    points, cells = contour(
        plane.fields["marker"], plane.nodes, plane.fields.get("solid"), plane.sharp
    )
    breaks = np.flatnonzero(cells[1:, 0] != cells[:-1, 1]) + 1
    line = np.insert(points[cells], breaks, np.nan, axis=0).reshape(-1, 2)
    panel.plot(*line.T, **{"linewidth": 1.2, "zorder": 2.5} | style)


def jumps(panel: Any, plane: Slice, colour: str) -> None:
    """Where the level changes."""
    if (level := plane.fields.get("level")) is None:
        return
    (x, y), lines = plane.nodes, []
    for axis in (0, 1):
        i, j = np.nonzero(np.diff(level, axis=axis))
        lines.append(np.transpose([[x[i + 1 - axis], x[i + 1]], [y[j + axis], y[j + 1]]]))
    segments = list(np.concatenate(lines))
    panel.add_collection(LineCollection(segments, colors=colour, linewidths=0.5, alpha=0.5))


def interface_figure(folders: Sequence[Path], times: Sequence[str], view: View) -> Figure:
    """Several times differ by colour, and runs then by the style of their lines."""
    drawn = []
    for n, (folder, label) in enumerate(zip(folders, labels(folders), strict=True)):
        for k, time in enumerate(view.moments(folder, times)):
            planes = slices(folder, nearest(folder, time), view)
            name = f"{label}, " * (len(folders) > 1) + planes[0].title.partition(", ")[0]
            style: dict[str, Any] = {"color": f"C{n}", "label": name}
            if len(times) > 1:
                colour = colormaps["viridis"](0.9 * k / (len(times) - 1))
                style |= {"color": colour, "linestyle": _STYLES[n % len(_STYLES)]}
            drawn.append((planes, style))
    if len({len(planes) for planes, _ in drawn}) > 1:
        raise InputError("cannot overlay the fields of 2D and 3D runs")
    width, height = panel_size([x.limits for x in drawn[0][0]])
    figure, panels = grid(1, len(drawn[0][0]), width + 1, height)
    for n, panel in enumerate(panels[0]):
        for planes, style in drawn:
            outline(panel, planes[n], **style)
        ends = np.array([planes[n].limits for planes, _ in drawn])
        limits = np.column_stack([ends[..., 0].min(0), ends[..., 1].max(0)])
        frame(panel, drawn[0][0][n]._replace(limits=list(limits)))
        panel.set_title(drawn[0][0][n].title.partition(", ")[2], fontsize="medium")
    panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")
    return figure
