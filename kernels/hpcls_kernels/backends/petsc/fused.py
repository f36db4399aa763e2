"""The fused PETSc backend: the generated C on each rank's ghosted box.

A DMDA decides the boxes, and packed messages fill their ghosts.
"""

from __future__ import annotations

import copy
import functools
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from mpi4py import MPI

from ...backend import KrylovSolver
from ...blocks import GHOSTS, BlockSpace, BoxPoints, Source
from ...changing import Changing
from ...fusion.layout import Buffer, Reach
from ...fusion.linking.instructions import Combine, Exchange, Fetch, Hosted, Run
from ...fusion.linking.program import Program
from ...fusion.native import Native
from ...partition import Partition
from ...spaces import Grid, Space
from ..cpu.fused import FusedCpuBackend, default_threads
from ..mpi import host_fetch, host_reduction
from ..mpi.distributed import Distributed
from ..mpi.halo import Halo, HaloField
from ..mpi.host_halo import HostHalo
from ..mpi.team import MpiTeam
from .ksp import KspPoisson
from .matrices import PetscMatrices, decompose

if TYPE_CHECKING:
    from scipy.sparse import csr_array

R = TypeVar("R")
#: Those of `Halo.costs`, and then of a reduction.
_COSTS = "exchanges", "messages", "bytes", "reductions", "redundant_bytes"


class FusedPetscBackend(FusedCpuBackend, Distributed):
    name = "petsc"

    def __init__(self, threads: int | None) -> None:
        super().__init__(threads or default_threads(1))
        self.team = MpiTeam()
        self._matrices = PetscMatrices(self, lambda grid: self.layout(grid).partition)
        self._totals = np.zeros(len(_COSTS), np.int64)
        self._halo = functools.cache(
            lambda fields: self._on_host(Halo.of_ghosts(self.team, fields))
        )
        self._fetching = functools.cache(lambda x: self._on_host(Halo.of_rows(self.team, x.plan)))
        #: By matrix, and by a space on blocks with a depth of ghosts.
        self._routes: defaultdict[Hashable, host_fetch.Routes] = defaultdict(host_fetch.Routes)
        self._places = functools.cache(functools.partial(host_fetch.Places, self))
        self._binding = functools.cache(self._own_binding)

    def _on_host(self, halo: Halo) -> HostHalo:
        return HostHalo(halo, self._totals)

    def _run(self, function: Callable[..., R], arguments: tuple[Any, ...], fused: bool) -> R:
        result = super()._run(function, arguments, fused)
        if self._totals.any():
            self.counts.update(dict(zip(_COSTS, self._totals.tolist(), strict=True)))
            self._totals.fill(0)
        return result

    def reload(self) -> None:
        self._places.cache_clear()
        super().reload()

    def forget(self) -> None:
        super().forget()
        self._places.cache_clear()
        self._routes.clear()

    def _entries(self, matrix: Changing) -> csr_array:
        found, places = copy.copy(super()._entries(matrix)), self._places(matrix.columns)
        self._routes[matrix].plan(self.team, matrix.columns, places, found.indices)
        found.indices = places(found.indices)
        return found

    def _points(self, space: BlockSpace) -> list[BoxPoints]:
        boxes, places = list(super()._points(space)), self._places(space)
        for depth in range(GHOSTS + 1):
            read = host_fetch.read_by_blocks(boxes, depth)
            self._routes[space, depth].plan(self.team, space, places, read)
        return [
            x._replace(
                entries=places(np.where(x.sources < Source.ABSENT, x.entries, places.own.start))
            )
            for x in boxes
        ]

    def fetch(self, program: Program, fetch: Fetch) -> list[Native | Hosted]:
        reads = [
            (self._routes[key], program.slot(x), x.single)
            for x, (depth, matrices) in fetch.reaches.items()
            for key in [*matrices, *[(x.space, depth)] * (depth >= 0)]
        ]
        binding = host_fetch.binding(self.team.halos, reads, self._totals)
        return [Native(self.runtime.fetch_step, binding, "exchanges")]

    def _own_binding(self, fields: tuple[HaloField, ...]) -> np.ndarray:
        return np.array(self._halo(fields).binding(range(len(fields))), np.int64)

    def _decompose(self, grid: Grid) -> Partition:
        return decompose(grid)

    def _fill_ghosts(self, requests: list[tuple[Buffer, Reach]]) -> None:
        super()._fill_ghosts([item for item in requests if not item[0].layout.partition.split])
        if split := [item for item in requests if item[0].layout.partition.split]:
            binding = self._binding(tuple((x.layout, reach, x.single) for x, reach in split))
            arrays = np.array([buffer.address for buffer, _ in split], np.int64)
            self.context[0] = arrays.ctypes.data
            self.runtime.halo_step(self.context, binding.ctypes.data)

    def exchange(self, program: Program, exchange: Exchange) -> list[Native | Hosted]:
        split = {x: n for x, n in exchange.reaches.items() if program.layout(x).partition.split}
        local = {x: n for x, n in exchange.reaches.items() if x not in split}
        steps = super().exchange(program, Exchange(local))
        if split:
            halo = self._halo(tuple((program.layout(x), n, x.single) for x, n in split.items()))
            binding = halo.binding(list(map(program.slot, split)))
            steps.append(Native(self.runtime.halo_step, binding, "exchanges"))
        return steps

    def combination(self, program: Program, combine: Combine) -> list[Native | Hosted]:
        bindings = (
            host_reduction.binding(self.team.halos, operation, program, values, self._totals[3:])
            for values, operation in ((combine.sums, MPI.SUM), (combine.maxima, MPI.MAX))
            if values
        )
        return [Native(self.runtime.reduction_step, x, "reductions") for x in bindings]

    def product(self, program: Program, run: Run) -> list[Native | Hosted]:
        node, steps = run.step.work.results[0], super().product(program, run)
        if node.kind == "tally" or not (rows := self.sparse_rows(node.detail)).plan:
            return steps
        x, y = (program.slot(run.value(vector)) for vector in (*node.operands, node))
        halo = self._fetching(rows)
        return [
            Native(self.runtime.halo_step, halo.binding([x]), "exchanges"),
            *steps,
            Native(self.runtime.ghost_rows_step, [y, *rows.remote, halo.received], run.step.name),
        ]

    def direct_poisson(self, cells: Space, conductance: Sequence[float]) -> None:
        return None

    def krylov_poisson(self, cells: Space) -> KrylovSolver:
        return KspPoisson(self, self._matrices, cells)


def create(threads: int | None) -> FusedPetscBackend:
    return FusedPetscBackend(threads)
