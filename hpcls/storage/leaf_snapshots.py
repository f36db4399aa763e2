"""Snapshots of a mesh with levels: VTK unstructured grids of its leaves.

Their arrays are inline, in base64: no tag for raw data suits both meshio and ParaView 5.11. Those
of run folders before version 5 are raw.
"""

from __future__ import annotations

import base64
import json
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hpcls_kernels import Grid
from hpcls_kernels.spaces import Array
from hpcls_kernels.team import Team

from ..geometry.refinement.expansion import expanded
from ..geometry.refinement.tree import Points, Tree
from .files import reserve
from .shared import FilePiece, write_shared
from .vtk import ARRAY, Snapshot, header_of, scalar_names

_TEXT = """\
<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<!-- {mesh} -->
<UnstructuredGrid>
<FieldData>
<DataArray type="Float64" Name="TimeValue" NumberOfTuples="1" format="ascii">{time!r}</DataArray>
</FieldData>
<Piece NumberOfPoints="{corners}" NumberOfCells="{leaves}">
<CellData Scalars="marker" Vectors="velocity">
{fields}
</CellData>
<Points>
{points}
</Points>
<Cells>
{connectivity}
{offsets}
{types}
</Cells>
</Piece>
</UnstructuredGrid>
</VTKFile>
"""
_INLINE = '<DataArray type="{}" Name="{}" NumberOfComponents="{}" format="binary">{}</DataArray>'
_TYPES = {"Float64": "<f8", "Int32": "<i4", "Int64": "<i8", "UInt8": "|u1"}
#: VTK's quadrilateral and hexahedron, and their corners. meshio reads no pixels or voxels.
_CELL_TYPES = {2: 9, 3: 12}
_CORNERS = np.array([[0, 1, 1, 0] * 2, [0, 0, 1, 1] * 2, [0] * 4 + [1] * 4])


class Refined(Snapshot):
    """The arrays are those of the finest level."""

    level: Any  # of each cell's leaf, from 1


def _three(rows: Array) -> Array:
    return np.pad(rows, ((0, 3 - len(rows)), (0, 0))).T


def _own_arrays(
    team: Team, nodes: list[Array], tree: Tree, leaves: Points
) -> dict[str, np.ndarray]:
    """Of the mesh. A corner that several ranks have is written by each."""
    count, shape, size = len(nodes), tuple(map(len, nodes)), len(leaves.level)
    steps = _CORNERS[:count, None, : 1 << count]
    corners = (leaves.at[..., None] + steps) << (tree.top - leaves.level)[:, None]
    keys, connectivity = np.unique(np.ravel_multi_index(tuple(corners), shape), return_inverse=True)
    places = zip(nodes, np.unravel_index(keys, shape), strict=True)
    before = np.cumsum([(0, 0), *team.everyone((len(keys), size))], axis=0)
    (points, cells), index = before[team.rank], "<i4" if before[-1, 1] << count < 2**31 else "<i8"
    return {
        "points": _three(np.array([line[at] for line, at in places])),
        "connectivity": (points + connectivity.ravel()).astype(index),
        "offsets": (cells + np.arange(1, size + 1) << count).astype(index),
        "types": np.full(size, _CELL_TYPES[count], "u1"),
    }


def _encoded(team: Team, values: np.ndarray) -> tuple[int, slice, Array]:
    """The text of all ranks' values, in words of eight letters: their count, and this rank's place
    and words. A word holds six bytes, so each rank ends its last one with the next ranks' first
    bytes."""
    data = values.tobytes()
    sizes, heads = zip(*team.everyone((len(data), data[:5])), strict=True)
    ends = [0, *(8 + np.cumsum(sizes)).tolist()]
    data = (
        sum(sizes).to_bytes(8, "little") * (not team.rank) + data + b"".join(heads[team.rank + 1 :])
    )
    start, (first, end) = ends[team.rank], (-(-x // 6) for x in ends[team.rank : team.rank + 2])
    text = base64.b64encode(data[6 * first - start : 6 * end - start]).ljust(8 * (end - first))
    return -(-ends[-1] // 6), slice(first, end), np.frombuffer(text, "<f8")


def write(
    team: Team,
    path: Path,
    time: float,
    nodes: list[Array],
    tree: Tree,
    leaves: Points,
    fields: dict[str, Array],
) -> None:
    """Each rank gives its own leaves. `nodes` are the finest level's. The velocity has a row for
    each component."""
    cells = {name: _three(x) if x.ndim > 1 else x for name, x in fields.items()}
    cells["level"] = (leaves.level + 1).astype("u1")
    arrays = cells | _own_arrays(team, nodes, tree, leaves)
    names = {kind: name for name, kind in _TYPES.items()}
    tags = {
        name: _INLINE.format(names[x.dtype.str], name, math.prod(x.shape[1:]), "\0")
        for name, x in arrays.items()
    }
    around = (
        _TEXT.format(
            mesh=json.dumps({"cells": tree.grid.cells, "levels": tree.top + 1}),
            time=time,
            corners=sum(team.everyone(len(arrays["points"]))),
            leaves=tree.size,
            fields="\n".join([tags.pop(name) for name in cells]),
            **tags,
        )
        .encode()
        .split(b"\0")
    )
    texts = [_encoded(team, x) for x in arrays.values()]

    def frame(file: BinaryIO) -> list[int]:
        """Returns where each array's text starts."""
        reserve(file, sum(map(len, around)) + 8 * sum(count for count, *_ in texts))
        starts = []
        for before, (count, *_) in zip(around, texts, strict=False):
            file.write(before)
            starts.append(file.tell())
            file.seek(starts[-1] + 8 * count)
        file.write(around[-1])
        return starts

    def pieces(starts: list[int]) -> Iterator[FilePiece]:
        for start, (count, own, words) in zip(starts, texts, strict=True):
            yield FilePiece(start, (count,), (own,), words.__getitem__)

    write_shared(team, path, frame, pieces)


def _arrays(path: Path, header: str) -> Mapping[str, np.ndarray]:
    found: dict[str, np.ndarray] = {}
    if "<AppendedData" not in header:
        text = path.read_text("ascii")
        if not text.endswith("</VTKFile>\n"):
            raise OSError(f"{path} has been cut short")
        for kind, name, width, data in re.findall(_INLINE.replace("{}", '([^"<]+)'), text):
            whole = np.frombuffer(base64.b64decode(data), _TYPES[kind], offset=8)
            found[name] = whole if width == "1" else whole.reshape(-1, int(width))
    for kind, name, width, offset in re.findall(ARRAY.replace("{}", r"(\w+)"), header):
        start = len(header) + int(offset)
        size = int(np.fromfile(path, "<u8", 1, offset=start)[0]) // np.dtype(_TYPES[kind]).itemsize
        values = np.memmap(path, _TYPES[kind], "r", start + 8, size)
        found[name] = values if width == "1" else values.reshape(-1, int(width))
    return found


def read(path: Path, sharp: bool, most: float = math.inf) -> Refined:
    """On the finest level that has at `most` so many cells. Finer leaves are then sampled."""
    header, time = header_of(path)
    mesh, data = json.loads(re.findall("<!-- (.*?) -->", header)[0]), _arrays(path, header)
    count, top, level = len(mesh["cells"]), mesh["levels"] - 1, data["level"].astype(int) - 1
    points, shown = data["points"][:, :count], top
    while shown and math.prod(mesh["cells"]) >> count * (top - shown) > most:
        shown -= 1
    lower, upper = points.min(0), points.max(0)
    first = (points[data["connectivity"][:: 1 << count]] - lower) / (upper - lower) * mesh["cells"]
    level, centred = level.clip(max=shown), (False,) * count
    leaves = Points(level, first.round().astype(int).T >> (top - level))
    tree = Tree.coarsest(Grid(tuple(n >> (top - shown) for n in mesh["cells"]), centred), shown)
    owner = expanded(tree, centred, leaves, np.arange(len(level), dtype=np.int32))
    nodes = list(map(np.linspace, lower, upper, np.add(owner.shape, 1)))
    marker, pressure, levels = (np.asarray(data[x])[owner] for x in ("marker", "pressure", "level"))
    solid = np.asarray(data["solid"])[owner] if "solid" in data else None
    velocity = np.array(data["velocity"].T[:count])[:, owner]
    scalars = {name: np.asarray(data[name])[owner] for name in scalar_names(data)}
    snapshot = Refined(time, nodes, marker, pressure, velocity, solid, sharp, scalars)
    snapshot.level = levels
    return snapshot
