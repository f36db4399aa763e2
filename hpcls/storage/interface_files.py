"""The interface as a file for other programs: CSV, STL or VTK's polygonal data."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..case.base import AXES
from ..errors import InputError
from ..geometry.shapes.contours import Interface, pieces
from .files import replacing

_AROUND = 96  # segments of a circle about the axis
_VTP = """<?xml version="1.0"?>
<VTKFile type="PolyData" version="1.0">
<PolyData>
<FieldData>
<DataArray type="Float64" Name="TimeValue" NumberOfTuples="1" format="ascii">{time!r}</DataArray>
</FieldData>
<Piece NumberOfPoints="{count}" NumberOf{kind}="{cell_count}">
<CellData><DataArray type="Int64" Name="piece" format="ascii">{pieces}</DataArray></CellData>
<Points>
<DataArray type="Float64" NumberOfComponents="3" format="ascii">{points}</DataArray>
</Points>
<{kind}>
<DataArray type="Int64" Name="connectivity" format="ascii">{cells}</DataArray>
<DataArray type="Int64" Name="offsets" format="ascii">{offsets}</DataArray>
</{kind}>
</Piece>
</PolyData>
</VTKFile>
"""


def write(path: Path, interface: Interface, time: float, axisymmetric: bool) -> None:
    """In the format that its name ends in."""
    writers = {
        ".csv": lambda: _csv(interface).encode(),
        ".stl": lambda: _stl(_revolved(interface) if axisymmetric else interface),
        ".vtp": lambda: _vtp(interface, time).encode(),
    }
    if (suffix := path.suffix.lower()) not in writers:
        raise InputError(f"cannot save an interface as {path.name!r}: use .csv, .stl or .vtp")
    content = writers[suffix]()
    with replacing(path) as file:
        file.write(content)


def _csv(interface: Interface) -> str:
    """A curve's points are in their order, and a closed one ends with its first."""
    points, cells = interface
    number = np.zeros(len(points), int)
    number[cells] = (piece := pieces(interface))[:, None] + 1
    order = np.argsort(number, kind="stable")
    if cells.shape[1] == 2:
        order = np.concatenate([_along(cells[piece == n]) for n in np.unique(piece)])
    rows = (",".join(map(repr, [*points[n].tolist(), int(number[n])])) for n in order)
    return "\n".join([",".join([*AXES[: points.shape[1]], "piece"]), *rows, ""])


def _along(segments: np.ndarray) -> np.ndarray:
    """A solid may have cut a closed curve open anywhere."""
    gaps = np.flatnonzero(segments[:, 0] != np.roll(segments[:, 1], 1))
    segments = np.roll(segments, -gaps.max(initial=0), axis=0)
    return np.append(segments[:, 0], segments[-1, 1])


def _revolved(curves: Interface) -> Interface:
    """About the y axis."""
    (radius, height), (first, second) = curves.points.T[..., None], curves.cells.T[..., None]
    angles, own = np.arange(_AROUND) * 2 * np.pi / _AROUND, np.arange(_AROUND)
    points = np.broadcast_arrays(radius * np.cos(angles), height, radius * np.sin(angles))
    a, b, c, d = (x * _AROUND + n for n in (own, np.roll(own, -1)) for x in (first, second))
    cells = np.concatenate([np.stack([a, b, d], -1), np.stack([a, d, c], -1)])
    flat = np.concatenate([radius[second.ravel(), 0], radius[first.ravel(), 0]]) == 0
    return Interface(np.stack(points, -1).reshape(-1, 3) + 0.0, cells[~flat].reshape(-1, 3))


def _stl(interface: Interface) -> bytes:
    from trimesh import Trimesh
    from trimesh.exchange.stl import export_stl

    if interface.cells.shape[1] == 2:
        raise InputError("an STL file holds triangles, and a plane run has none: use .csv or .vtp")
    return export_stl(Trimesh(*interface, process=False))


def _vtp(interface: Interface, time: float) -> str:
    points, cells = interface
    arrays = {
        "points": np.pad(points, ((0, 0), (0, 3 - points.shape[1]))),
        "cells": cells,
        "offsets": cells.shape[1] * np.arange(1, len(cells) + 1),
        "pieces": pieces(interface) + 1,
    }
    return _VTP.format(
        time=float(time),
        count=len(points),
        cell_count=len(cells),
        kind="Lines" if cells.shape[1] == 2 else "Polys",
        **{name: " ".join(map(repr, x.ravel().tolist())) for name, x in arrays.items()},
    )
