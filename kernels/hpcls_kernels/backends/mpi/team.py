"""The team of all MPI ranks."""

from __future__ import annotations

import functools
import time
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from ...backend import BackendError
from ...spaces import Array
from ...team import Team, launched

T = TypeVar("T")


@functools.cache
def _communicators() -> tuple[Any, ...]:
    """For Python, for C and for errors (which strike in their midst), and this node's ranks."""
    node = MPI.COMM_WORLD.Split_type(MPI.COMM_TYPE_SHARED)
    work, compiled, errors = (MPI.COMM_WORLD.Dup() for _ in range(3))
    compiled.Set_errhandler(MPI.ERRORS_ARE_FATAL)  # C cannot raise
    return work, compiled, errors, node


class MpiTeam(Team):
    def __init__(self) -> None:
        self.rank, self.size = MPI.COMM_WORLD.rank, MPI.COMM_WORLD.size
        if (expected := launched()[1]) > self.size:
            raise BackendError(
                f"{expected} ranks were launched, but MPI's communicator has {self.size}: the "
                "launcher does not match mpi4py's MPI library. Use that library's own mpirun, or "
                "a matching `srun --mpi=...`"
            )
        self.comm, self.halos, self._errors, node = _communicators()
        self.rank_on_node, self.size_on_node = node.rank, node.size

    def broadcast(self, value: T) -> T:
        return self.comm.bcast(value)

    def maximum(self, value: float) -> float:
        self.comm.Allreduce(MPI.IN_PLACE, found := np.array([value], float), MPI.MAX)
        return found.item()

    def sum(self, values: Array) -> Array:
        summed = np.array(values, float)
        self.comm.Allreduce(MPI.IN_PLACE, summed)
        return summed

    def everyone(self, value: T) -> list[T]:
        return self.comm.allgather(value)

    def scatter_all(self, values: Sequence[T]) -> list[T]:
        return self.comm.alltoall(values)

    def swap(self, values: Array, sent: ArrayLike, received: ArrayLike) -> Array:
        found = np.empty(np.sum(received))
        self.comm.Alltoallv(
            [values, np.asarray(sent).tolist()], [found, np.asarray(received).tolist()]
        )
        return found

    def collect(self, value: T) -> Iterator[T]:
        if self.rank:
            self.comm.ssend(value, 0)
            return
        yield value
        del value
        for rank in range(1, self.size):
            yield self.comm.recv(source=rank)

    def all_arrive(self, seconds: float) -> bool:
        arrival, deadline = self._errors.Ibarrier(), time.monotonic() + seconds
        while not arrival.Test():
            if time.monotonic() > deadline:
                return False
            time.sleep(0.01)
        return True

    def abort(self, status: int) -> None:
        MPI.COMM_WORLD.Abort(status)
