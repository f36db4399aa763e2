"""The interface as points and segments or triangles, from the marker of a whole mesh."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from hpcls_kernels import Vector, log
from hpcls_kernels.spaces import Array, Indices

_Values = TypeVar("_Values", Vector, Array)
_FAINT = 1e-8


def depth(marker: _Values, sharp: bool) -> _Values:
    """A function of θ that is linear in the distance from the interface: exactly so in a diffuse
    profile, and between the two cells beside a sharp interface that lies along the mesh."""
    if sharp:
        return (marker - 0.5) / (1 - abs(marker - 0.5))
    odds = (abs(marker) + _FAINT) / (abs(1 - marker) + _FAINT)
    return log(odds) if isinstance(odds, Vector) else np.log(odds)


class Interface(NamedTuple):
    """The inside fluid lies to the left of each segment, and behind each anticlockwise triangle."""

    points: Array  # a row for each, with its coordinates
    cells: Indices  # a row for each segment or triangle, with the numbers of its points


def pieces(interface: Interface) -> Indices:
    """For each cell the number of its connected piece, from 0."""
    from scipy.sparse import coo_array, csgraph

    points, cells = interface
    ends = cells[:, :-1].ravel(), cells[:, 1:].ravel()
    links = coo_array((np.ones(len(ends[0])), ends), (len(points),) * 2)
    return csgraph.connected_components(links, directed=False)[1][cells[:, 0]]


def area_vectors(interface: Interface) -> Array:
    """For each cell its length or area, times its normal out of the inside fluid."""
    corners = interface.points[interface.cells]
    edges = corners[:, 1:] - corners[:, :1]
    if edges.shape[1] == 1:
        return edges[:, 0, ::-1] * (1, -1)
    return np.cross(edges[:, 0], edges[:, 1]) / 2


def into_solids(marker: Array, solid: Array | None) -> Array:
    """Each cell within a solid gets the marker of the nearest one with fluid."""
    from scipy.ndimage import distance_transform_edt

    if solid is None or not (within := solid >= 1).any():
        return marker
    return marker[
        tuple(distance_transform_edt(within, return_distances=False, return_indices=True))
    ]


def contour(marker: Array, nodes: Sequence[Array], solid: Array | None, sharp: bool) -> Interface:
    """Where θ = ½, up to the sides and the solids. `solid` is their share of each cell."""
    from scipy.ndimage import map_coordinates

    count = marker.ndim
    values = np.pad(depth(into_solids(np.asarray(marker), solid).clip(0, 1), sharp), 1, "edge")
    if not values.min() < 0 < values.max():
        return Interface(np.zeros((0, count)), np.zeros((0, count), int))
    values[abs(values) < 1e-4] = -1e-4  # so no two points coincide
    places, cells = _segments(values) if count == 2 else _triangles(values)
    if solid is not None:
        middles = places[cells].mean(1).T - 1
        cells = cells[map_coordinates(np.asarray(solid), middles, order=1, mode="nearest") <= 0.5]
    used, numbers = np.unique(cells, return_inverse=True)
    lines = (np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]]) for x in nodes)
    points = [
        np.interp(at, np.arange(len(x)), x) for at, x in zip(places[used].T, lines, strict=True)
    ]
    return Interface(np.column_stack(points), numbers.reshape(cells.shape))


def _segments(values: Array) -> tuple[Array, Indices]:
    """Those of each curve follow one another."""
    from skimage.measure import find_contours

    points, cells, count = [], [], 0
    for line in find_contours(values, 0, positive_orientation="high"):
        size = len(line) - bool((line[0] == line[-1]).all())
        numbers = count + np.arange(len(line)) % size
        points.append(line[:size])
        cells.append(np.column_stack([numbers[:-1], numbers[1:]]))
        count += size
    return np.concatenate(points), np.concatenate(cells)


def _triangles(values: Array) -> tuple[Array, Indices]:
    from skimage.measure import marching_cubes

    points, cells, *_ = marching_cubes(values, 0, gradient_direction="ascent")
    return points.astype(float), cells.astype(int)
