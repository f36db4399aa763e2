"""What a backend must offer (three kernels, and a way in and out) and what it may."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .operators import Matrix
from .spaces import Array, Region, Space, region_shape
from .team import Team
from .trees import flatten, unflatten
from .vectors import Vector

R = TypeVar("R")

#: Solves for a right-hand side.
DirectSolver = Callable[[Vector], Vector]
#: From (conductance, right-hand side, guess, bound on the residual) to (solution, iterations).
KrylovSolver = Callable[[Vector, Vector, Vector, float], tuple[Vector, int]]


class BackendError(RuntimeError):
    """The backend cannot be used here. The message says why, and what to do."""


class NoCompilerError(BackendError):
    """There is no working C compiler."""


class ConvergenceError(ArithmeticError):
    """An iterative solver did not reach its tolerance."""


class Backend(ABC):
    """Holds vectors' data and runs the kernels on it. The kernels never change an operand."""

    name = "custom"
    fused = False
    threads = 1
    tracing = False
    #: Whether its passes sweep blocks, and compute the products of the operators that change.
    gathers = False
    #: Names the device and its software, if they should be checked against the CPU before use.
    untried: str | None = None
    #: How many such devices this process can see.
    devices = 0

    def __init__(self) -> None:
        self.team = Team()
        #: So far, where they apply: messages, bytes, reductions, launches, synchronisations...
        self.counts: Counter[str] = Counter()
        #: Time spent so far in "compilation".
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self._inside_function = self._compiling = False

    @abstractmethod
    def spmv(self, matrix: Matrix, x: Any) -> Any:
        """The product of a matrix and a vector's data."""

    @abstractmethod
    def axpy(self, name: str, *operands: Any) -> Any:
        """The operation `POINTWISE[name]` on vectors' data and numbers."""

    @abstractmethod
    def dot(self, kind: str, *operands: Any) -> Any:
        """For "sum" the inner product of two vectors' data, for "max" the largest entry of one."""

    @abstractmethod
    def upload(self, space: Space, values: Array) -> Any:
        """A vector's data, copied from this rank's `region` of it."""

    @abstractmethod
    def download(self, data: Any) -> Array:
        """This rank's `region` of a vector in C order, as a new numpy array of any shape."""

    def tally(self, table: Space, x: Any, labels: Any) -> Any:
        """See `labels.tally`. A backend that does not override it takes this detour."""
        places = self.download(labels).ravel().astype(int)
        terms = np.where(places > 0, self.download(x).ravel().astype(float), 0)
        return self.upload(
            table, self.team.sum(np.bincount(places, terms, table.size).astype(float))
        )

    def lookup(self, space: Space, table: Any, labels: Any) -> Any:
        """See `labels.lookup`, and likewise."""
        values = self.download(table).ravel()[self.download(labels).astype(int)]
        return self.upload(space, values.reshape(region_shape(self.region(space))))

    def region(self, space: Space) -> Region:
        """The part of a space that this rank owns: a slice for each axis."""
        return tuple(slice(0, count) for count in space.shape)

    def vector(self, space: Space, values: ArrayLike | Callable[[Region], ArrayLike]) -> Vector:
        """A vector from a number, a whole array, or a function that gives a region's values."""
        region = self.region(space)
        owned = values(region) if callable(values) else np.broadcast_to(values, space.shape)[region]
        filled = np.broadcast_to(np.asarray(owned, float), region_shape(region))
        return Vector(self, space, self.upload(space, filled))

    def owned(self, x: Vector) -> Array:
        """This rank's region of `x`: all of it, on one rank."""
        return self.download(x.data).reshape(region_shape(self.region(x.space)))

    def take(self, x: Vector, index: tuple[Any, ...]) -> Array:
        """`owned(x)[index]`. A backend may spare the copy of the rest."""
        return np.array(self.peek(x)[index], float)

    def peek(self, x: Vector) -> np.ndarray:
        """`owned(x)` in any precision, perhaps as a view: only read it, while `x` lives."""
        return self.owned(x)

    def call(self, function: Callable[..., R], arguments: tuple[Any, ...]) -> R:
        """Run a `fused` function."""
        with np.errstate(all="ignore"):
            result = function(*arguments)
        leaves: list[Any] = []
        outline = flatten([result], leaves)
        return unflatten(outline, iter(self._with_floats(leaves)))[0]

    def call_program(self, function: Callable[..., R], arguments: tuple[Any, ...]) -> R:
        """Run a `program`."""
        return function(*arguments)

    def repeat(self, advance: Callable[[R], R], state: R, unfinished: Callable[[R], float]) -> R:
        """See `repeat`."""
        while unfinished(state) > 0:
            state = advance(state)
        return state

    def native_seconds(self) -> dict[str, float]:
        """The time in compiled code since the last call, by fused function."""
        return {}

    def _with_floats(self, leaves: list[Any]) -> list[Any]:
        """A function's results, with its numbers as Python's own."""
        return [x if isinstance(x, Vector) else float(x) for x in leaves]

    def clock(self) -> float:
        """Seconds, on a clock that stands still during compilation."""
        return time.perf_counter() - self.seconds["compilation"]

    def reload(self) -> None:
        """The operators that `changes` marks have new entries, and their grids may have new
        sizes."""
        raise BackendError(f"the {self.name} backend cannot change its mesh during a run")

    def overwrite(self, x: Vector, new: Vector) -> None:
        """The one way to change a vector, for those that programs have captured."""
        x.data = new.data

    def forget(self) -> None:
        """Drop the programs and matrices so far. They are made again if they are needed."""
        self.reload()

    def on_finest(self, test: Any) -> None:  # noqa: B027
        """A hint: see `blocks.on_finest`."""

    def synchronize(self) -> None:  # noqa: B027
        """Wait for work that is under way."""

    def release(self) -> None:  # noqa: B027
        """Give back the large blocks of memory that are kept for reuse."""

    def device_memory(self) -> int | None:
        """The bytes that are free where the vectors live, if that is not the host."""
        return None

    def direct_poisson(self, cells: Space, conductance: Sequence[float]) -> DirectSolver | None:
        """A shortcut for Σ Δᵀ c Δ x = b, with one constant c per axis and none through walls."""
        return None

    def krylov_poisson(self, cells: Space) -> KrylovSolver | None:
        """A library's solver for Σ Δᵀ c Δ x = b, with c a vector on the faces."""
        return None
