"""Operators whose entries may change while the programs that hold them do not."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .blocks import in_three_dimensions
from .operators import Kronecker, Matrix
from .spaces import ChangingSpace, Region, region_shape
from .vectors import Owner

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Changing(Matrix):
    """A backend asks for its entries again after `Backend.reload`."""

    rows: ChangingSpace
    columns: ChangingSpace
    changes = True

    def __init__(
        self,
        rows: ChangingSpace,
        columns: ChangingSpace,
        entries: Callable[[], csr_array],
        transposed: Callable[[], Changing],
        stencil: Kronecker | None = None,
        few_rows: bool = False,
        beyond_finest: bool = False,
    ) -> None:
        """`entries` gives the rows that this rank uses. Between spaces with `Blocks`, a `stencil`
        may stand in for them. A pass on blocks can itself add the product of one with `few_rows`
        that are not empty. If those lie `beyond_finest`, it does not behind the gates whose tests
        are `on_finest`."""
        self.rows, self.columns = rows, columns
        self.stencil = stencil and in_three_dimensions(stencil)
        self.few_rows, self.beyond_finest = few_rows, beyond_finest
        self.entries, self._transposed = entries, transposed

    @cached_property
    def T(self) -> Changing:
        return self._transposed()

    def own_rows(self, backend: Owner) -> csr_array:
        return self.csr(backend.region(self.rows))

    def csr(self, region: Region | None = None) -> csr_array:
        """The `region` is this rank's. It has no stored zeros, as those entries of a vector may
        hold anything."""
        from scipy.sparse import csr_array

        found, (height,) = self.entries(), region_shape(region) if region else self.rows.shape
        starts, zeros = np.pad(found.indptr, (0, height - found.shape[0]), "edge"), 0 in found.data
        arrays = found.data, found.indices, starts
        matrix = csr_array(arrays, (height, self.columns.size), copy=zeros)
        if zeros:
            matrix.eliminate_zeros()
        return matrix
