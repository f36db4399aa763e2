"""The distance to triangles, and their sides, at the points of a lattice.

Rays along the lattice's lines meet the surface at distances t from a point. Then 1 / d² = Σ 1 / t²
over the axes, which is exact for a plane, and the crossings before a point give its side.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hpcls_kernels.spaces import Array, Indices

#: At a time: triangles, and pairs of a triangle and a ray.
_CHUNK, _MOST_PAIRS = 1 << 13, 1 << 21
#: Of the lattice's spacing. A file's single precision may miss a line of the mesh by this much.
_SLACK = 2e-4
#: The rays that count crossings pass this far beside the points, and so miss all edges.
_ASKEW = 1.2345e-7, 2.7183e-7


class ClosedParts(NamedTuple):
    """Closed parts."""

    corners: Array  # [triangle, corner, axis]
    parts: Indices  # of each triangle
    signs: Indices  # of each part: -1 for a cavity in another


def _spans(low: Array, high: Array, line: Array) -> tuple[Indices, Indices]:
    """Each pair of an interval and a point of the line within it."""
    first = line.searchsorted(low)
    counts = (line.searchsorted(high, "right") - first).clip(0)
    owners = np.repeat(np.arange(len(low)), counts)
    return owners, np.arange(len(owners)) + (first - counts.cumsum() + counts)[owners]


def crossings(
    corners: Array, us: Array, vs: Array, slack: float
) -> Iterator[tuple[Indices, Indices, Indices, Array]]:
    """Of the rays along the last axis through (us × vs): the triangle, the ray, and the height."""
    # Few triangles at a time, if each meets many rays.
    rays = [
        x.searchsorted(c.max(1), "right") - x.searchsorted(c.min(1)) + 1
        for x, c in ((us, corners[..., 0]), (vs, corners[..., 1]))
    ]
    work = np.cumsum(rays[0] * rays[1] + _MOST_PAIRS // _CHUNK) // _MOST_PAIRS
    for start, stop in itertools.pairwise([0, *np.flatnonzero(np.diff(work)) + 1, len(work)]):
        part = corners[start:stop]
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


def inside(surface: ClosedParts, lines: Sequence[Array], spacing: float) -> np.ndarray:
    """By rays along y. Each part's crossings enter and leave in turn, whatever its normals say.
    With two lines, in the section at z = 0."""
    x, y, z = _in_space(lines)
    near = np.flatnonzero(_beside(surface.corners, (x, y, z), spacing)[:, ::2].all(1))
    us, vs = x + _ASKEW[0] * spacing, z + _ASKEW[1] * spacing
    winding = np.zeros((len(x), len(y) + 1, len(z)), np.int16)
    if found := list(crossings(surface.corners[near][..., [0, 2, 1]], us, vs, 0.0)):
        triangle, i, k, height = map(np.concatenate, zip(*found, strict=True))
        parts = surface.parts[near[triangle]]
        order = np.lexsort((height, parts, i * len(z) + k))
        turns = surface.signs[parts[order]] * (1 - 2 * (np.arange(len(order)) % 2))
        np.add.at(winding, (i[order], y.searchsorted(height[order]), k[order]), turns)
    return (winding.cumsum(1, dtype=np.int16)[:, :-1] != 0).reshape(tuple(map(len, lines)))


def sides_from(corners: Array, origin: Array, lines: Sequence[Array], cell: float) -> np.ndarray:
    """Of three paths along the axes from an origin to each point, how many cross an odd number of
    triangles. The majority is right even if one slips through a gap."""
    count, votes = len(lines), np.zeros(tuple(map(len, _in_space(lines))), np.int8)
    for turn in range(3):
        # A plane has two paths. The third is the first, a little way off.
        askew = (0.03 if turn >= count else 1e-7) * cell * np.array([1.0, 0.61, 0.37])
        reached = [np.array([x + dx]) for x, dx in zip((*origin, 0.0), askew, strict=False)]
        odd = np.zeros((1, 1, 1), bool)
        for w in np.roll(range(count), turn):
            u, v, line = (w + 1) % 3, (w + 2) % 3, lines[w] + askew[w]
            flips = np.zeros((len(line) + 1, len(reached[u]), len(reached[v])), np.int8)
            for _, i, j, height in crossings(corners[..., [u, v, w]], reached[u], reached[v], 0.0):
                np.add.at(flips, (line.searchsorted(height), i, j), 1)
                np.add.at(flips, (0 * i, i, j), height < reached[w][0])
            odd = odd ^ np.moveaxis(flips.cumsum(0, np.int8)[:-1] % 2 > 0, range(3), (w, u, v))
            reached[w] = line
        votes += odd
    return votes.reshape(tuple(map(len, lines)))


def _in_space(lines: Sequence[Array]) -> list[Array]:
    return [*lines, np.zeros(1)][:3]


def _beside(corners: Array, lines: Sequence[Array], reach: float) -> np.ndarray:
    """For each triangle and axis."""
    low, high = np.array([x[[0, -1]] for x in lines]).T
    return (corners.max(1) >= low - reach) & (corners.min(1) <= high + reach)


def without_flush(corners: Array, sides: Array, spacing: float) -> Array:
    for a, levels in enumerate(sides):
        for level in levels:
            corners = corners[~(abs(corners[..., a] - level) < _SLACK * spacing).all(1)]
    return corners


def off_sides(lines: Sequence[Array], sides: Array, spacing: float) -> list[Array]:
    """Points on the sides of the box move in a little, past any face that lies there."""
    slack = _SLACK * spacing
    return [
        np.select(
            [abs(x - low) < slack / 2, abs(x - high) < slack / 2], [low + slack, high - slack], x
        )
        for x, (low, high) in zip(lines, sides, strict=True)
    ]


def unsigned_distance(
    corners: Array, given: Sequence[Array], reach: float, spacing: float
) -> Array:
    """At most `reach`."""
    lines, slack = _in_space(given), _SLACK * spacing
    nearness, corners = (
        np.zeros(tuple(map(len, lines))),
        corners[_beside(corners, lines, 2 * reach).all(1)],
    )
    for w in range(len(given)):
        u, v = (w + 1) % 3, (w + 2) % 3
        own, strides = np.zeros(nearness.size), np.array(nearness.strides) // 8
        for _, i, j, height in crossings(corners[..., [u, v, w]], lines[u], lines[v], slack):
            hit, k = _spans(height - 2 * reach, height + 2 * reach, lines[w])
            places = i[hit] * strides[u] + j[hit] * strides[v] + k * strides[w]
            np.maximum.at(own, places, 1 / ((lines[w][k] - height[hit]) ** 2).clip(slack**2 / 4))
        nearness += own.reshape(nearness.shape)
    distance = np.where(nearness * slack**2 > 1, 0, nearness.clip(reach**-2) ** -0.5)
    return distance.reshape(tuple(map(len, given)))
