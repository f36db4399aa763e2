"""Reading an STL file into closed parts."""

from __future__ import annotations

import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcls_kernels.spaces import Array, Indices

from ..errors import InputError

MOST_TRIANGLES = 2_000_000
_HEADER, _RECORD = 84, 50  # bytes of a binary file
_TEXT_RECORD = 400  # bytes that a triangle takes as text, at most
_WELD = 1e-7  # of the whole's size: corners this close are one


class Surface(NamedTuple):
    corners: Array  # [triangle, corner, axis]
    parts: Indices  # of each triangle
    signs: Indices  # of each part: -1 for a cavity in another


def read(path: Path) -> Surface:
    """The direction of normals matters only in telling a cavity from a part that overlaps."""
    corners = _triangles(path)
    size = np.ptp(corners, axis=(0, 1)).max()
    rounded = np.round((corners - corners.min((0, 1))) / (_WELD * size or 1)).astype(np.int64)
    numbers = _numbered(rounded.reshape(-1, 3)).reshape(-1, 3)
    proper = (numbers != np.roll(numbers, 1, 1)).all(1)
    if not proper.any():
        raise InputError(f"{path} has no triangle with any area")
    first = np.unique(numbers, return_index=True)[1]
    corners = corners.reshape(-1, 3)[first][numbers[proper]]
    parts = _parts(path, corners, numbers[proper])
    return Surface(corners, parts, _signs(corners, parts))


def _numbered(rows: Indices) -> Indices:
    """Equal rows get the same number."""
    order = np.lexsort(rows.T)
    numbers = np.zeros(len(rows), int)
    numbers[order[1:]] = np.diff(rows[order], axis=0).any(1).cumsum()
    return numbers


def _triangles(path: Path) -> Array:
    from trimesh.exchange import stl

    try:
        with path.open("rb") as file:
            size, header = path.stat().st_size, file.read(_HEADER)
            count = int.from_bytes(header[80:], "little")
            whole = size == _HEADER + _RECORD * count
            binary = (
                whole or b"\0" in header or not re.match(rb"(?i)(\xef\xbb\xbf)?\s*solid", header)
            )
            if binary and size < _HEADER + _RECORD * count:
                raise InputError(f"{path} is not an STL file, or has been cut short")
            _limit(path, count if binary else size // _TEXT_RECORD)
            content = header + file.read(_RECORD * count if binary else -1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not binary:  # names may be in any code page, and line ends of any kind
        content = re.sub(
            rb"(?im)^\s*(end|)solid.*$",
            rb"\1solid",
            content.lstrip(b"\xef\xbb\xbf").replace(b"\r", b"\n"),
        )
        _limit(path, content.lower().count(b"endfacet"))
    try:
        found = (stl.load_stl_binary if binary else stl.load_stl_ascii)(io.BytesIO(content))
    except Exception as error:
        raise InputError(f"{path} cannot be read as STL: {error}") from None
    meshes = found["geometry"].values() if "geometry" in found else [found]
    pieces = [np.asarray(x["vertices"], float)[x["faces"]] for x in meshes if len(x["faces"])]
    if not pieces:
        raise InputError(f"{path} has no triangles, or has been cut short")
    if not np.isfinite(corners := np.concatenate(pieces)).all():
        raise InputError(f"{path} has corners that are not finite")
    return corners


def _limit(path: Path, count: int) -> None:
    if count > MOST_TRIANGLES:
        raise InputError(
            f"{path} has too many triangles, {count} or more: the limit is {MOST_TRIANGLES}. "
            "Export it more coarsely"
        )


def _parts(path: Path, corners: Array, numbers: Indices) -> Indices:
    """Triangles that share an edge are one part. A closed one has an even number at each edge."""
    from scipy.sparse import coo_array, csgraph

    ends = np.sort([numbers, np.roll(numbers, 1, 1)], axis=0).reshape(2, -1)
    _, edges, counts = np.unique(
        ends[0] * (numbers.max() + 1) + ends[1], return_inverse=True, return_counts=True
    )
    if len(loose := np.flatnonzero(counts[edges] % 2)):
        near = ", ".join(f"{x:.4g}" for x in corners.reshape(-1, 3)[loose[0]])
        raise InputError(
            f"the surface in {path} is not closed: it has {np.sum(counts % 2)} open edge(s), "
            f"one of them at ({near}). Export it as a watertight solid"
        )
    count = len(numbers)
    # scipy 1.11's graphs take 32-bit indices alone.
    ends = np.array([np.arange(3 * count) // 3, count + edges], np.int32)
    links = coo_array((np.ones(3 * count), tuple(ends)), (count + len(counts),) * 2)
    return np.unique(
        csgraph.connected_components(links, directed=False)[1][:count], return_inverse=True
    )[1]


def _signs(corners: Array, parts: Indices) -> Indices:
    """A cavity lies within the bounds of another part, and is turned the other way."""
    count = parts.max() + 1
    lower, upper = np.full((count, 3), np.inf), np.full((count, 3), -np.inf)
    np.minimum.at(lower, parts, corners.min(1))
    np.maximum.at(upper, parts, corners.max(1))
    turned = np.bincount(parts, np.linalg.det(corners - lower[parts, None])) > 0
    signs = np.ones(count, int)
    for part in np.argsort((lower - upper).sum(1)) if np.ptp(turned * 1) else ():
        around = np.flatnonzero(((lower < lower[part]) & (upper > upper[part])).all(1))
        if len(around):
            host = around[(upper - lower)[around].sum(1).argmin()]
            signs[part] = signs[host] if turned[host] == turned[part] else -signs[host]
    return signs
