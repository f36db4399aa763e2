"""Fields in colour, with the interface on them."""

from __future__ import annotations

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from hpcls_kernels.spaces import Array

from ..case.base import tidy
from ..errors import InputError
from ..geometry.shapes.facets import middles, resampled
from ..inputs.problems import suggest
from ..storage import results, snapshots
from ..storage.files import replacing
from ..storage.folder import case_in
from .outlines import frame, jumps, outline, panel_size
from .planes import MOST_CELLS, SCALAR, Slice, nearest, slices
from .saving import grid, labels, literal
from .views import PLAIN, View

#: The colour map of each field, and the colour of the interface on it.
FIELDS = {
    "speed": ("viridis", "white"),
    "pressure": ("coolwarm", "black"),
    "vorticity": ("RdBu_r", "black"),
    "marker": ("Blues", "black"),
}
_OF_SCALARS = "inferno", "cyan"
_MOST_FRAMES = 200
_MOST_SCALARS = 3  # unless they are asked for
_SPIKE = 12  # cells
_STREAM_POINTS = 300  # per axis

Ranges = dict[str, tuple[float, float]]


def _values(planes: Sequence[Slice], name: str) -> Array:
    """Without the slivers, which are hidden and at a contact line have extreme pressures."""
    return np.concatenate(
        [x.fields[name][x.fields.get("solid", 0 * x.fields[name]) < 0.5] for x in planes]
    )


def _range(planes: Sequence[Slice], name: str) -> tuple[float, float]:
    """A spike in a few cells may stretch it by half at most. Vorticity's is even about zero, and
    leaves out the strongest hundredth, which lies in thin sheets."""
    if not len(values := np.sort(_values(planes, name))):
        return 0, 0
    if name == "vorticity":
        most = np.quantile(abs(values), 0.99) or abs(values).max() or 1
        return -most, most
    few = min(_SPIKE, len(values) // 50)
    low, high = values[few], values[-1 - few]
    margin = (high - low) / 2 or np.inf
    return max(values[0], low - margin), min(values[-1], high + margin)


def _streamlines(panel: Any, plane: Slice, colour: str) -> None:
    boxes = zip(plane.limits, plane.nodes, strict=True)
    lines = [
        np.linspace(max(x[0], nodes[0]), min(x[1], nodes[-1]), _STREAM_POINTS) for x, nodes in boxes
    ]
    u, v, solid = (
        resampled(
            plane.fields.get(x, 0 * plane.fields["u"]), list(map(middles, plane.nodes)), lines
        ).T
        for x in ("u", "v", "solid")
    )
    spans = np.ptp(lines, axis=1)
    density = (0.8 * spans / np.sqrt(spans.prod())).clip(0.4, 3)
    style = {"color": colour, "linewidth": 0.4, "arrowsize": 0.5}
    panel.streamplot(*lines, np.ma.array(u, mask=solid > 0.5), v, density=density, **style)


def _draw(rows: Sequence[tuple[str, Sequence[Slice]]], view: View, ranges: Ranges) -> Figure:
    """A row for each field, with one colour scale. Rows of one panel stand side by side."""
    width, height = panel_size([x.limits for x in rows[0][1]])
    if (count := len(rows[0][1])) == 1:
        figure, panels = grid(1, len(rows), width, height)
        panels = panels.T
    else:
        shrink = min(1, 12 / (count * (width - 1.2)))
        figure, panels = grid(
            len(rows), count, shrink * (width - 1.2) + 1.3 / count, shrink * (height - 0.8) + 0.8
        )
    for row, (name, planes) in zip(panels, rows, strict=True):
        (colours, line), (low, high) = (
            FIELDS.get(name, _OF_SCALARS),
            ranges.get(name) or _range(planes, name),
        )
        for panel, plane in zip(row, planes, strict=True):
            image = panel.pcolormesh(
                *plane.nodes,
                plane.fields[name].T,
                cmap=colours,
                vmin=low,
                vmax=high,
                rasterized=True,
            )
            if view.streamlines:
                _streamlines(panel, plane, "0.75" if line == "white" else "0.35")
            outline(panel, plane, color=line)
            jumps(panel, plane, line)
            frame(panel, plane)
            panel.set_title(plane.title, fontsize="medium")
            first = planes[0]
            if (
                plane is not first
                and plane.names == first.names
                and (plane.limits[1] == first.limits[1]).all()
            ):
                panel.set(ylabel="", yticklabels=[])
        values = _values(planes, name)
        extend = ("neither", "min", "max", "both")[(values < low).any() + 2 * (values > high).any()]
        label = planes[0].units.of_field(name).label(literal(name.removeprefix(SCALAR)))
        figure.colorbar(image, ax=row, shrink=0.8, extend=extend, label=label)
    return figure


def _known(folders: Sequence[Path], names: Sequence[str]) -> list[str]:
    """As the slices have them. A scalar must be in every run."""
    scalars = set.intersection(*({x.name for x in case_in(folder).scalar} for folder in folders))
    for name in (x for x in names if x not in scalars and tidy(x) not in FIELDS):
        choices = [*FIELDS, *sorted(scalars)]
        raise InputError(
            f"--field must be one of {', '.join(choices)}, not {name!r}{suggest(name, choices)}"
        )
    return [SCALAR + x if x in scalars else tidy(x) for x in names]


def field_figure(
    folders: Sequence[Path],
    names: Sequence[str] = (),
    times: Sequence[str] = (),
    view: View = PLAIN,
) -> Figure:
    """One state; or a row of times for each field and run, in 3D of the slice with most fluid."""
    runs = [[slices(x, nearest(x, t), view) for t in view.moments(x, times)] for x in folders]
    names = _known(folders, names)
    if len(runs) == len(runs[0]) == 1:
        scalars = [x for x in runs[0][0][0].fields if x.startswith(SCALAR)][:_MOST_SCALARS]
        return _draw([(x, runs[0][0]) for x in names or ("speed", "pressure", *scalars)], view, {})
    shown = int(np.argmax([x.fields["marker"].sum() for x in runs[0][-1]]))
    rows = [[planes[min(shown, len(planes) - 1)] for planes in run] for run in runs]
    for row, label in zip(rows, labels(folders), strict=True) if len(rows) > 1 else ():
        row[:] = [x._replace(title=f"{label}\n{x.title}") for x in row]
    rows = rows if len(rows[0]) > 1 else [[row[0] for row in rows]]
    return _draw([(name, row) for name in names or ("speed",) for row in rows], view, {})


def animate(folder: Path, names: Sequence[str], path: Path, view: View = PLAIN) -> None:
    """A GIF of the snapshots, with one colour scale throughout."""
    if path.suffix.lower() != ".gif":
        raise InputError(f"an animation is saved as .gif, not as {path.name!r}")
    paths, names = results.stored_snapshots(folder), _known([folder], names) or ("speed",)
    paths, sharp = paths[:: 1 + (len(paths) - 1) // _MOST_FRAMES], case_in(folder).scheme.sharp

    def read(path: Path) -> list[Slice]:
        return slices(folder, snapshots.read(path, sharp, MOST_CELLS), view)

    ranges: Ranges = {}
    for planes in map(read, paths):
        for name in names:
            bounds = _range(planes, name) + ranges.get(name, ())
            ranges[name] = min(bounds), max(bounds)
    frames = []
    for planes in map(read, paths):
        picture = io.BytesIO()
        _draw([(x, planes) for x in names], view, ranges).savefig(picture, dpi=90)
        frames.append(Image.open(picture))
    with replacing(path) as file:
        frames[0].save(file, "GIF", save_all=True, append_images=frames[1:], duration=100, loop=0)
