"""General sparse matrices: given whole, or by each rank for its own rows."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .operators import Matrix
from .spaces import Region, Space, flat_space, region_shape, within
from .team import Team
from .vectors import Owner

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Sparse(Matrix):
    """A general sparse operator, from anything that scipy converts to CSR.

    Its spaces are flat unless they are given. So two matrices compose if their sizes fit.
    """

    #: It has one of these: all of its entries, or those in the rows that a backend owns.
    _whole: Callable[[], csr_array] | None = None
    _own: Callable[[Owner], csr_array] | None = None

    def __init__(self, matrix: Any, rows: Space | None = None, columns: Space | None = None):
        whole = _as_csr(matrix)
        height, width = whole.shape
        self.columns = columns or flat_space(width)
        self.rows = rows or (self.columns if height == width else flat_space(height))
        if (self.rows.size, self.columns.size) != (height, width):
            raise ValueError(f"a {height} x {width} matrix cannot map {columns} to {rows}")
        self._whole = lambda: whole

    @classmethod
    def from_rows(cls, own_rows: Any, rows: Space | int, columns: Space | int) -> Sparse:
        """A matrix of which each rank gives only the rows in `backend.region(rows)`.

        `own_rows` has a column for every point of `columns`. A number stands for its `flat_space`.
        """
        made, given = cls._between(rows, columns), _as_csr(own_rows)
        made._own = partial(_checked, given, made.rows, made.columns)
        return made

    @classmethod
    def _between(cls, rows: Space | int, columns: Space | int) -> Sparse:
        made = cls.__new__(cls)
        made.rows, made.columns = (
            x if isinstance(x, Space) else flat_space(x) for x in (rows, columns)
        )
        return made

    @cached_property
    def T(self) -> Sparse:
        made, whole = self._between(self.columns, self.rows), self._whole
        if whole:
            made._whole = lambda: whole().T.tocsr()
        else:
            made._own = partial(_transposed, self)
        return made

    def own_rows(self, backend: Owner) -> csr_array:
        return self._own(backend) if self._own else super().own_rows(backend)

    def csr(self, region: Region | None = None) -> csr_array:
        whole = self._whole() if self._whole else self.own_rows(_OneRank)
        if region is None or region_shape(region) == self.rows.shape:
            return whole
        return whole[region[0] if len(region) == 1 else _numbers(region, self.rows)]


class _OneRank:
    """Stands for a backend that owns every row."""

    team = Team()

    @staticmethod
    def region(space: Space) -> Region:
        return tuple(map(slice, [0] * len(space.shape), space.shape))


def _as_csr(matrix: Any) -> csr_array:
    from scipy.sparse import csr_array

    if np.iscomplexobj(matrix):
        raise TypeError("a Sparse operator has real entries, not complex ones")
    found = csr_array(matrix, dtype=float)
    if found.ndim != 2:
        raise ValueError(f"a Sparse operator needs rows and columns, not the shape {found.shape}")
    return found


def _numbers(region: Region, space: Space) -> np.ndarray:
    return np.ravel_multi_index(np.mgrid[region], space.shape).ravel()


def _checked(given: csr_array, rows: Space, columns: Space, backend: Owner) -> csr_array:
    """Every rank raises the first one's error, so that none waits for the others."""
    needed = math.prod(region_shape(backend.region(rows))), columns.size
    for rank, (found, wanted) in enumerate(backend.team.everyone((given.shape, needed))):
        if found != wanted:
            raise ValueError(
                f"Sparse.from_rows: rank {rank} gave {found[0]} x {found[1]} entries, but it owns "
                f"{wanted[0]} rows of {wanted[1]} columns: give those in backend.region(rows)"
            )
    return given


def _transposed(matrix: Sparse, backend: Owner) -> csr_array:
    """Each entry goes to the rank that owns its column."""
    from scipy.sparse import csr_array

    team, entries = backend.team, matrix.own_rows(backend).tocoo()
    own = backend.region(matrix.rows), backend.region(matrix.columns)
    sources, targets = zip(*team.everyone(own), strict=True)
    repeated = own[0] in sources[: team.rank]  # every rank holds all of a small grid
    rows = _numbers(own[0], matrix.rows)[entries.row]
    points = np.unravel_index(entries.col, matrix.columns.shape)

    def sent_to(region: Region) -> tuple[np.ndarray, ...]:
        sent = within(region, points) & (not repeated)
        places = [x[sent] - part.start for x, part in zip(points, region, strict=True)]
        return entries.data[sent], np.ravel_multi_index(places, region_shape(region)), rows[sent]

    received = team.scatter_all(list(map(sent_to, targets)))
    values, *indices = map(np.concatenate, zip(*received, strict=True))
    return csr_array((values, indices), (math.prod(region_shape(own[1])), matrix.rows.size))
