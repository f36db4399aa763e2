"""Polygons in a plane: what they enclose, and the distance to line segments."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpcls_kernels.spaces import Array

from ...case.shapes import Polygon
from ..mesh import Mesh

_CANDIDATES, _MOST_PIECES = 6, 100_000


def feet_on_segments(ends: Array, points: Array) -> Array:
    """The nearest point of each. `ends` is indexed last by the end and the axis."""
    start, span = ends[..., 0, :], ends[..., 1, :] - ends[..., 0, :]
    along = ((points - start) * span).sum(-1) / (span * span).sum(-1)
    return start + along.clip(0, 1)[..., None] * span


class Segments:
    """A tree of short pieces of them finds those that are worth testing."""

    def __init__(self, ends: Array, spacing: float) -> None:
        """`ends` is indexed by segment, end and axis."""
        from scipy.spatial import KDTree

        self._ends, spans = ends, ends[:, 1] - ends[:, 0]
        lengths = np.linalg.norm(spans, axis=1)
        self._spacing = max(spacing, lengths.sum() / _MOST_PIECES)
        counts = np.ceil(lengths / self._spacing).astype(int)
        self._owners = own = np.repeat(np.arange(len(ends)), counts)
        share = (np.arange(len(own)) - (np.cumsum(counts) - counts)[own] + 0.5) / counts[own]
        self._tree = KDTree(ends[own, 0] + share[:, None] * spans[own])

    def distance(self, lines: Sequence[Array], reach: float) -> Array:
        """From the points of a lattice, up to `reach`."""
        points = np.stack(np.meshgrid(*lines, indexing="ij"), -1)
        gaps, pieces = self._tree.query(
            points, _CANDIDATES, distance_upper_bound=reach + self._spacing
        )
        found, near = np.full(gaps.shape[:-1], reach), np.isfinite(gaps[..., 0])
        tried = self._owners[np.where(np.isfinite(gaps), pieces, pieces[..., :1])[near]]
        offsets = points[near][:, None] - feet_on_segments(self._ends[tried], points[near][:, None])
        found[near] = np.linalg.norm(offsets, axis=-1).min(-1)
        return found.clip(None, reach)


def corners(polygon: Polygon) -> Array:
    return np.array(polygon.points) * polygon.scale + (polygon.offset or 0.0)


def _edges(polygon: Polygon) -> Array:
    points = corners(polygon)
    ends = np.stack([points, np.roll(points, -1, 0)], 1)
    return ends[(ends[:, 0] != ends[:, 1]).any(1)]


def _cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def fault(polygon: Polygon) -> str | None:
    """Why it bounds no region, if so."""
    ends = _edges(polygon)
    low, high, spans = ends.min(1), ends.max(1), ends[:, 1] - ends[:, 0]
    least = 1e-12 * np.ptp(corners(polygon)) ** 2
    for n, edge in enumerate(ends):
        close = n + np.flatnonzero((low[n:] <= high[n]).all(1) & (high[n:] >= low[n]).all(1))
        theirs = _cross(spans[n], ends[close] - edge[0])
        own = _cross(spans[close, None], edge - ends[close, :1])
        straddles = [(x.min(1) < -least) & (x.max(1) > least) for x in (theirs, own)]
        if np.all(straddles, axis=0).any():
            x, y = edge.mean(0)
            return f"its edges cross near ({x:.4g}, {y:.4g}): list the points in order around it"
    flat = not len(ends) or abs(_cross(ends[:, 0] - ends[0, 0], spans).sum()) <= least
    return "it has no area" if flat else None


def polygon_distance(polygon: Polygon, mesh: Mesh, lines: Sequence[Array], reach: float) -> Array:
    """Negative within it. An edge that lies on a wall or the axis, or beyond, is no surface."""
    ends, shown, within = _edges(polygon), True, list(lines)
    for a, axis in enumerate(mesh.axes):
        if not axis.periodic:
            low, high = axis.nodes[[0, -1]] + 1e-6 * mesh.finest * np.array([1, -1])
            shown = shown & (ends[..., a].max(1) > low) & (ends[..., a].min(1) < high)
            within[a] = lines[a].clip(low, high)
    key = "polygon", ends.tobytes()
    if key not in mesh.parts:
        mesh.parts[key] = Segments(ends[shown].reshape(-1, 2, 2), mesh.finest / 4)
    found = mesh.parts[key].distance(lines, reach)
    return np.where(_encloses(ends, *within), -found, found)


def _encloses(ends: Array, xs: Array, ys: Array) -> np.ndarray:
    """By the parity of the edges to the left of each point of a lattice."""
    found = np.zeros((len(xs), len(ys)), bool)
    for j, y in enumerate(ys):
        (x0, y0), (x1, y1) = ends[(ends[:, 0, 1] > y) != (ends[:, 1, 1] > y)].transpose(1, 2, 0)
        found[:, j] = np.sort(x0 + (y - y0) / (y1 - y0) * (x1 - x0)).searchsorted(xs) % 2
    return found
