"""The divergence and the volumes of a tree, from which its other operators follow.

With E the values on the leaves' own faces, V the leaves' volumes and Π the mean of two faces:

    D = D_level E        W = diag(Eᵀ Πᵀ V 1)        G = -W⁻¹ Dᵀ V
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, hstack

from hpcls_kernels.spaces import Array, Indices

from .numbering import Numbering, scaled


class Seam:
    """For the faces across one axis. Pairs are for a cell's low face and its high one."""

    def __init__(self, numbering: Numbering, axis: int, slopes: bool = True) -> None:
        self.numbering, self.axis, self.staggered = numbering, axis, numbering.staggering(axis)
        cells = numbering.cells
        faces = cells, numbering.tree.moved(cells, axis, 1)
        self.hangs = [numbering.find(self.staggered, x) < 0 for x in faces]
        #: A slope would take a liquid's pressure to a gas. So there is none where they may meet.
        self.crossed = numbering.tree.crossed(cells)
        self.halves = [np.flatnonzero(x & self.crossed) for x in self.hangs]
        self.values = [
            numbering.extension(self.staggered, x, slopes & ~self.crossed) for x in faces
        ]
        self.areas = [numbering.size(self.staggered, x) for x in faces]
        self.cell_volume = numbering.size(numbering.staggering(), cells)
        self.area = numbering.size(self.staggered, numbering.points(self.staggered))
        self.volume: Array = (
            self.values[0].T @ self.cell_volume + self.values[1].T @ self.cell_volume
        ) / 2

    def flow(self, side: int, cells: Indices) -> csr_array:
        """Through one face of some cells. Further columns add to it on each of the `halves`."""
        halves = self.halves[side]
        own = np.isin(cells, halves, kind="table")
        places = side * len(self.halves[0]) + halves.searchsorted(cells)
        uneven = csr_array(
            (np.ones(own.sum()), places[own], np.append(0, own.cumsum())),
            (len(cells), sum(map(len, self.halves))),
        )
        return scaled(self.areas[side][cells], hstack([self.values[side][cells], uneven], "csr"))

    @property
    def flows(self) -> list[csr_array]:
        return list(map(scaled, self.areas, self.values))

    @property
    def outflow(self) -> csr_array:
        """V D."""
        low, high = self.flows
        return high - low

    @cached_property
    def difference(self) -> csr_array:
        """Δ: within a level, the high cell less the low one."""
        per_area = np.divide(-1, self.area, out=np.zeros(len(self.area)), where=self.area > 0)
        return scaled(per_area, self.outflow.T.tocsr())

    @property
    def centre(self) -> csr_array:
        """Π E."""
        return (self.values[0] + self.values[1]) / 2

    @property
    def to_faces(self) -> csr_array:
        """The mean of the cells over each face's control volume."""
        return self.adjoint(self.centre, self.cell_volume)

    def adjoint(self, matrix: csr_array, volumes: Array) -> csr_array:
        """Of a matrix from the faces to points with these volumes."""
        found = matrix.T.tocsr()
        found.data *= volumes[found.indices]
        found.data /= np.repeat(self.volume, np.diff(found.indptr))
        return found

    def mask(self, line: Array) -> Array:
        """On the faces: a line of the finest mesh that is constant between its ends."""
        return line[self.numbering.as_finest(self.staggered, self.axis)]

    def gradient(self, line: Array) -> csr_array:
        """G, on the faces of a `mask`."""
        return scaled(self.mask(line) * self.area / self.volume, self.difference)
