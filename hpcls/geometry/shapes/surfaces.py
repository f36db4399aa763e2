"""Sorting a file's triangles into closed parts and the rest."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hpcls_kernels.spaces import Array, Indices

from ...errors import InputError
from .rays import ClosedParts, crossings
from .surface_files import triangles

_WELD = 1e-7  # of the whole's size: corners this close are one

#: A turn that leaves no axis or diagonal of a part along an axis.
_SKEW = np.linalg.qr(np.array([[0.9, 0.5, -0.3], [0.4, -0.8, 0.7], [0.6, 0.2, 1.0]]))[0]
_RAYS = 150  # along each side of a part, to find its holes


def read(path: Path, names: Sequence[str] | None) -> tuple[ClosedParts, Array]:
    """The closed parts, and the triangles of the open ones. The direction of normals matters only
    in telling a cavity from a part that overlaps."""
    contents = triangles(path, names)
    corners, numbers = _welded(contents.corners)
    if not len(corners):
        raise InputError(f"{path} has no triangle with any area")
    _, first, copies = np.unique(_numbered(np.sort(numbers)), return_index=True, return_counts=True)
    # A triangle that is there twice is a slip, unless it is a face that two closed parts share.
    choices = [np.sort(first), np.arange(len(numbers))][: 1 + (copies.max() > 1)]
    kept = min(choices, key=lambda x: _loose_edges(numbers[x]).any(1).sum())
    if copies.max() > 1 and _loose_edges(numbers[kept]).any():
        kept = choices[0]
    corners, numbers = corners[kept], numbers[kept]
    parts = _parts(numbers)
    closed = ~np.isin(parts, parts[_loose_edges(numbers).any(1)])
    if contents.ends_midline and not closed.all():
        warnings.warn(
            f"{path} may have been cut short: its last line is not ended, and its surface is open",
            stacklevel=1,
        )
    parts = np.unique(parts[closed], return_inverse=True)[1]
    signs = _signs(corners[closed], parts) if len(parts) else parts
    return ClosedParts(corners[closed], parts, signs), corners[~closed]


def _welded(corners: Array) -> tuple[Array, Indices]:
    """The triangles that have three corners, and the numbers of those."""
    size = np.ptp(corners, axis=(0, 1)).max()
    rounded = np.round((corners - corners.min((0, 1))) / (_WELD * size or 1)).astype(np.int64)
    numbers = _numbered(rounded.reshape(-1, 3)).reshape(-1, 3)
    proper = (numbers != np.roll(numbers, 1, 1)).all(1)
    first = np.unique(numbers, return_index=True)[1]
    return corners.reshape(-1, 3)[first][numbers[proper]], numbers[proper]


def _numbered(rows: Indices) -> Indices:
    """Equal rows get the same number."""
    order = np.lexsort(rows.T)
    numbers = np.zeros(len(rows), int)
    numbers[order[1:]] = np.diff(rows[order], axis=0).any(1).cumsum()
    return numbers


def _edges(numbers: Indices) -> tuple[Indices, Indices]:
    """The number of the edge that ends at each corner, and how many triangles each edge has."""
    ends = np.sort([numbers, np.roll(numbers, 1, 1)], axis=0).reshape(2, -1)
    keys = ends[0] * (numbers.max() + 1) + ends[1]
    return np.unique(keys, return_inverse=True, return_counts=True)[1:]


def _loose_edges(numbers: Indices) -> np.ndarray:
    """A closed part has an even number of triangles at each edge."""
    edges, counts = _edges(numbers)
    return (counts[edges] % 2 > 0).reshape(-1, 3)


def _parts(numbers: Indices) -> Indices:
    """Triangles that share an edge are one part."""
    from scipy.sparse import coo_array, csgraph

    edges, counts = _edges(numbers)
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


def areas(corners: Array) -> Array:
    return np.linalg.norm(np.cross(*np.diff(corners, axis=1).swapaxes(0, 1)), axis=1) / 2


def _open_edges(corners: Array) -> tuple[Array, Array]:
    """Their two ends."""
    corners, numbers = _welded(corners)
    loose = _loose_edges(numbers)
    return corners[loose], np.roll(corners, 1, 1)[loose]


def an_open_edge(corners: Array, sides: Array | None = None) -> list[float]:
    """Its middle: the one that is deepest within some `sides`."""
    middles = np.add(*_open_edges(corners)) / 2
    if sides is None:
        return middles[0].tolist()
    middles = middles[:, : len(sides)]
    return middles[
        np.minimum(middles - sides[:, 0], sides[:, 1] - middles).min(1).argmax()
    ].tolist()


def _shadows(corners: Array) -> tuple[float, float]:
    """In three oblique views: the area of the holes, through which a ray meets an odd number of
    triangles, and that of the whole outline."""
    corners, holes, outline = corners @ _SKEW, 0.0, 0.0
    lower, size = corners.min((0, 1)), np.ptp(corners, axis=(0, 1))
    lines = lower[:, None] + np.outer(size, (np.arange(_RAYS) + 0.47) / _RAYS)
    for w in range(3):
        u, v, counts = (w + 1) % 3, (w + 2) % 3, np.zeros((_RAYS, _RAYS), int)
        for _, i, j, _ in crossings(corners[..., [u, v, w]], lines[u], lines[v], 0.0):
            np.add.at(counts, (i, j), 1)
        holes += np.mean(counts % 2) * size[u] * size[v]
        outline += np.mean(counts > 0) * size[u] * size[v]
    return holes, outline


def nearly_closed(corners: Array) -> bool:
    holes, outline = _shadows(corners)
    return holes < 0.2 * outline


def widest_gap(corners: Array) -> float:
    """About the width of an open surface's cracks and holes. A sheet's is infinite."""
    holes, outline = _shadows(corners)
    length = np.linalg.norm(np.subtract(*_open_edges(corners)), axis=1).sum()
    return 4 / 3 * holes / length if holes < 0.2 * outline else np.inf


def extruded_section(corners: Array, half: float) -> Array:
    """Upright triangles that reach `half` to either side of z = 0, and have the same section."""
    above = corners[..., 2] > 0
    crossing = above.any(1) & ~above.all(1)
    corners, cut = corners[crossing], (above != np.roll(above, 1, 1))[crossing]
    a, b = corners[cut], np.roll(corners, 1, 1)[cut]
    start, end = (a + (b - a) * (a[:, 2:] / (a - b)[:, 2:])).reshape(-1, 2, 3).swapaxes(0, 1)
    up = np.array([0, 0, half])
    halves = (start - up, end - up, end + up), (start - up, end + up, start + up)
    return np.concatenate([np.stack(x, 1) for x in halves])
