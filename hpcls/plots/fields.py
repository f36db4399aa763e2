"""Fields with the interface on them: a plane in 2D, and three slices in 3D."""

from __future__ import annotations

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from PIL import Image

from hpcls_kernels.spaces import Array

from ..case.base import AXES
from ..errors import InputError
from ..storage import results, snapshots
from ..storage.files import replacing
from ..storage.folder import case_in
from ..storage.leaf_snapshots import Refined
from ..storage.vtk import Snapshot
from .saving import grid, labels

#: The colour map of each field, and the colour of the interface on it.
FIELDS = {
    "speed": ("viridis", "white"),
    "pressure": ("coolwarm", "black"),
    "marker": ("Blues", "black"),
}
SOLID = "0.6"
_MOST_PIXELS = 1024  # per axis: a larger mesh is sampled
_MOST_CELLS = 1 << 24  # of a mesh with levels, made whole
_MOST_FRAMES = 200
_SPIKE = 12  # cells

Ranges = dict[str, tuple[float, float]]


class _Plane(NamedTuple):
    names: tuple[str, ...]
    nodes: list[Array]
    fields: dict[str, Array]
    where: str


def _read(path: Path) -> Snapshot:
    return snapshots.read(path, _MOST_CELLS)


def nearest(folder: Path, time: float | None) -> Snapshot:
    return results.nearest(folder, time, _MOST_CELLS)


def _plane(snapshot: Snapshot, normal: int | None, mirrored: bool) -> _Plane:
    index: list[Any] = [
        slice(None, None, 1 + (n - 1) // _MOST_PIXELS) for n in snapshot.marker.shape
    ]
    shown, where = [axis for axis in range(len(index)) if axis != normal], ""
    if normal is not None:  # through the layer with the most solid, or else inside fluid
        sample = (snapshot.marker if snapshot.solid is None else snapshot.solid)[
            tuple(
                slice(None, None, 1 if a == normal else 1 + n // 32)
                for a, n in enumerate(snapshot.marker.shape)
            )
        ]
        amounts = sample.sum(tuple(shown))
        fullest = np.flatnonzero(amounts >= 0.99 * amounts.max())
        index[normal] = layer = fullest[len(fullest) // 2] if len(fullest) else 0
        where = f", {AXES[normal]} = {snapshot.nodes[normal][layer : layer + 2].mean():.3g}"
    nodes = [np.append(snapshot.nodes[a][:-1][index[a]], snapshot.nodes[a][-1]) for a in shown]
    fields = {
        "speed": np.linalg.norm(snapshot.velocity[(slice(None), *index)], axis=0),
        "pressure": snapshot.pressure[tuple(index)],
        "marker": snapshot.marker[tuple(index)],
    }
    if snapshot.solid is not None:
        fields["solid"] = snapshot.solid[tuple(index)]
    if isinstance(snapshot, Refined):
        fields["level"] = snapshot.level[tuple(index)]
    if mirrored:
        nodes[0] = np.concatenate([-nodes[0][:0:-1], nodes[0]])
        fields = {name: np.concatenate([values[::-1], values]) for name, values in fields.items()}
    return _Plane(tuple(AXES[axis] for axis in shown), nodes, fields, where)


def _planes(folder: Path, snapshot: Snapshot) -> list[_Plane]:
    if snapshot.marker.ndim == 3:
        return [_plane(snapshot, normal, False) for normal in (2, 1, 0)]
    about_axis = case_in(folder).mesh.axisymmetric
    return [_plane(snapshot, None, about_axis and snapshot.nodes[0][0] == 0)]


def _in_fluid(plane: _Plane, name: str, solid: float = 1) -> np.ma.MaskedArray:
    return np.ma.array(plane.fields[name], mask=plane.fields.get("solid", 0) >= solid)


def _outline(panel: Any, plane: _Plane, colour: str, label: str | None = None) -> None:
    marker, solid = _in_fluid(plane, "marker"), plane.fields.get("solid")
    centres = [(nodes[1:] + nodes[:-1]) / 2 for nodes in plane.nodes]
    if min(marker.shape) > 1 and marker.count() and marker.min() < 0.5 < marker.max():
        panel.contour(*centres, marker.T, [0.5], colors=colour, linewidths=1.2)
    if solid is not None:
        padded = (
            np.concatenate([x[:1], c, x[-1:]]) for x, c in zip(plane.nodes, centres, strict=True)
        )
        panel.contourf(*padded, np.pad(solid, 1, "edge").T, [0.5, 2], colors=SOLID, zorder=3)
    panel.plot([], [], color=colour, label=label)
    x, y = plane.nodes
    panel.set(
        xlabel=plane.names[0],
        ylabel=plane.names[1],
        xlim=x[[0, -1]],
        ylim=y[[0, -1]],
        aspect="equal",
    )
    spaced_ticks(panel, x, y)


def _jumps(panel: Any, plane: _Plane, colour: str) -> None:
    """Where the level changes."""
    if (level := plane.fields.get("level")) is None:
        return
    (x, y), lines = plane.nodes, []
    for axis in (0, 1):
        i, j = np.nonzero(np.diff(level, axis=axis))
        lines.append(np.transpose([[x[i + 1 - axis], x[i + 1]], [y[j + axis], y[j + 1]]]))
    segments = list(np.concatenate(lines))
    panel.add_collection(LineCollection(segments, colors=colour, linewidths=0.5, alpha=0.5))


def spaced_ticks(panel: Any, x: Array, y: Array) -> None:
    """Few enough for the panel's shape. Under a narrow one they stand upright."""
    ratio = np.ptp(y) / np.ptp(x)
    for name, share in (("x", 0.7 / ratio), ("y", 1.5 * ratio)):
        bins = int(np.clip(6 * share**0.7, 1, 5))
        getattr(panel, f"{name}axis").set_major_locator(MaxNLocator(bins))
    panel.tick_params("x", labelrotation=90 if ratio > 1.5 else 0)
    for axis, nodes, narrow in ((panel.xaxis, x, ratio > 10), (panel.yaxis, y, ratio < 1 / 25)):
        if narrow:
            axis.set_ticks(nodes[-1:])


def panel_size(planes: Sequence[Sequence[Array]]) -> tuple[float, float]:
    """From the nodes of each."""
    ratio = float(np.clip(max(np.ptp(y) / np.ptp(x) for x, y in planes), 0.2, 3))
    return 3.2 / ratio**0.5 + 1.7, 3.2 * ratio**0.5 + 0.8


def _panel_size(planes: Sequence[_Plane]) -> tuple[float, float]:
    return panel_size([plane.nodes for plane in planes])


def _draw(planes: Sequence[_Plane], names: Sequence[str], time: float, ranges: Ranges) -> Figure:
    flat = len(planes) == 1
    figure, panels = grid(*((1, len(names)) if flat else (len(names), 3)), *_panel_size(planes))
    for row, name in zip(panels.T if flat else panels, names, strict=True):
        (colours, line), (low, high) = FIELDS[name], ranges.get(name) or _range(planes, name)
        for panel, plane in zip(row, planes, strict=True):
            image = panel.pcolormesh(
                *plane.nodes,
                plane.fields[name].T,
                cmap=colours,
                vmin=low,
                vmax=high,
                rasterized=True,
            )
            _outline(panel, plane, line)
            _jumps(panel, plane, line)
            panel.set_title(f"{name}, t = {time:.4g}{plane.where}", fontsize="medium")
        values = _values(planes, name)
        beyond = (values < low).any() + 2 * (values > high).any()
        figure.colorbar(image, ax=row, shrink=0.8, extend=("neither", "min", "max", "both")[beyond])
    return figure


def _values(planes: Sequence[_Plane], name: str) -> Array:
    """Without the slivers, which are hidden and at a contact line have extreme pressures."""
    return np.concatenate([_in_fluid(plane, name, 0.5).compressed() for plane in planes])


def _range(planes: Sequence[_Plane], name: str) -> tuple[float, float]:
    """A spike in a few cells may stretch it by half at most."""
    if not len(values := np.sort(_values(planes, name))):
        return 0, 0
    few = min(_SPIKE, len(values) // 50)
    low, high = values[few], values[-1 - few]
    margin = (high - low) / 2 or np.inf
    return max(values[0], low - margin), min(values[-1], high + margin)


def field_figure(
    folders: Sequence[Path], names: Sequence[str] = (), time: float | None = None
) -> Figure:
    """One run's fields, or the interfaces of several runs overlaid."""
    chosen = [nearest(folder, time) for folder in folders]
    runs = [_planes(folder, snapshot) for folder, snapshot in zip(folders, chosen, strict=True)]
    if len(runs) == 1:
        return _draw(runs[0], names or ("speed", "pressure"), chosen[0].time, {})
    if len({len(planes) for planes in runs}) > 1:
        raise InputError("cannot overlay the fields of 2D and 3D runs")
    figure, panels = grid(1, len(runs[0]), *_panel_size(runs[0]))
    for n, (planes, label, snapshot) in enumerate(zip(runs, labels(folders), chosen, strict=True)):
        for panel, plane in zip(panels[0], planes, strict=True):
            _outline(panel, plane, f"C{n}", f"{label}, t = {snapshot.time:.4g}")
    panels[0, 0].legend(fontsize="small")
    return figure


def animate(folder: Path, names: Sequence[str], path: Path) -> None:
    """A GIF of the snapshots, with one colour scale throughout."""
    if path.suffix.lower() != ".gif":
        raise InputError(f"an animation is saved as .gif, not as {path.name!r}")
    paths, names = results.stored_snapshots(folder), names or ("speed",)
    paths = paths[:: 1 + (len(paths) - 1) // _MOST_FRAMES]
    ranges: Ranges = {}
    for snapshot in map(_read, paths):
        planes = _planes(folder, snapshot)
        for name in names:
            bounds = _range(planes, name) + ranges.get(name, ())
            ranges[name] = min(bounds), max(bounds)
    frames = []
    for snapshot in map(_read, paths):
        picture = io.BytesIO()
        _draw(_planes(folder, snapshot), names, snapshot.time, ranges).savefig(picture, dpi=90)
        frames.append(Image.open(picture))
    with replacing(path) as file:
        frames[0].save(file, "GIF", save_all=True, append_images=frames[1:], duration=100, loop=0)
