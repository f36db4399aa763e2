"""What a panel shows of a snapshot: a plane in 2D, and one of three slices in 3D."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcls_kernels.spaces import Array

from ..case.base import AXES
from ..errors import InputError
from ..geometry.shapes.facets import middles
from ..storage import results
from ..storage.folder import case_in
from ..storage.leaf_snapshots import Refined
from ..storage.vtk import Snapshot
from .views import Units, View

MOST_CELLS = 1 << 24  # of a mesh with levels, made whole
_MOST_PIXELS = 1024  # per axis: a larger mesh is sampled
#: It marks a scalar's name among the fields of a slice.
SCALAR = "scalar "
_MARGIN = 2  # cells beyond a window


class Slice(NamedTuple):
    """Its lengths and fields are in the figure's units."""

    names: tuple[str, ...]
    nodes: list[Array]
    #: With "u" and "v", the velocity along its two axes.
    fields: dict[str, Array]
    limits: list[Array]  # of what is shown, along each axis
    title: str = ""
    units: Units = Units()
    sharp: bool = False


def nearest(folder: Path, time: float | None) -> Snapshot:
    return results.nearest(folder, time, MOST_CELLS)


def window_of(folder: Path, snapshot: Snapshot, view: View, mirrored: bool) -> list[Array]:
    """The ends of what is shown along each axis, in the case's units."""
    limits = [np.array(x[[0, -1]]) for x in snapshot.nodes]
    limits[0][0] -= mirrored * limits[0][1]
    for box, name, (low, high) in zip(limits, AXES, view.ranges(folder), strict=False):
        if low >= box[1] or high <= box[0]:
            spans = (box / view.units(folder).length.size).round(12).tolist()
            raise InputError(f"--window misses the box of {folder}, which spans {spans} in {name}")
        box[:] = low, high
    return limits


def slices(folder: Path, snapshot: Snapshot, view: View) -> list[Slice]:
    mirrored = case_in(folder).mesh.axisymmetric and snapshot.nodes[0][0] == 0
    limits = window_of(folder, snapshot, view, mirrored)
    normals = (2, 1, 0) if snapshot.marker.ndim == 3 else (None,)
    return [_slice(snapshot, x, mirrored, limits, view.units(folder)) for x in normals]


def cells_between(nodes: Array, low: float, high: float, most: int) -> tuple[slice, Array]:
    """At `most` so many of them, and their nodes."""
    start, stop = nodes.searchsorted([low, high])
    start, stop = max(start - 1 - _MARGIN, 0), min(stop + _MARGIN, len(nodes) - 1)
    cells = slice(start, stop, 1 + (stop - start - 1) // most)
    return cells, np.append(nodes[cells], nodes[stop])


def _fullest(snapshot: Snapshot, normal: int, index: Sequence[slice]) -> int:
    """Of the layers with inside fluid, that with the most solid; or else with the most of that."""
    sample = tuple(
        slice(x.start, x.stop, 1 if a == normal else 1 + (x.stop - x.start) // 32)
        for a, x in enumerate(index)
    )
    others = tuple(a for a in range(3) if a != normal)
    amounts = snapshot.marker[sample].sum(others)
    if snapshot.solid is not None:
        solid, wet = snapshot.solid[sample].sum(others), amounts >= 0.3 * amounts.max()
        if np.ptp(solid[wet]) > 0.01 * solid.max():
            amounts = solid * wet
    fullest = np.flatnonzero(amounts >= 0.99 * amounts.max())
    return index[normal].start + (fullest[len(fullest) // 2] if len(fullest) else 0)


def _slice(
    snapshot: Snapshot, normal: int | None, mirrored: bool, limits: list[Array], units: Units
) -> Slice:
    spans = [(0, abs(x).max()) if mirrored and a == 0 else x for a, x in enumerate(limits)]
    parts = [
        cells_between(x, low, high, _MOST_PIXELS)
        for x, (low, high) in zip(snapshot.nodes, spans, strict=True)
    ]
    index: list[Any] = [cells for cells, _ in parts]
    shown = [axis for axis in range(len(index)) if axis != normal]
    title = units.time.reading("t", snapshot.time)
    if normal is not None:
        index[normal] = layer = _fullest(snapshot, normal, index)
        title += f", {units.length.reading(AXES[normal], middles(snapshot.nodes[normal])[layer])}"
    nodes = [parts[a][1] for a in shown]
    velocity = snapshot.velocity[(slice(None), *index)]
    whole = {"pressure": snapshot.pressure, "marker": snapshot.marker, "solid": snapshot.solid}
    whole |= {SCALAR + name: x for name, x in snapshot.scalars.items()}
    whole["level"] = snapshot.level if isinstance(snapshot, Refined) else None
    fields = {name: x[tuple(index)] for name, x in whole.items() if x is not None}
    fields |= {
        "speed": np.linalg.norm(velocity, axis=0),
        "u": velocity[shown[0]],
        "v": velocity[shown[1]],
    }
    if mirrored:
        nodes[0] = np.concatenate([-nodes[0][:0:-1], nodes[0]])
        fields = {
            x: np.concatenate([y[::-1] * (-1 if x == "u" else 1), y]) for x, y in fields.items()
        }
    fields["vorticity"] = _slope(fields, "v", 0, nodes) - _slope(fields, "u", 1, nodes)
    for name in ("speed", "vorticity"):
        fields[name] = fields[name] / units.of_field(name).size
    nodes, limits = (
        [x / units.length.size for x in xs] for xs in (nodes, [limits[a] for a in shown])
    )
    return Slice(tuple(AXES[a] for a in shown), nodes, fields, limits, title, units, snapshot.sharp)


def _slope(fields: dict[str, Array], name: str, axis: int, nodes: Sequence[Array]) -> Array:
    """By central differences, which with levels span the leaves and not the finest cells."""
    values, centres = fields[name], middles(nodes[axis])
    level = fields.get("level", np.zeros(1)).astype(int)
    own, span = np.indices(values.shape)[axis], 1 << (level.max() - level)
    before, after = ((own + x).clip(0, len(centres) - 1) for x in (-span, span))
    change = np.take_along_axis(values, after, axis) - np.take_along_axis(values, before, axis)
    return change / np.where(after > before, centres[after] - centres[before], np.inf)
