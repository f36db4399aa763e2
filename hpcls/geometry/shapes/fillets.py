"""The neck that a ball leaves as it rolls along the crease between two bodies.

The ball's centre runs where both are a radius away. The neck's surface lies a radius from that
path, between the ball's two points of contact.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence

import numpy as np

from hpcls_kernels.spaces import Array

from ..mesh import Mesh

#: The signed distance to a body at the points of a lattice, up to a reach.
Body = Callable[[Sequence[Array], float], Array]
_SPLIT = 8  # along each axis, in the search for the path
_SPACING = 0.25  # cells, at the end of it


class _Fillet:
    def __init__(self, bodies: tuple[Body, Body], radius: float, mesh: Mesh) -> None:
        from scipy.spatial import KDTree

        self._bodies, self._radius, self._mesh = bodies, radius, mesh
        margin = radius + 2 * mesh.widest
        self._box = np.array([axis.nodes[[0, -1]] + (-margin, margin) for axis in mesh.axes])
        spacing = _SPACING * mesh.finest
        depth = math.ceil(math.log(np.ptp(self._box, axis=1).max() / spacing, _SPLIT)) - 1
        if not (found := list(self._path(self._box[:, 0], spacing, depth))):
            warnings.warn(
                f"a fillet of radius {radius:g} joins nothing: no ball of that radius touches both "
                "its shape and those before it",
                stacklevel=1,
            )
            found = [np.zeros((0, 3, len(mesh.axes)))]
        path = np.concatenate(found)
        self._tree, self._normals = KDTree(path[:, 0]), path[:, 1:]

    def _distances(self, lines: Sequence[Array], reach: float) -> Array:
        """By point and body."""
        return np.stack([body(lines, reach) for body in self._bodies], -1)

    def _gradients(self, lines: Sequence[Array], reach: float, own: Array) -> Array:
        """By point, body and axis."""
        step, axes = 1e-3 * self._mesh.finest, range(len(lines))
        moved = ([x + step * (a == b) for b, x in enumerate(lines)] for a in axes)
        return np.stack([(self._distances(x, reach) - own) / step for x in moved], -1)

    def _path(self, corner: Array, spacing: float, depth: int) -> Iterator[Array]:
        """Its points within a cube, each with the two bodies' normals."""
        width = spacing * _SPLIT**depth
        lines = [x + width * (np.arange(_SPLIT) + 0.5) for x in corner]
        lines = [x[x - width / 2 < high] for x, high in zip(lines, self._box[:, 1], strict=True)]
        reach, points = self._radius + 2 * width, np.stack(np.meshgrid(*lines, indexing="ij"), -1)
        own = self._distances(lines, reach)
        near = (abs(own - self._radius) < width * math.sqrt(len(lines)) / 2).all(-1)
        if depth:
            for centre in points[near]:
                yield from self._path(centre - width / 2, spacing, depth - 1)
        elif near.any():  # one step of Newton's method
            normals, excess = self._gradients(lines, reach, own)[near], own[near] - self._radius
            step = -(np.linalg.pinv(normals) @ excess[..., None])[..., 0]
            left = excess + (normals @ step[..., None])[..., 0]
            kept = (abs(step).max(1) < 0.6 * width) & (abs(left).max(1) < 1e-6 * width)
            if kept.any():
                yield np.concatenate([(points[near] + step)[:, None], normals], 1)[kept]

    def __call__(self, lines: Sequence[Array], reach: float) -> Array:
        radius, far = self._radius, reach + 2 * self._radius
        own = self._distances(lines, far)
        found, close = np.full(own.shape[:-1], reach), own.sum(-1) < 2 * radius
        if not (self._tree.n and (close := close & (own.max(-1) < far)).any()):
            return found
        window = tuple(slice(x.min(), x.max() + 1) for x in np.nonzero(close))
        lines, own = [x[part] for x, part in zip(lines, window, strict=True)], own[window]
        # A ball that touches the nearer body above the point must cut into the other one.
        cosine = self._gradients(lines, far, own).prod(-2).sum(-1)
        close = close[window] & (own.max(-1) + (radius - own.min(-1)) * cosine < radius)
        points = np.stack(np.meshgrid(*lines, indexing="ij"), -1)[close]
        gaps, nearest = self._tree.query(points)
        offsets = (self._tree.data[nearest] - points)[..., None]
        between = (np.linalg.pinv(self._normals.swapaxes(1, 2))[nearest] @ offsets > 0).all((1, 2))
        found[window][close] = np.where(between, radius - gaps, reach).clip(-reach, reach)
        return found


def fillet(key: Hashable, before: Body, own: Body, radius: float, mesh: Mesh) -> Body:
    """The neck as a body of its own. It is worked out once for each mesh and `key`."""
    if key not in mesh.parts:
        mesh.parts[key] = _Fillet((before, own), radius, mesh)
    return mesh.parts[key]
