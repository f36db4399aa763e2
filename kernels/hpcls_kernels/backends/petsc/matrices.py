"""What both PETSc backends share: PETSc's decomposition, and its `Mat` for any operator."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from ...backend import Backend, BackendError
from ...operators import Matrix
from ...partition import Partition
from ...spaces import Array, Grid, Indices, Space, region_shape

# PETSc drops its own communicator with its last object, and making another is collective. Python
# frees objects at different moments on different ranks, so without this the ranks could deadlock.
_KEEP_COMMUNICATOR = PETSc.COMM_WORLD.duplicate()
_MOST = np.iinfo(PETSc.IntType).max


def require_suitable(ranks: int) -> None:
    """Refuse a build of PETSc that would fail, or give wrong numbers."""
    version, scalar = PETSc.Sys.getVersion(), np.dtype(PETSc.ScalarType)
    faults = {
        f"is release {version[0]}.{version[1]}": tuple(version[:2]) < (3, 18),
        f"has scalars of type {scalar}": scalar != np.float64,
        f"sees {PETSc.COMM_WORLD.size} of the {ranks} ranks": PETSc.COMM_WORLD.size != ranks,
    }
    for fault in filter(faults.get, faults):
        raise BackendError(
            f"this PETSc {fault}. It must be 3.18 or later, with real scalars of double precision "
            "and the MPI of mpi4py. Point PETSC_DIR at such a build, and reinstall petsc4py"
        )


def decompose(grid: Grid) -> Partition:
    """The boxes that a DMDA gives the ranks. Its first axis is our last. A grid that it cannot
    number gets equal boxes."""
    if grid.shared:
        return Partition.whole(grid)
    comm = PETSc.COMM_WORLD
    if math.prod(grid.cells) > _MOST and (even := Partition.even(grid, comm.size, comm.rank)):
        return even
    try:
        array = PETSc.DMDA().create(
            len(grid.cells), sizes=grid.cells[::-1], stencil_width=0, comm=comm
        )
    except PETSc.Error:
        cells = " x ".join(map(str, grid.cells))
        raise BackendError(f"PETSc cannot split {cells} cells over {comm.size} ranks") from None
    cuts = tuple(np.append(0, np.cumsum(counts)) for counts in array.getOwnershipRanges()[::-1])
    array.destroy()
    return Partition(cuts, comm.rank)


class PetscMatrices:
    """Distributed `Mat` and `Vec` objects, numbered rank by rank and in C order within each."""

    def __init__(self, backend: Backend, partition_of: Callable[[Grid], Partition]) -> None:
        PETSc.garbage_cleanup()  # of earlier backends' objects that every rank has let go
        self._backend, self._partition_of = backend, partition_of
        self.mat = functools.cache(self._assemble)
        self._vecs = functools.cache(lambda matrix: self.mat(matrix).createVecs())

    def clear(self) -> None:
        self.mat.cache_clear()
        self._vecs.cache_clear()
        PETSc.garbage_cleanup()

    def _sizes(self, space: Space) -> tuple[int, int]:
        if space.size > _MOST:
            raise BackendError(
                f"this PETSc's indices end at {_MOST}, and a matrix needs {space.size}. Use the "
                "fused kernels with multigrid, or a PETSc built --with-64-bit-indices"
            )
        return math.prod(region_shape(self._partition_of(space.grid).region(space))), space.size

    def _numbers(self, space: Space, points: Indices) -> Indices:
        """PETSc's numbers for points that are numbered in C order over the whole space."""
        partition = self._partition_of(space.grid)
        ranks, places, sizes = partition.locate(space, np.unravel_index(points, space.shape))
        owned = functools.reduce(np.multiply.outer, map(np.diff, partition.edges(space))).ravel()
        local = np.zeros_like(ranks)
        for place, size in zip(places, sizes, strict=True):
            local = local * size + place
        return (np.cumsum(owned) - owned)[ranks] + local

    def _assemble(self, matrix: Matrix) -> Any:
        sizes = self._sizes(matrix.rows), self._sizes(matrix.columns)
        rows = matrix.own_rows(self._backend)
        numbers = self._numbers(matrix.columns, rows.indices.astype(np.int64))
        rows = type(rows)((rows.data, numbers, rows.indptr), rows.shape).sorted_indices()
        arrays = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
        return PETSc.Mat().createAIJ(sizes, csr=arrays, comm=PETSc.COMM_WORLD)

    def multiply(self, matrix: Matrix, owned: Array) -> Array:
        """This rank's part of a product. The two `Vec` objects borrow the arrays' memory."""
        x, y = self._vecs(matrix)
        result = np.empty(y.getLocalSize())
        x.placeArray(owned)
        y.placeArray(result)
        self.mat(matrix).mult(x, y)
        x.resetArray()
        y.resetArray()
        return result
