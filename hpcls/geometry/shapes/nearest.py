"""The true distance to triangles: a tree of points on them finds those that are worth testing."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpcls_kernels.spaces import Array

from .rays import crossings

_CANDIDATES, _CHUNK, _MOST_SAMPLES = 4, 1 << 16, 2e6


class Nearest:
    def __init__(self, corners: Array, lower: Array, upper: Array, spacing: float) -> None:
        """For the triangles' parts between two corners, sampled about `spacing` apart."""
        from scipy.spatial import KDTree

        self._corners = corners
        lower, upper = (
            np.maximum(lower, corners.min((0, 1))),
            np.minimum(upper, corners.max((0, 1))),
        )
        size = (upper - lower).clip(0)
        spacing = max(spacing, np.sqrt(size @ np.roll(size, 1) / _MOST_SAMPLES))
        lines = [
            np.linspace(a, a + n, int(n / spacing) + 2) for a, n in zip(lower, size, strict=True)
        ]
        points, owners = [corners.mean(1)], [np.arange(len(corners))]
        for w in range(3):
            u, v = (w + 1) % 3, (w + 2) % 3
            for triangle, i, j, height in crossings(
                corners[..., [u, v, w]], lines[u], lines[v], 0.0
            ):
                points.append(np.roll(np.column_stack([height, lines[u][i], lines[v][j]]), w, 1))
                owners.append(triangle)
        self._tree, self._owners = KDTree(np.concatenate(points)), np.concatenate(owners)
        self._spacing = spacing

    def offsets(self, lines: Sequence[Array], reach: float) -> tuple[tuple[np.ndarray, ...], Array]:
        """The points of a lattice that are within about `reach`, and their offsets from the
        surface. With two lines the lattice lies at z = 0."""
        from trimesh.triangles import closest_point

        shape, places, offsets = tuple(map(len, lines)), [], []
        for start in range(0, int(np.prod(shape)), _CHUNK):
            index = np.arange(start, min(start + _CHUNK, int(np.prod(shape))))
            points = np.zeros((len(index), 3))
            for a, (line, i) in enumerate(zip(lines, np.unravel_index(index, shape), strict=True)):
                points[:, a] = line[i]
            gaps, found = self._tree.query(
                points, _CANDIDATES, distance_upper_bound=reach + self._spacing
            )
            near = np.isfinite(gaps[:, 0])
            points, found = points[near], np.where(np.isfinite(gaps), found, found[:, :1])[near]
            if len(points):
                with np.errstate(all="ignore"):  # a triangle with no area leaves its sample
                    feet = [closest_point(self._corners[self._owners[x]], points) for x in found.T]
                tried = points - np.array([*feet, self._tree.data[found[:, 0]]])
                best = np.nanargmin((tried**2).sum(2), 0)
                places.append(index[near])
                offsets.append(tried[best, np.arange(len(points))])
        index = np.concatenate([np.zeros(0, int), *places])
        return np.unravel_index(index, shape), np.concatenate([np.zeros((0, 3)), *offsets])
