"""The shear on the edges of a tree.

It is the sum of area × (b - a) over an edge's links, over its volume: the sum of area × distance.
A hanging edge passes both sums to its coarse neighbours. So a linear flow feels no force.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hpcls_kernels.spaces import Array, Indices

from ..sides import Plane
from .links import Neighbours, jumps
from .numbering import scaled
from .seams import Seam


class _Wall(NamedTuple):
    """The links of some halves to a side."""

    plane: Plane
    to_edges: csr_array  # with their areas and slip factors
    places: tuple[Indices, ...]  # of their edges, in the side's arrays


class Derivative:
    """Of one velocity component across another axis, times the edges' volumes."""

    def __init__(
        self, component: Seam, across: Seam, near: Neighbours, slip_factors: Mapping[Plane, Array]
    ) -> None:
        self._component, self._across, self._numbering = component, across, component.numbering
        self._edges = self._numbering.staggering(component.axis, across.axis)
        self.matrix: csr_array = 0
        self.volume = np.zeros(self._numbering.count(self._edges))
        self._walls: list[_Wall] = []
        for end, values in enumerate(component.values):
            self.matrix += self._linked(near.high, end, 0, 1) @ (
                values[near.high] - values[near.low]
            )
        for jump in jumps(component, across.axis, near):
            rise = (2 * jump.side - 1) * (jump.beyond[0] - jump.own)
            self.matrix += self._linked(jump.cells, jump.end, jump.side, 1.5) @ rise
        for plane, factor in slip_factors.items():
            if plane.axis == across.axis:
                self._walls += self._to_wall(plane, factor, near.at_side[plane.end])

    def _linked(self, cells: Indices, end: int, side: int, distance: float) -> csr_array:
        """From links to edges, with their areas. It adds their volumes."""
        numbering, axis = self._numbering, self._across.axis
        corners = numbering.tree.moved(numbering.cells.take(cells), self._component.axis, end)
        edges = numbering.extension(self._edges, numbering.tree.moved(corners, axis, side), False)
        to_edges = scaled(self._across.areas[side][cells] / 2, edges).T.tocsr()
        self.volume += to_edges @ (distance * numbering.width(axis, corners.level))
        return to_edges

    def _to_wall(self, plane: Plane, factor: Array, cells: Indices) -> Iterator[_Wall]:
        numbering, a = self._numbering, self._component.axis
        for end, values in enumerate(self._component.values):
            level, at = numbering.tree.moved(numbering.cells.take(cells), a, end)
            merged = 1 << (numbering.tree.top - level)
            places = tuple(
                (x * merged + merged // 2 * (b != a)) * (b != plane.axis) for b, x in enumerate(at)
            )
            finest = plane.on_edges(factor, a)[places]
            # The same slip length is a smaller share of a wider cell: see `slip_factor`.
            wider = 1 / np.sqrt(finest**2 + (1 - finest**2) / merged)
            to_edges = self._linked(cells, end, plane.end, 0.5)
            self.matrix += to_edges @ scaled(-plane.outward * finest * wider, values[cells])
            moving = plane.outward * wider * numbering.mesh.axes[a].free[places[a]]
            yield _Wall(plane, scaled(moving, to_edges.T.tocsr()).T, places)

    def of_walls(self, velocity: Callable[[Plane, int], Array]) -> Array:
        """What the sides' motion adds. `velocity` is on their edges, times the slip factor."""
        a = self._component.axis
        terms = (x.to_edges @ velocity(x.plane, a)[x.places] for x in self._walls)
        return sum(terms, np.zeros(len(self.volume)))
