"""The signed distance to an interface that is given by the marker of another mesh."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from hpcls_kernels.spaces import Array, Indices

from ..mesh import Axis, Mesh
from .contours import area_vectors, contour, depth, into_solids, pieces
from .plane_curves import feet_on_segments

#: Cells that are repeated beyond a periodic side: more than the tail of any usual profile.
_REPEATED = 24
_CANDIDATES, _CHUNK = {2: 4, 3: 8}, 1 << 16


def resampled(values: Array, given: Sequence[Array], wanted: Sequence[Array]) -> Array:
    """From one lattice to another, linearly. Beyond its ends the last values hold."""
    for axis, (old, new) in enumerate(zip(given, wanted, strict=True)):
        low, share = np.divmod(np.interp(new, old, np.arange(len(old))), 1)
        below, above = (values.take(low.astype(int) + n, axis, mode="clip") for n in (0, 1))
        values = below + share.reshape(-1, *(1,) * (values.ndim - axis - 1)) * (above - below)
    return values


def wrapped(values: Array, mesh: Mesh) -> tuple[Array, list[Array]]:
    """A field with some repeats along the periodic axes, and the nodes of its cells."""

    def nodes(axis: Axis, count: int) -> Array:
        turns, index = np.divmod(np.arange(-count, len(axis.nodes) + count), len(axis.widths))
        return axis.nodes[index] + turns * axis.length if count else axis.nodes

    counts = [min(_REPEATED, len(x.widths)) * x.periodic for x in mesh.axes]
    return np.pad(values, np.transpose([counts] * 2), "wrap"), list(map(nodes, mesh.axes, counts))


def middles(nodes: Array) -> Array:
    return (nodes[1:] + nodes[:-1]) / 2


class Facets:
    def __init__(self, marker: Array, solid: Array | None, mesh: Mesh, sharp: bool) -> None:
        from scipy.spatial import KDTree

        self._mesh = mesh
        marker, self._nodes = wrapped(marker, mesh)
        solid = None if solid is None else wrapped(solid, mesh)[0]
        self._depth = depth(into_solids(marker, solid).clip(0, 1), sharp)
        found = contour(marker, self._nodes, solid, sharp)
        self._corners, self._normals = found.points[found.cells], area_vectors(found)
        self._tree, self._pieces = KDTree(centres := self._corners.mean(1)), pieces(found)
        lower, upper = np.transpose([axis.nodes[[0, -1]] for axis in mesh.axes])
        areas = np.linalg.norm(self._normals, axis=1) * (
            (lower <= centres) & (centres < upper)
        ).all(1)
        #: Of each connected piece.
        self.areas = np.bincount(
            self._pieces, areas * (2 * np.pi * centres[:, 0]) ** mesh.axisymmetric
        )
        #: How far each is moved into the inside fluid.
        self.shifts = np.zeros(len(self.areas))
        self._crossed = np.zeros(marker.shape, bool)
        self._crossed[tuple(self._cells_at(centres.T))] = True
        self._within: dict[float, np.ndarray] = {}

    def _cells_at(self, lines: Sequence[Array]) -> list[Indices]:
        pairs = zip(self._nodes, lines, strict=True)
        return [(nodes.searchsorted(x) - 1).clip(0, len(nodes) - 2) for nodes, x in pairs]

    def nearest_pieces(self, points: Array) -> Indices:
        return self._pieces[self._tree.query(points)[1]]

    def distance(self, lines: Sequence[Array], reach: float) -> Array:
        """On a lattice, negative within the inside fluid, and up to `reach`."""
        from scipy.ndimage import maximum_filter

        lines = [x.clip(*nodes[[0, -1]]) for x, nodes in zip(lines, self._nodes, strict=True)]
        found = np.where(
            resampled(self._depth, list(map(middles, self._nodes)), lines) > 0, -reach, reach
        )
        if reach not in self._within:
            size = [2 * math.ceil(reach / axis.widths.min()) + 5 for axis in self._mesh.axes]
            self._within[reach] = maximum_filter(self._crossed, size, mode="nearest")
        near = np.argwhere(self._within[reach][np.ix_(*self._cells_at(lines))])
        for start in range(0, len(near), _CHUNK):
            index = tuple(near[start : start + _CHUNK].T)
            points = np.column_stack([x[i] for x, i in zip(lines, index, strict=True)])
            found[index] = self._signed(points, np.sign(found[index])).clip(-reach, reach)
        return found

    def _signed(self, points: Array, signs: Array) -> Array:
        """Close to a facet its own normal tells the side, as the marker's `signs` may not."""
        from trimesh.triangles import closest_point

        count = min(_CANDIDATES[points.shape[1]], self._tree.n)
        tried = self._tree.query(points, list(range(1, count + 1)))[1].T
        foot = feet_on_segments if points.shape[1] == 2 else closest_point
        with np.errstate(all="ignore"):
            offsets = np.array([points - foot(self._corners[x], points) for x in tried])
        best = np.nanargmin((offsets**2).sum(2), 0), np.arange(len(points))
        gaps, own = np.linalg.norm(offsets[best], axis=1), tried[best]
        side = np.sign((offsets[best] * self._normals[own]).sum(1))
        signs = np.where(gaps < self._mesh.finest / 4, side, signs)
        return signs * gaps + self.shifts[self._pieces[own]]
