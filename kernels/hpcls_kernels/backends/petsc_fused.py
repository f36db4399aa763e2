"""The fused PETSc backend: the generated C on each rank's ghosted box.

A DMDA decides the boxes, and a star forest (`PetscSF`) fills their ghosts.
"""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ..backend import KrylovSolver
from ..fusion.backend import Runner
from ..fusion.graph import Node
from ..fusion.layout import Buffer, Layout
from ..fusion.program import Combine, Exchange, Product, Program, Step
from ..partition import Partition
from ..spaces import Grid, Space
from .cpu_fused import FusedCpuBackend
from .mpi import MpiTeam
from .petsc_ksp import KspPoisson
from .petsc_matrices import Matrices, decompose


class FusedPetscBackend(FusedCpuBackend):
    name = "petsc"
    team: MpiTeam
    #: Every rank repeats the work of a coarsened grid this small, which beats exchanging ghosts.
    redundant_cells = 16384

    def __init__(self, threads: int | None) -> None:
        super().__init__(threads or (None if "OMP_NUM_THREADS" in os.environ else 1))
        self.team = MpiTeam()
        self._matrices = Matrices(lambda grid: self.layout(grid).partition)
        self._forest = functools.cache(self._plant_forest)

    def _partition(self, grid: Grid) -> Partition:
        if grid.parent is None:
            return decompose(grid)
        partition = self.layout(grid.parent).partition.coarsened(grid)
        starved = any(np.diff(cuts).min() < 1 for cuts in partition.cuts)
        small = math.prod(grid.cells) <= self.redundant_cells
        return Partition.whole(grid) if starved or small else partition

    def _plant_forest(self, layout: Layout, depth: int) -> tuple[Any, int, int]:
        """The star forest from owners to ghosts, and the messages and entries that it receives."""
        ghosts, ranks, sources = layout.ghosts(depth)
        forest = PETSc.SF().create(PETSc.COMM_WORLD)
        roots = np.column_stack([ranks, sources]).astype(PETSc.IntType)
        forest.setGraph(layout.size, ghosts.astype(PETSc.IntType), roots.ravel())
        remote = ranks[ranks != self.team.rank]
        return forest, len(np.unique(remote)), len(remote)

    def _fill_ghosts(self, requests: list[tuple[Buffer, int]]) -> None:
        super()._fill_ghosts(
            [request for request in requests if not request[0].layout.partition.split]
        )
        under_way = []
        for buffer, depth in requests:
            if buffer.layout.partition.split:
                forest, messages, entries = self._forest(buffer.layout, depth)
                arguments = (
                    MPI.FLOAT if buffer.single else MPI.DOUBLE,
                    buffer.memory,
                    buffer.memory,
                    MPI.REPLACE,
                )
                forest.bcastBegin(*arguments)
                under_way.append((forest, arguments))
                self.counts["messages"] += messages
                self.counts["bytes"] += entries * buffer.memory.itemsize
        for forest, arguments in under_way:
            forest.bcastEnd(*arguments)
        self.counts["exchanges"] += bool(under_way)

    def _host_step(self, program: Program, step: Step) -> Runner | None:
        if isinstance(step, Combine):
            return self._combination(program, step)
        if isinstance(step, Exchange) and any(
            program.layout(x).partition.split for x in step.depths
        ):
            return lambda buffers, _: self._fill_ghosts(
                [(buffers[x], d) for x, d in step.depths.items()]
            )
        if isinstance(step, Product) and program.layout(step.node).partition.split:
            return lambda buffers, _: self._product(step.node, buffers)
        return None

    def _combination(self, program: Program, step: Combine) -> Runner:
        """All of a pass's sums travel in one message, and its maxima in another."""
        comm, batches = self.team.comm, []
        for kind, operation in (("sum", MPI.SUM), ("max", MPI.MAX)):
            if places := [program.number(node) for node in step.nodes if node.detail == kind]:
                batches.append((np.array(places), operation))
        vectors = [node for node in step.nodes if node.space]

        def combine(buffers: dict[Node, Buffer], numbers: np.ndarray) -> None:
            for places, operation in batches:
                values = numbers[places]
                comm.Allreduce(MPI.IN_PLACE, values, operation)
                numbers[places] = values
            for node in vectors:
                comm.Allreduce(MPI.IN_PLACE, buffers[node].memory)
                self.counts["redundant_bytes"] += buffers[node].memory.nbytes
            self.counts["reductions"] += len(batches) + len(vectors)

        return combine

    def _product(self, node: Node, buffers: dict[Node, Buffer]) -> None:
        result = self._matrices.multiply(node.detail, buffers[node.operands[0]].owned.flatten())
        buffers[node].memory.fill(0)
        buffers[node].owned[...] = result.reshape(buffers[node].owned.shape)

    def direct_poisson(self, cells: Space, conductance: Sequence[float]) -> None:
        return None

    def krylov_poisson(self, cells: Space) -> KrylovSolver:
        return KspPoisson(self, self._matrices, cells)


def create(threads: int | None) -> FusedPetscBackend:
    return FusedPetscBackend(threads)
