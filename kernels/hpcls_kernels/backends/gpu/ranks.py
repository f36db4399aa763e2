"""The fused GPU backend on several ranks, each with a GPU of its own.

Ghosts are packed and unpacked on the device. An MPI that knows CUDA sends them from there, and any
other through the host.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import cupy
import numpy as np
from mpi4py import MPI

from ...backend import BackendError
from ...fusion.codegen.emit_cuda import DeviceFunction
from ...fusion.launches import Call, Messages, spread
from ...fusion.layout import Buffer, Reach
from ...fusion.linking.instructions import Combine, Hosted
from ...fusion.linking.program import Program
from ...partition import Partition
from ...spaces import Grid, Space
from ..mpi.distributed import Distributed
from ..mpi.halo import Halo, HaloField, Piece
from ..mpi.handles import gpu_aware
from .fused import FusedGpuBackend
from .graphs import Kernels


class DeviceHalo:
    def __init__(self, backend: RanksGpuBackend, halo: Halo) -> None:
        self._backend, self._halo = backend, halo
        self._memory = cupy.zeros(max(halo.size, 1), np.uint8)
        #: The address of the messages that come in.
        self.received = self._memory.data.ptr + halo.middle
        self._staged = None if backend.gpu_aware else np.zeros(halo.size, np.uint8)
        memory = self._memory if self._staged is None else self._staged
        self._requests = halo.requests(memory.__getitem__)
        self._places = {id(x): cupy.asarray(x.points) for x in (*halo.packed, *halo.unpacked)}

    def messages(self, slots: Sequence[int]) -> Messages:
        def move(piece: Piece, inwards: bool) -> Call:
            place = self._places[id(piece)], self._memory.data.ptr + piece.start
            binding = [slots[piece.field], piece.single, len(piece.points), *place, inwards]
            return Call(DeviceFunction("message_step"), binding)

        packing = [move(x, False) for x in self._halo.packed]
        return Messages(packing, self._swap, [move(x, True) for x in self._halo.unpacked])

    def _swap(self, buffers: object, numbers: object) -> None:
        """The device must have finished packing."""
        middle, staged = self._halo.middle, self._staged
        if staged is not None and middle:
            staged[:middle] = self._backend._fetch(self._memory[:middle])
        MPI.Prequest.Startall(self._requests)
        MPI.Request.Waitall(self._requests)
        if staged is not None and middle < len(staged):
            self._memory[middle:].set(staged[middle:])
        self._backend.counts.update(self._halo.costs)


class RanksGpuBackend(FusedGpuBackend, Distributed):
    def __init__(self) -> None:
        super().__init__()
        self.gpu_aware = all(self.team.everyone(gpu_aware()))
        self._halo = functools.cache(
            lambda fields: DeviceHalo(self, Halo.of_ghosts(self.team, fields))
        )
        #: For the `SparseRows` of a general matrix.
        self.fetching = functools.cache(lambda x: DeviceHalo(self, Halo.of_rows(self.team, x.plan)))
        self._halo_kernels = functools.cache(self._prepare_halo)

    def reload(self) -> None:
        super().reload()
        self.fetching.cache_clear()

    def forget(self) -> None:
        super().forget()
        self.fetching.cache_clear()

    def _decompose(self, grid: Grid) -> Partition:
        if not (partition := Partition.even(grid, self.team.size, self.team.rank)):
            cells = " x ".join(map(str, grid.cells))
            raise BackendError(f"cannot split {cells} cells over {self.team.size} GPUs")
        return partition

    def reduction(self, program: Program, combine: Combine) -> Hosted:
        """Sums travel in one message, and maxima in another."""
        sums = np.array([program.number(x) for x in combine.sums if not x.space], int)
        maxima = np.array([program.number(x) for x in combine.maxima], int)
        slots = [program.slot(x) for x in combine.sums if x.space]

        def fold(buffers: list[Buffer], numbers: np.ndarray) -> None:
            for places, operation in ((sums, MPI.SUM), (maxima, MPI.MAX)):
                if len(places):
                    values = numbers[places]
                    self.team.comm.Allreduce(MPI.IN_PLACE, values, operation)
                    numbers[places] = values
                    self.counts["reductions"] += 1
            if shared := [buffers[slot] for slot in slots]:
                self._add_up(shared)
                self.counts["redundant_bytes"] += sum(x.memory.nbytes for x in shared)
                self.counts["reductions"] += 1

        return fold

    def _add_up(self, buffers: list[Buffer]) -> None:
        values = self._fetch(cupy.concatenate([x.memory for x in buffers]))
        self.team.comm.Allreduce(MPI.IN_PLACE, values)
        sums = np.split(values, np.cumsum([x.memory.size for x in buffers[:-1]], dtype=int))
        for buffer, summed in zip(buffers, sums, strict=True):
            buffer.memory.set(summed.astype(buffer.memory.dtype))

    def messages(self, fields: tuple[HaloField, ...], slots: Sequence[int]) -> Messages:
        return self._halo(fields).messages(slots)

    def _prepare_halo(self, fields: tuple[HaloField, ...]) -> tuple[Kernels, Any]:
        packing, swap, unpacking = self.messages(fields, range(len(fields)))
        phases = [
            [spread(calls, (1, 1, max(x.binding[2] for x in calls)))] if calls else []
            for calls in (packing, unpacking)
        ]
        return Kernels(self, phases, len(fields), np.zeros(1)), swap

    def _fill_ghosts(self, requests: list[tuple[Buffer, Reach]]) -> None:
        if whole := [item for item in requests if not item[0].layout.partition.split]:
            super()._fill_ghosts(whole)
        if split := [item for item in requests if item[0].layout.partition.split]:
            kernels, swap = self._halo_kernels(tuple((x.layout, n, x.single) for x, n in split))
            kernels.arrays[:] = [buffer.address for buffer, _ in split]
            kernels.run(0)
            self.synchronize()
            swap(None, None)
            kernels.run(1)

    def direct_poisson(self, cells: Space, conductance: Sequence[float]) -> None:
        return None


def create(threads: int | None) -> RanksGpuBackend:
    return RanksGpuBackend()
