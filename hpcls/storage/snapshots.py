"""Field snapshots: VTK rectilinear grids with raw data, and the collection that lists them."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hpcls_kernels import Vector
from hpcls_kernels.spaces import Array

from ..case.base import AXES
from ..geometry.refinement.leaves import Leaves
from . import leaf_snapshots
from .files import reserve, write_text, writing
from .shared import FilePiece, write_shared
from .vtk import ARRAY, FOOTER, PROLOGUE, Snapshot, header_of, scalar_names

COLLECTION = "fields.pvd"
_OPENING = '<?xml version="1.0"?>\n<VTKFile type="Collection" version="1.0">\n<Collection>\n'
_CLOSING = "</Collection>\n</VTKFile>\n"

_HEADER = (
    PROLOGUE
    + """\
<VTKFile type="RectilinearGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<RectilinearGrid WholeExtent="{extent}">
<FieldData>
<DataArray type="Float64" Name="TimeValue" NumberOfTuples="1" format="ascii">{time!r}</DataArray>
</FieldData>
<Piece Extent="{extent}">
<CellData Scalars="marker" Vectors="velocity">
{marker}
{pressure}
{velocity}{further}
</CellData>
<Coordinates>
{x}
{y}
{z}
</Coordinates>
</Piece>
</RectilinearGrid>
<AppendedData>
_"""
)


@dataclass(frozen=True)
class Stored(Sequence[Snapshot]):
    paths: list[Path]
    sharp: bool

    def __len__(self) -> int:
        return len(self.paths)

    def __getitem__(self, index: Any) -> Any:
        chosen = self.paths[index]
        return Stored(chosen, self.sharp) if isinstance(index, slice) else read(chosen, self.sharp)


def listed(folder: Path) -> list[Path]:
    return sorted((folder / "fields").glob("snapshot-*.vt[ru]"))


def _sizes(cells: tuple[int, ...], further: Sequence[str]) -> dict[str, int]:
    """The number of values in each array, in the order of the file."""
    count, counts = int(np.prod(cells)), (*cells, 0)[:3]
    lines = {name: n + 1 for name, n in zip(AXES, counts, strict=True)}
    always = {"marker": count, "pressure": count, "velocity": 3 * count}
    return always | lines | dict.fromkeys(further, count)


def _offsets(sizes: dict[str, int]) -> dict[str, int]:
    starts = np.cumsum([0, *(8 + 8 * size for size in sizes.values())])
    return dict(zip(sizes, starts.tolist(), strict=False))


def _piece(start: int, field: Vector) -> FilePiece:
    """VTK wants x to vary fastest, and three components or one."""
    backend, space = field.parts[0].backend, field.parts[0].space
    *outer, inner = backend.region(space)[::-1]
    parts, width = [backend.peek(x).T for x in field.parts], 3 if len(field.parts) > 1 else 1

    def interleaved(planes: slice) -> Array:
        values = np.zeros((*parts[0][planes].shape, width))
        for n, part in enumerate(parts):
            for row in range(part.shape[1]) if len(outer) > 1 else [slice(None)]:
                values[:, row, ..., n] = part[planes, row]  # a plane at a time stays in cache
        return values

    shape = (*space.shape[:0:-1], space.shape[0] * width)
    return FilePiece(
        start, shape, (*outer, slice(inner.start * width, inner.stop * width)), interleaved
    )


def save(
    folder: Path, number: int, time: float, nodes: Sequence[Array], fields: dict[str, Vector]
) -> None:
    """Write and list snapshot `number`. `fields` are in cells: the marker, the pressure, the
    velocity, and then any others."""
    cells, path = fields["marker"].space.shape, folder / "fields" / f"snapshot-{number:06d}.vtr"
    sizes = _sizes(cells, further := list(fields)[3:])
    offsets = _offsets(sizes)
    tags = {
        name: ARRAY.format("Float64", name, 3 if name == "velocity" else 1, offsets[name])
        for name in sizes
    }
    others = "".join(f"\n{tags.pop(name)}" for name in further)
    extent = " ".join(f"0 {sizes[name] - 1}" for name in AXES)
    header = _HEADER.format(extent=extent, time=time, further=others, **tags).encode()
    lines = dict(zip(AXES, [*nodes, np.zeros(1)], strict=False))

    def frame(file: BinaryIO) -> None:
        end = len(header) + sum(8 + 8 * size for size in sizes.values())
        reserve(file, end + len(FOOTER))
        file.write(header)
        for name, size in sizes.items():
            file.seek(len(header) + offsets[name])
            file.write((8 * size).to_bytes(8, "little"))
            file.write(lines.get(name, np.zeros(0)).astype("<f8").tobytes())
        file.seek(end)
        file.write(FOOTER)

    def pieces(_: None) -> Iterator[FilePiece]:
        return (_piece(len(header) + offsets[name] + 8, field) for name, field in fields.items())

    team = fields["marker"].backend.team
    write_shared(team, path, frame, pieces)
    team.lead(lambda: _append(folder, path))


def save_leaves(
    folder: Path,
    number: int,
    time: float,
    nodes: Sequence[Array],
    fields: dict[str, Vector],
    leaves: Leaves,
) -> None:
    """The same for a mesh with levels."""
    path, team = folder / "fields" / f"snapshot-{number:06d}.vtu", leaves.backend.team
    parts = {name: np.array(list(map(leaves.own, x.parts))) for name, x in fields.items()}
    values = {name: x if len(x) > 1 else x[0] for name, x in parts.items()}
    own = leaves.points(leaves.mesh.cells)
    leaf_snapshots.write(team, path, time, list(nodes), leaves.tree, own, values)
    team.lead(lambda: _append(folder, path))


def _entry(path: Path) -> str:
    return f'<DataSet timestep="{header_of(path)[1]!r}" file="fields/{path.name}"/>\n'


def _append(folder: Path, path: Path) -> None:
    """One write, so that the collection is never half updated; a failed one is undone."""
    with writing(folder / COLLECTION), (folder / COLLECTION).open("r+b", buffering=0) as file:
        end = file.seek(-len(_CLOSING), os.SEEK_END)
        addition = (_entry(path) + _CLOSING).encode()
        if file.write(addition) < len(addition):
            os.pwrite(file.fileno(), _CLOSING.encode(), end)
            file.truncate(end + len(_CLOSING))
            raise OSError("No space left on device")


def keep(folder: Path, count: int) -> None:
    """Drop the snapshots from number `count` on."""
    paths = listed(folder)
    kept = [path for path in paths if int(path.stem.partition("-")[2]) < count]
    write_text(folder / COLLECTION, _OPENING + "".join(map(_entry, kept)) + _CLOSING)
    for path in set(paths) - set(kept):
        path.unlink()


def read(path: Path, sharp: bool, most: float = math.inf) -> Snapshot:
    """The arrays are mapped from the file, so slicing a large one reads only the slice. Those of a
    mesh with levels are not, so they may be limited to a coarser level of at `most` so many cells.
    """
    if path.suffix == ".vtu":
        return leaf_snapshots.read(path, sharp, most)
    header, time = header_of(path)
    extent = re.findall(r'WholeExtent="(.*?)"', header)[0].split()
    cells = tuple(int(count) for count in extent[1::2] if int(count))
    names = scalar_names(re.findall(r'Name="(\w+)"', header))
    sizes = _sizes(cells, ["solid"] * ('Name="solid"' in header) + names)
    offsets = _offsets(sizes)
    data = {
        name: np.memmap(path, "<f8", "r", len(header) + offsets[name] + 8, size)
        for name, size in sizes.items()
    }
    marker, pressure = (data[name].reshape(cells, order="F") for name in ("marker", "pressure"))
    velocity = data["velocity"].reshape((3, *cells), order="F")[: len(cells)]
    solid = data["solid"].reshape(cells, order="F") if "solid" in data else None
    nodes = [np.array(data[name]) for name in AXES[: len(cells)]]
    scalars = {name: data[name].reshape(cells, order="F") for name in names}
    return Snapshot(time, nodes, marker, pressure, velocity, solid, sharp, scalars)
