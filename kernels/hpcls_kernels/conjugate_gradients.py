"""Preconditioned conjugate gradients: `cg`, and its parts for use within a program."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

from .backend import ConvergenceError
from .functions import fused, program, repeat
from .vectors import Vector, dot, double, minimum, single, sqrt

Function = Callable[[Vector], Vector]


class System(Protocol):
    """A symmetric, positive semi-definite matrix, as a tuple that fused functions can take."""

    def apply(self, x: Vector) -> Vector: ...

    def precondition(self, residual: Vector, size: float) -> Vector:
        """Any positive multiple of an approximate solution, for a residual of this `size`."""

    def size(self, residual: Vector) -> float:
        """The norm in which the tolerance is given."""


class Report(NamedTuple):
    """How a solve ended. A program cannot raise, so its caller checks."""

    name: str
    iterations: float
    size: float
    tolerance: float

    def check(self, setting: str = "max_iterations") -> None:
        if not math.isfinite(self.size):
            raise ConvergenceError(f"the {self.name} solve met values that are not finite")
        if self.size > self.tolerance:
            raise ConvergenceError(
                f"the {self.name} solve did not converge in {self.iterations:.0f} iterations: its "
                f"residual is {self.size:.3g}, and must reach {self.tolerance:.3g} "
                f"(see {setting})"
            )


class Search(NamedTuple):
    solution: Vector
    residual: Vector
    direction: Vector  # need not be exact, so it may have single precision
    product: float  # of the last residual and its preconditioned self
    size: float
    iterations: float


def begin(system: System, source: Vector, guess: Vector, precision: Function = single) -> Search:
    """For a fused function to call, which then needs only one sweep to set a solve up. `precision`
    is that of the preconditioner's results."""
    residual = source - system.apply(guess)
    return Search(guess, residual, precision(0 * residual), 1.0, system.size(residual), 0.0)


@fused
def iterate(system: System, search: Search) -> Search:
    direction = system.precondition(search.residual, search.size)
    product = dot(search.residual, direction)
    direction = direction + (product / search.product) * search.direction
    image = system.apply(double(direction))
    step = product / dot(direction, image)
    residual = search.residual - step * image
    solution = search.solution + step * double(direction)
    size = system.size(residual) + 0 * step  # a maximum may not notice NaN
    return Search(solution, residual, direction, product, size, search.iterations + 1)


def solve(
    name: str, system: System, search: Search, tolerance: float, limit: float
) -> tuple[Search, Report]:
    """Iterate until the residual is within `tolerance`, or for `limit` iterations."""

    def unfinished(search: Search) -> float:
        return minimum(limit - search.iterations, search.size - tolerance)

    search = repeat(partial(iterate, system), search, unfinished)
    return search, Report(name, search.iterations, search.size, tolerance)


class _Given(NamedTuple):
    """A user's system. Each part is an operator, a function, or a vector that multiplies."""

    matrix: Any
    preconditioner: Any

    def apply(self, x: Vector) -> Vector:
        return _applied(self.matrix, x)

    def precondition(self, residual: Vector, size: float) -> Vector:
        given = self.preconditioner
        return residual if given is None else double(_applied(given, residual))

    def size(self, residual: Vector) -> float:
        return sqrt(dot(residual, residual))


def _applied(operator: Any, x: Vector) -> Vector:
    if isinstance(operator, Vector):
        return operator * x
    return operator(x) if callable(operator) else operator @ x


@fused
def _start(system: _Given, source: Vector, guess: Vector | None) -> tuple[Search, float]:
    first = 0 * source if guess is None else guess
    return begin(system, source, first, double), system.size(source)


@program
def _solved(
    system: _Given, source: Vector, guess: Vector | None, tolerance: float, limit: float
) -> tuple[Vector, Report]:
    search, scale = _start(system, source, guess)
    search, report = solve("CG", system, search, tolerance * scale, limit)
    return search.solution, report


def cg(
    matrix: Any,
    source: Vector,
    tolerance: float = 1e-8,
    preconditioner: Any = None,
    guess: Vector | None = None,
    max_iterations: int | None = None,
) -> Vector:
    """Solve A x = b for a symmetric, positive definite A, until |b - A x| <= tolerance |b|.

    `matrix` is an operator or a function of a vector. So is `preconditioner`, which stands for the
    inverse of A; or it is a vector, by which the residual is multiplied. A fusing backend compiles
    the whole loop, once for each matrix and preconditioner. The iterations are added to
    `backend.counts["iterations"]`. It raises `ConvergenceError` after `max_iterations`, by default
    ten times the unknowns.
    """
    if not isinstance(source, Vector):
        raise TypeError(
            "cg takes its right-hand side as a Vector: use backend.vector(A.rows, values)"
        )
    for part in (matrix, preconditioner):
        if hasattr(part, "shape"):
            raise TypeError("cg takes no arrays or scipy matrices: use Sparse(matrix)")
    backend = source.parts[0].backend
    if backend.tracing:
        raise TypeError("cg checks its result, so a fused function or a program cannot call it")
    limit = (
        10 * sum(x.space.size for x in source.parts) if max_iterations is None else max_iterations
    )
    system = _Given(matrix, preconditioner)
    solution, report = _solved(system, source, guess, float(tolerance), float(limit))
    backend.counts["iterations"] += round(report.iterations)
    report.check()
    return solution
