"""The signed distance to closed triangulated parts, at the points of a lattice.

Rays along the lattice's lines meet the surface at distances t from a point. Then 1 / d² = Σ 1 / t²
over the axes, which is exact for a plane, and the crossings before a point give its side.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from hpcls_kernels.spaces import Array, Indices

from .stl import Surface

_CHUNK = 1 << 13  # triangles at a time
#: Of the lattice's spacing. A file's single precision may miss a line of the mesh by this much.
_SLACK = 2e-4
#: The rays that count crossings pass this far beside the points, and so miss all edges.
_ASKEW = 1.2345e-7, 2.7183e-7


def _spans(low: Array, high: Array, line: Array) -> tuple[Indices, Indices]:
    """Each pair of an interval and a point of the line within it."""
    first = line.searchsorted(low)
    counts = (line.searchsorted(high, "right") - first).clip(0)
    owners = np.repeat(np.arange(len(low)), counts)
    return owners, np.arange(len(owners)) + (first - counts.cumsum() + counts)[owners]


def _crossings(
    corners: Array, us: Array, vs: Array, slack: float
) -> Iterator[tuple[Indices, Indices, Indices, Array]]:
    """Of the rays along the last axis through (us × vs): the triangle, the ray, and the height."""
    for start in range(0, len(corners), _CHUNK):
        part = corners[start : start + _CHUNK]
        normals = np.cross(part[:, 1] - part[:, 0], part[:, 2] - part[:, 0])
        seen = np.flatnonzero(
            abs(normals[:, 2]) > (1e-3 if slack else 0) * np.linalg.norm(normals, axis=1)
        )
        part = np.take_along_axis(part[seen], part[seen, :, :1].argsort(1), 1)
        triangle, i = _spans(part[:, 0, 0] - slack, part[:, 2, 0] + slack, us)
        (u0, u1, u2), (v0, v1, v2) = part[triangle, :, :2].T
        u = us[i].clip(u0, u2)
        long = v0 + (u - u0) / (u2 - u0) * (v2 - v0)
        ua, va = np.where((u < u1) | (u1 == u2), (u0, v0), (u2, v2))
        short = v1 + (u - u1) / (ua - u1) * (va - v1)
        row, j = _spans(np.minimum(long, short) - slack, np.maximum(long, short) + slack, vs)
        triangle, i = triangle[row], i[row]
        (nu, nv, nw), (u0, v0, w0) = normals[seen[triangle]].T, part[triangle, 0].T
        yield start + seen[triangle], i, j, w0 - (nu * (us[i] - u0) + nv * (vs[j] - v0)) / nw


def _inside(surface: Surface, near: Indices, lines: Sequence[Array], spacing: float) -> np.ndarray:
    """By rays along y. Each part's crossings enter and leave in turn, whatever its normals say."""
    x, y, z = lines
    us, vs = x + _ASKEW[0] * spacing, z + _ASKEW[1] * spacing
    winding = np.zeros((len(x), len(y) + 1, len(z)), np.int16)
    if found := list(_crossings(surface.corners[near][..., [0, 2, 1]], us, vs, 0.0)):
        triangle, i, k, height = map(np.concatenate, zip(*found, strict=True))
        parts = surface.parts[near[triangle]]
        order = np.lexsort((height, parts, i * len(z) + k))
        turns = surface.signs[parts[order]] * (1 - 2 * (np.arange(len(order)) % 2))
        np.add.at(winding, (i[order], y.searchsorted(height[order]), k[order]), turns)
    return winding.cumsum(1, dtype=np.int16)[:, :-1] != 0


def lattice_distance(
    surface: Surface, lines: Sequence[Array], reach: float, spacing: float, sides: Sequence[Array]
) -> Array:
    """Negative inside, and at most `reach`. With two lines, in the section at z = 0.

    A face that lies on one of the box's `sides` is no surface.
    """
    dimensions, lines = len(lines), [*lines, np.zeros(1)][:3]
    lower, upper = surface.corners.min(1), surface.corners.max(1)
    beside = (upper >= [x[0] - 2 * reach for x in lines]) & (
        lower <= [x[-1] + 2 * reach for x in lines]
    )
    shape, slack = tuple(map(len, lines)), _SLACK * spacing
    nearness, corners, within = np.zeros(shape), surface.corners[beside.all(1)], list(lines)
    for a, (low, high) in enumerate(sides):
        flush = [(abs(corners[..., a] - level) < slack).all(1) for level in (low, high)]
        corners = corners[~(flush[0] | flush[1])]
        for level, inward in ((low, slack), (high, -slack)):
            within[a] = np.where(abs(within[a] - level) < slack / 2, level + inward, within[a])
    for w in range(dimensions):
        u, v = (w + 1) % 3, (w + 2) % 3
        own, strides = np.zeros(nearness.size), np.array(nearness.strides) // 8
        for _, i, j, height in _crossings(corners[..., [u, v, w]], lines[u], lines[v], slack):
            hit, k = _spans(height - 2 * reach, height + 2 * reach, lines[w])
            places = i[hit] * strides[u] + j[hit] * strides[v] + k * strides[w]
            np.maximum.at(own, places, 1 / ((lines[w][k] - height[hit]) ** 2).clip(slack**2 / 4))
        nearness += own.reshape(shape)
    distance = np.where(nearness * slack**2 > 1, 0, nearness.clip(reach**-2) ** -0.5)
    inside = _inside(surface, np.flatnonzero(beside[:, 0] & beside[:, 2]), within, spacing)
    return np.where(inside, -distance, distance).reshape(shape[:dimensions])
