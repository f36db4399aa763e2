"""The weights and indices of a band, as arrays over one rank's box."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...blocks import on_levels
from ...operators import Kronecker
from ...spaces import Indices
from ..layout import GHOSTS, SLACK, Layout

#: Entries of a table before the one of the first owned point.
MARGIN = GHOSTS + SLACK


@dataclass(frozen=True)
class BandTable:
    """One diagonal of a band: its weights, or for a transfer the places that it reads."""

    matrix: Kronecker
    axis: int
    offset: int
    ctype: str  # "double" or "float" for weights, "int" for places

    @property
    def lines(self) -> list[NDArray[np.float64]]:
        """Its weights on each level, or on all."""
        return [x.bands[self.axis].weights[self.offset] for x in on_levels(self.matrix)]

    def values(self, rows: Layout, columns: Layout) -> NDArray[np.generic]:
        band = self.matrix.bands[self.axis]
        row, _ = self._rows(rows)
        weights = band.weights[self.offset][row]
        if self.matrix.transfers:
            places, present = self.places(rows, columns)
            if self.ctype == "int":
                places = places.clip(-GHOSTS, columns.counts[self.axis] + GHOSTS - 1)
                return (places * columns.strides[self.axis]).astype(np.int32)
            weights = weights * present
        return weights.astype(np.float32 if self.ctype == "float" else np.float64)

    def places(self, rows: Layout, columns: Layout) -> tuple[Indices, NDArray[np.bool_]]:
        """Where a transfer reads in its operand's box, and whether this rank adds that entry.

        From a split grid to one that every rank holds whole, each rank adds what it owns.
        """
        band, axis = self.matrix.bands[self.axis], self.axis
        assert band.base is not None
        row, turns = self._rows(rows)
        column, present = band.columns(self.offset)
        column, present = column[row], present[row]
        if not columns.partition.split:
            return column, present
        owned = columns.partition.region(self.matrix.columns)[axis]
        if not rows.partition.split:
            present = present & (column >= owned.start) & (column < owned.stop)
            return np.where(present, column - owned.start, 0), present
        if columns.grid.periodic[axis]:
            column = band.base[row] + self.offset + turns * band.shape[1]
        return column - owned.start, present

    def _rows(self, layout: Layout) -> tuple[Indices, Indices]:
        """The band's row at each entry, and how often a periodic axis has wrapped by then."""
        axis, count = self.axis, self.matrix.rows.shape[self.axis]
        points = layout.starts[axis] + np.arange(-MARGIN, layout.counts[axis] + MARGIN)
        if layout.grid.periodic[axis]:
            return points % count, points // count
        return points.clip(0, count - 1), np.zeros_like(points)
