"""The divergence and the volumes of a tree, from which its other operators follow.

With E the values on the leaves' own faces, V the leaves' volumes and Π the mean of two faces:

    D = D_level E        W = diag(Eᵀ Πᵀ V 1)        G = -W⁻¹ Dᵀ V
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, hstack

from hpcls_kernels.spaces import Array, Indices

from .numbering import Numbering
from .rows import scaled


class Seam:
    """For the faces across one axis. Pairs are for a cell's low face and its high one."""

    def __init__(self, numbering: Numbering, axis: int, slopes: bool = True) -> None:
        self.numbering, self.axis, self.staggered = numbering, axis, numbering.staggering(axis)
        cells = numbering.cells
        faces = cells, numbering.tree.moved(cells, axis, 1)
        #: A slope would take a liquid's pressure to a gas. So there is none where they may meet.
        self.crossed = numbering.tree.crossed(cells)
        self.values = [
            numbering.extension(self.staggered, x, slopes & ~self.crossed) for x in faces
        ]
        self.hangs = [x.columns < 0 for x in self.values]
        self.halves = [x.rest[self.crossed[x.rest]] for x in self.values]
        self.areas = [numbering.size(self.staggered, x) for x in faces]
        self.cell_volume = numbering.size(numbering.staggering(), cells)
        self.area = numbering.size(self.staggered, numbering.points(self.staggered))
        self.volume = self.spread(self.cell_volume)

    def centred(self, values: Array) -> Array:
        """Π E: in each cell, the mean of its two faces."""
        return (self.values[0] @ values + self.values[1] @ values) / 2

    def spread(self, values: Array) -> Array:
        """The transpose of that."""
        return (self.values[0].spread(values) + self.values[1].spread(values)) / 2

    def flow(self, side: int, cells: Indices) -> csr_array:
        """Through one face of some cells. Further columns add to it on each of the `halves`."""
        halves, even = self.halves[side], self.values[side].csr(cells)
        if not any(map(len, self.halves)):
            return scaled(self.areas[side][cells], even)
        own = np.isin(cells, halves, kind="table")
        places = side * len(self.halves[0]) + halves.searchsorted(cells)
        uneven = csr_array(
            (np.ones(own.sum()), places[own], np.append(0, own.cumsum())),
            (len(cells), sum(map(len, self.halves))),
        )
        return scaled(self.areas[side][cells], hstack([even, uneven], "csr"))

    @cached_property
    def cells(self) -> Indices:
        """Those that have a hanging face."""
        return np.flatnonzero(self.hangs[0] | self.hangs[1])

    @cached_property
    def faces(self) -> Indices:
        """Those that give a hanging face its value."""
        found = np.zeros(len(self.area), bool)
        for values in self.values:
            found[values.others.indices] = True
        return np.flatnonzero(found)

    @cached_property
    def _around(self) -> tuple[Indices, list[csr_array]]:
        """The cells that read those faces, and their `values`."""
        read = np.zeros(len(self.area) + 1, bool)
        read[self.faces] = read[-1] = True
        cells = np.flatnonzero(
            read.take(self.values[0].columns) | read.take(self.values[1].columns)
        )
        return cells, [x.csr(cells) for x in self.values]

    def _from_cells(self, low: Array, high: Array) -> csr_array:
        """The rows of the `faces`, in the transpose of a sum over each cell's two."""
        cells, values = self._around
        found = (scaled(low[cells], values[0]) + scaled(high[cells], values[1])).T.tocsr()[
            self.faces
        ]
        return csr_array(
            (found.data, cells[found.indices], found.indptr), (len(self.faces), len(low))
        )

    @cached_property
    def difference(self) -> csr_array:
        """The rows of the `faces` in Δ. Within a level that is the high cell less the low one."""
        return scaled(1 / self.area[self.faces], self._from_cells(self.areas[0], -self.areas[1]))

    def gradient(self) -> csr_array:
        """Likewise in G."""
        return scaled((self.area / self.volume)[self.faces], self.difference)

    def to_faces(self) -> csr_array:
        """And in the mean of the cells over each face's control volume."""
        halves = self.cell_volume / 2
        return scaled(1 / self.volume[self.faces], self._from_cells(halves, halves))
