"""Cutting polygons in space into triangles."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpcls_kernels.spaces import Array, Indices

#: Of a polygon's area: triangles that overlap by less are round-off of its corners.
_OVERLAP = 1e-6


def triangulated(points: Array, faces: Sequence[Sequence[int]]) -> Indices:
    """n - 2 triangles for each face of n corners, in the faces' order. Raises a ValueError for one
    that crosses itself."""
    sizes = np.array([len(face) for face in faces], int)
    starts, found = np.cumsum(sizes - 2) - (sizes - 2), np.zeros(((sizes - 2).sum(), 3), int)
    for size in np.unique(sizes):
        own = np.flatnonzero(sizes == size)
        corners = np.array([faces[n] for n in own.tolist()])
        fans = np.stack(np.broadcast_arrays(corners[:, :1], corners[:, 1:-1], corners[:, 2:]), -1)
        for n in np.flatnonzero(_folded(points[fans])):
            fans[n] = corners[n, _ears(points[corners[n]], own[n] + 1)]
        found[starts[own, None] + np.arange(size - 2)] = fans
    return found


def _area_vectors(corners: Array) -> Array:
    sides = corners[..., 1:, :] - corners[..., :1, :]
    return np.cross(sides[..., 0, :], sides[..., 1, :])


def _folded(fans: Array) -> np.ndarray:
    """Whether some of a face's triangles lie on others, and so cover more than it does."""
    areas = _area_vectors(fans)
    whole, gross = areas.sum(1, keepdims=True), np.linalg.norm(areas, axis=2).sum(1)
    backwards = -(areas * whole).sum(2).clip(None, 0).sum(1) > _OVERLAP * gross**2
    lengths = np.ptp(fans, axis=(1, 2)).max(1)
    cancelled = np.linalg.norm(whole[:, 0], axis=1) < gross / 2
    return (backwards | cancelled) & (gross > _OVERLAP * lengths**2)


def _ears(corners: Array, number: int) -> Indices:
    """By ear clipping, in the plane that fits the corners best."""
    from mapbox_earcut import triangulate_float64

    offsets, count = corners - corners.mean(0), len(corners)
    flat = offsets @ np.linalg.svd(offsets, full_matrices=False)[2][:2].T
    found = triangulate_float64(flat, np.array([count], np.uint32)).reshape(-1, 3).astype(int)
    x, y = flat.T
    area = np.sum(x * np.roll(y, -1) - y * np.roll(x, -1))
    areas = _area_vectors(np.pad(flat, ((0, 0), (0, 1)))[found])[:, 2]
    if not (len(found) and abs(abs(areas).sum() - abs(area)) <= _OVERLAP * abs(area)):
        raise ValueError(f"its face {number} crosses itself")
    found = np.where((areas * area < 0)[:, None], found[:, ::-1], found)
    # Corners on a straight side may have been left out: empty triangles make up the number.
    return np.pad(found, ((0, count - 2 - len(found)), (0, 0)))
