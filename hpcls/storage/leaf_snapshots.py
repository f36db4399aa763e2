"""Snapshots of a mesh with levels: VTK unstructured grids of its leaves, with a piece from each
rank.

Their arrays are inline, in base64: no tag for raw data suits both meshio and ParaView 5.11. Those
of run folders before version 5 are raw.
"""

from __future__ import annotations

import base64
import json
import math
import re
from collections import defaultdict
from collections.abc import Mapping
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

_HEAD = """\
<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<!-- {mesh} -->
<UnstructuredGrid>
<FieldData>
<DataArray type="Float64" Name="TimeValue" NumberOfTuples="1" format="ascii">{time!r}</DataArray>
</FieldData>
"""
_PIECE = """\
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
"""
_TAIL = b"</UnstructuredGrid>\n</VTKFile>\n"
_INLINE = '<DataArray type="{}" Name="{}" NumberOfComponents="{}" format="binary">{}</DataArray>'
_TYPES = {"Float64": "<f8", "Int32": "<i4", "UInt8": "|u1"}
#: VTK's quadrilateral and hexahedron, and their corners. meshio reads no pixels or voxels.
_CELL_TYPES = {2: 9, 3: 12}
_CORNERS = np.array([[0, 1, 1, 0] * 2, [0, 0, 1, 1] * 2, [0] * 4 + [1] * 4])


class Refined(Snapshot):
    """The arrays are those of the finest level."""

    level: Any  # of each cell's leaf, from 1


def _three(rows: Array) -> Array:
    return np.pad(rows, ((0, 3 - len(rows)), (0, 0))).T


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
    text = _piece(nodes, tree, leaves, fields) if len(leaves.level) else b""
    words = np.frombuffer(text + b" " * (-len(text) % 8), "<f8")
    ends = np.cumsum([0, *team.everyone(len(words))]).tolist()
    mesh = {"cells": tree.grid.cells, "levels": tree.top + 1}
    head = _HEAD.format(mesh=json.dumps(mesh), time=time).encode()

    def frame(file: BinaryIO) -> None:
        reserve(file, len(head) + 8 * ends[-1] + len(_TAIL))
        file.write(head)
        file.seek(len(head) + 8 * ends[-1])
        file.write(_TAIL)

    own = (slice(*ends[team.rank : team.rank + 2]),)
    write_shared(
        team, path, frame, lambda _: [FilePiece(len(head), (ends[-1],), own, words.__getitem__)]
    )


def _piece(nodes: list[Array], tree: Tree, leaves: Points, fields: dict[str, Array]) -> bytes:
    count, shape = len(nodes), tuple(map(len, nodes))
    steps = _CORNERS[:count, None, : 1 << count]
    corners = (leaves.at[..., None] + steps) << (tree.top - leaves.level)[:, None]
    keys, connectivity = np.unique(np.ravel_multi_index(tuple(corners), shape), return_inverse=True)
    places = zip(nodes, np.unravel_index(keys, shape), strict=True)
    cells = {name: _three(x) if x.ndim > 1 else x for name, x in fields.items()}
    cells["level"] = (leaves.level + 1).astype("u1")
    arrays = cells | {
        "points": _three(np.array([line[at] for line, at in places])),
        "connectivity": connectivity.ravel().astype("<i4"),
        "offsets": (np.arange(1, len(leaves.level) + 1) << count).astype("<i4"),
        "types": np.full(len(leaves.level), _CELL_TYPES[count], "u1"),
    }
    names, tags = {kind: name for name, kind in _TYPES.items()}, {}
    for name, x in arrays.items():
        data = base64.b64encode(x.nbytes.to_bytes(8, "little") + x.tobytes()).decode()
        tags[name] = _INLINE.format(names[x.dtype.str], name, x.size // len(x), data)
    return _PIECE.format(
        corners=len(keys),
        leaves=len(leaves.level),
        fields="\n".join([tags.pop(name) for name in cells]),
        **tags,
    ).encode()


def _arrays(path: Path, header: str) -> Mapping[str, np.ndarray]:
    found: dict[str, np.ndarray] = {}
    if "<AppendedData" not in header:
        text = path.read_text("ascii")
        if not text.endswith("</VTKFile>\n"):
            raise OSError(f"{path} has been cut short")
        pieces: defaultdict[str, list[np.ndarray]] = defaultdict(list)
        for kind, name, width, data in re.findall(_INLINE.replace("{}", '([^"<]+)'), text):
            whole = np.frombuffer(base64.b64decode(data), _TYPES[kind], offset=8)
            if name == "connectivity":  # after the points of its own piece
                whole = whole.astype(int) + sum(map(len, pieces["points"][:-1]))
            pieces[name].append(whole if width == "1" else whole.reshape(-1, int(width)))
        found = {name: np.concatenate(x) for name, x in pieces.items()}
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
