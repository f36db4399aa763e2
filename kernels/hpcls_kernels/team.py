"""The processes that share a computation, as seen by code that reads and writes files."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from numpy.typing import ArrayLike

from .spaces import Array

T = TypeVar("T")

_LAUNCHER_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("FLUX_TASK_RANK", "FLUX_JOB_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
#: Launchers that give a rank and no size: Hydra with -pmi-port, Cray's PALS and ALPS, any PMIx.
_RANK_VARIABLES = "PMI_ID", "PMI_RANK", "PALS_RANKID", "ALPS_APP_PE", "PMIX_RANK"


def _in_slurm_shell() -> bool:
    """`srun --pty` gives its first task a terminal, and starts no program on the others.

    A step that is launched from that shell inherits the variable, but its task has no terminal.
    """
    if "SLURM_PTY_PORT" not in os.environ or os.environ.get("SLURM_PROCID") != "0":
        return False
    try:
        return os.readlink(f"/proc/{os.environ['SLURM_TASK_PID']}/fd/0").startswith("/dev/pts/")
    except (KeyError, OSError):
        return True


def launched() -> tuple[int, int]:
    """This process's rank and the number of ranks, according to its launcher."""
    for rank, size in _LAUNCHER_VARIABLES:
        if os.environ.get(rank, "").isdigit() and os.environ.get(size, "").isdigit():
            # srun may set PMI's variables too. MPICH's and Intel's mpirun add one of their own.
            by_srun = rank.startswith(("SLURM", "PMI")) and "MPI_LOCALRANKID" not in os.environ
            if not (by_srun and _in_slurm_shell()):
                return int(os.environ[rank]), int(os.environ[size])
    for name in () if _in_slurm_shell() else _RANK_VARIABLES:
        if os.environ.get(name, "").isdigit():
            return int(os.environ[name]), max(_size_from_mpi(), int(os.environ[name]) + 1)
    return 0, 1


def _size_from_mpi() -> int:
    """1 if there is no MPI to ask. Every rank but the first then refuses to run."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return 1
    return int(MPI.COMM_WORLD.size)


class Team:
    """One process on its own. The MPI team overrides every method but `lead`."""

    rank = 0
    size = 1
    rank_on_node = 0
    size_on_node = 1

    def broadcast(self, value: T) -> T:
        """Rank 0's value, on every rank."""
        return value

    def maximum(self, value: float) -> float:
        return value

    def sum(self, values: Array) -> Array:
        return values

    def everyone(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        return [value]

    def scatter_all(self, values: Sequence[T]) -> list[T]:
        """Send each rank its value, and return what each has sent here."""
        return list(values)

    def swap(self, values: Array, sent: ArrayLike, received: ArrayLike) -> Array:
        """Send each rank so many of the values, in turn, and return those that all send here."""
        return values

    def collect(self, value: T) -> Iterator[T]:
        """On rank 0 every rank's value, one at a time; elsewhere nothing. Run it to its end."""
        yield value

    def all_arrive(self, seconds: float) -> bool:
        """After an error: whether every other rank gets here too, within `seconds`."""
        return True

    def abort(self, status: int) -> None:
        """End every rank at once."""
        raise SystemExit(status)

    def lead(self, action: Callable[[], T]) -> T:
        """Do something on rank 0 alone. Every rank gets its result, or its exception."""
        outcome: T | Exception | None = None
        if self.rank == 0:
            try:
                outcome = action()
            except Exception as error:
                outcome = error
        shared = self.broadcast(outcome)
        if isinstance(shared, Exception):
            raise outcome if isinstance(outcome, Exception) else shared
        return shared  # type: ignore[return-value]
