"""Linear operators, with SpMV: `operator @ vector`."""

from __future__ import annotations

import functools
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .bands import Band
from .composition import Composable, Linear
from .spaces import Region, Space
from .vectors import Block, Owner, Vector

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Matrix(Composable):
    """An operator from the space `columns` to the space `rows`. It belongs to no backend."""

    rows: Space
    columns: Space

    #: Whether a backend must ask for its entries again after `Backend.reload`.
    changes = False

    def apply(self, x: Vector) -> Vector:
        if isinstance(x, Block):
            raise ValueError(f"this operator takes a vector on {self.columns}, not a block")
        if x.space is not self.columns:
            return x.space.product(self, x)
        return Vector(x.backend, self.rows, x.backend.spmv(self, x.data))

    @property
    def T(self) -> Matrix:
        from .sparse import Sparse

        return Sparse(self.csr().T, self.columns, self.rows)

    def own_rows(self, backend: Owner) -> csr_array:
        """Those of this rank. All ranks must ask together."""
        return self.csr(backend.region(self.rows))

    @abstractmethod
    def csr(self, region: Region | None = None) -> csr_array:
        """The rows within `region` (all by default). Points are numbered in C order."""


class Kronecker(Matrix):
    """A structured operator: one banded matrix per axis, the identity where none is given."""

    def __init__(self, rows: Space, columns: Space, bands: Mapping[int, Band]) -> None:
        self.rows, self.columns, self.bands = rows, columns, dict(sorted(bands.items()))
        for axis, shape in enumerate(zip(rows.shape, columns.shape, strict=True)):
            band = bands.get(axis)
            if shape != (band.shape if band else (shape[0], shape[0])):
                raise ValueError(f"axis {axis} needs a band of shape {shape}")
            if self.transfers != (band is not None and band.base is not None):
                raise ValueError("bands have a base in a transfer between grids, and only there")
            if band and set(band.weights) != {0} and band.periodic != columns.grid.periodic[axis]:
                raise ValueError(f"the band of axis {axis} must be periodic just if the grid is")

    @property
    def transfers(self) -> bool:
        return self.rows.grid is not self.columns.grid

    @property
    def T(self) -> Kronecker:
        return Kronecker(self.columns, self.rows, {a: band.T for a, band in self.bands.items()})

    def csr(self, region: Region | None = None) -> csr_array:
        from scipy.sparse import csr_array, kron

        factors = [
            (self.bands.get(axis) or Band.diagonal(np.ones(count))).csr()
            for axis, count in enumerate(self.rows.shape)
        ]
        if region is not None:
            factors = [factor[part] for factor, part in zip(factors, region, strict=True)]
        return csr_array(functools.reduce(lambda a, b: kron(a, b, format="csr"), factors))


class BlockOperator(Composable):
    """A sparse matrix of operators, keyed by (row, column). One row gives a plain vector."""

    def __init__(self, entries: Mapping[tuple[int, int], Linear], width: int = 0) -> None:
        """`width` is the number of columns, if the last ones are empty."""
        self.entries = dict(entries)
        self._height, self._width = (1 + max(index) for index in zip(*entries, strict=True))
        self._width = max(self._width, width)

    @property
    def T(self) -> BlockOperator:
        return BlockOperator({(b, a): x.T for (a, b), x in self.entries.items()}, self._height)

    def apply(self, x: Vector) -> Vector:
        if len(x.parts) != self._width:
            raise ValueError(f"this operator takes {self._width} parts, not {len(x.parts)}")
        rows: dict[int, Vector] = {}
        for (row, column), matrix in self.entries.items():
            term = matrix @ x.parts[column]
            rows[row] = rows[row] + term if row in rows else term
        return Block(rows[row] for row in range(self._height)) if self._height > 1 else rows[0]


Operator = Matrix | BlockOperator


def stack(matrices: Iterable[Linear]) -> BlockOperator:
    """A column of operators, like a gradient: from a vector to a block."""
    return BlockOperator({(i, 0): matrix for i, matrix in enumerate(matrices)})


def join(matrices: Iterable[Linear]) -> BlockOperator:
    """A row of operators, like a divergence: from a block to a vector."""
    return BlockOperator({(0, i): matrix for i, matrix in enumerate(matrices)})


def diagonal(matrices: Iterable[Linear]) -> BlockOperator:
    """One operator for each part of a block."""
    return BlockOperator({(i, i): matrix for i, matrix in enumerate(matrices)})


def differences(cells: Space) -> Sequence[Kronecker]:
    """Per axis, the high cell less the low cell at each face. Beyond a wall counts as zero."""
    grid = cells.grid
    operators = []
    for axis, periodic in enumerate(grid.periodic):
        faces = grid.space(axis)
        band = Band((faces.shape[axis], cells.shape[axis]), {-1: -1.0, 0: 1.0}, periodic)
        operators.append(Kronecker(faces, cells, {axis: band}))
    return operators
