"""The shear on the edges of a tree.

It is the sum of area × (b - a) over an edge's links, over its volume: the sum of area × distance.
A hanging edge passes both sums to its coarse neighbours. So a linear flow feels no force.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hpcls_kernels.spaces import Array, Indices

from ..boundaries.sides import Plane
from .links import Neighbours, jumps
from .rows import compact, scaled
from .seams import Seam
from .tree import Points


class WallLinks(NamedTuple):
    """The links of some halves to a side."""

    plane: Plane
    to_edges: csr_array  # with their areas
    velocity: csr_array
    places: tuple[Indices, ...]  # of their edges, in the side's arrays
    merged: Indices  # how many of the finest cells each is wide

    def factors(self, component: int, slip_factor: Array) -> tuple[Array, Array]:
        """The finest level's slip factor, and how much more a wider cell has: see `slip_factor`."""
        finest = self.plane.on_edges(slip_factor, component)[self.places]
        return finest, 1 / np.sqrt(finest**2 + (1 - finest**2) / self.merged)


class Derivative:
    """Of one velocity component across another axis, times the edges' volumes. It has only the
    edges on a jump or a side: the others have no volume here."""

    def __init__(self, component: Seam, across: Seam, neighbours: Sequence[Neighbours]) -> None:
        near = neighbours[across.axis]
        numbering, a, b = component.numbering, component.axis, across.axis
        self._numbering, self._axes, edges = numbering, (a, b), numbering.staggering(a, b)
        self.volume = np.zeros(numbering.count(edges))
        self._walls: list[tuple[int, csr_array, csr_array, Points]] = []

        def linked(cells: Indices, end: int, side: int, distance: float) -> csr_array:
            """From links to edges, with their areas. It adds their volumes."""
            corners = numbering.tree.moved(numbering.cells.take(cells), a, end)
            owners = numbering.extension(edges, numbering.tree.moved(corners, b, side), False)
            to_edges = scaled(across.areas[side][cells] / 2, owners.csr()).T.tocsr()
            self.volume += to_edges @ (distance * numbering.width(b, corners.level))
            return to_edges

        self._inner = sum(
            linked(x.cells, x.end, x.side, 1.5) @ ((2 * x.side - 1) * (x.beyond[0] - x.own))
            for x in jumps(component, b, near)
        )
        for end, values in enumerate(component.values):
            ends = neighbours[a].ends[end]
            low, high = (x[ends[near.low] | ends[near.high]] for x in (near.low, near.high))
            self._inner += linked(high, end, 0, 1) @ (values.csr(high) - values.csr(low))
            for side, cells in enumerate(near.at_side):
                corners = numbering.tree.moved(numbering.cells.take(cells), a, end)
                to_edges = linked(cells, end, side, 0.5).tocsc()
                self._walls.append((side, to_edges, values.csr(cells), corners))
        self._inner = compact(self._inner)

    def walls(self, planes: Iterable[Plane]) -> Iterator[WallLinks]:
        (a, b), top = self._axes, self._numbering.tree.top
        for plane, (side, to_edges, velocity, (level, at)) in itertools.product(
            planes, self._walls
        ):
            if (plane.axis, plane.end) == (b, side):
                merged = 1 << (top - level)
                places = (
                    (x * merged + merged // 2 * (c != a)) * (c != b) for c, x in enumerate(at)
                )
                yield WallLinks(plane, to_edges, velocity, tuple(places), merged)

    def matrix(self, slip_factors: Mapping[Plane, Array]) -> csr_array:
        held = [
            x.to_edges.tocsr()
            @ scaled(
                -x.plane.outward * np.multiply(*x.factors(self._axes[0], slip_factors[x.plane])),
                x.velocity,
            )
            for x in self.walls(slip_factors)
            if slip_factors[x.plane].any()
        ]
        return self._inner + sum(held) if held else self._inner
