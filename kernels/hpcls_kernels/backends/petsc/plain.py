"""The plain PETSc backend: distributed `Mat` products, and numpy on each rank's entries."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from ...backend import Backend, KrylovSolver
from ...operators import Matrix
from ...partition import Partition
from ...spaces import Array, Grid, Region, Space
from ..cpu.plain import CpuBackend
from ..mpi.team import MpiTeam
from .ksp import KspPoisson
from .matrices import PetscMatrices, decompose, require_suitable


class PetscBackend(CpuBackend):
    name = "petsc"
    team: MpiTeam

    def __init__(self) -> None:
        super().__init__()
        self.team = MpiTeam()
        require_suitable(self.team.size)
        self._partition = functools.cache(self._split)
        self._matrices = PetscMatrices(self, self._partition)

    def _split(self, grid: Grid) -> Partition:
        return self._partition(grid.parent).coarsened(grid) if grid.parent else decompose(grid)

    def region(self, space: Space) -> Region:
        return self._partition(space.grid).region(space)

    def spmv(self, matrix: Matrix, x: Array) -> Array:
        return self._matrices.multiply(matrix, x)

    def reload(self) -> None:
        self._matrices.clear()
        self._partition.cache_clear()

    def dot(self, kind: str, *operands: Array) -> float:
        self.counts["reductions"] += 1
        summed = kind == "sum"
        value = np.array([super().dot(kind, *operands) if summed or operands[0].size else -np.inf])
        self.team.comm.Allreduce(MPI.IN_PLACE, value, MPI.SUM if summed else MPI.MAX)
        return value[0]

    def direct_poisson(self, cells: Space, conductance: Sequence[float]) -> None:
        return None

    def krylov_poisson(self, cells: Space) -> KrylovSolver:
        return KspPoisson(self, self._matrices, cells)


def plain() -> Backend:
    return PetscBackend()
