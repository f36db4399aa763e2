"""Preconditioned conjugate gradients."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple, Protocol

from hpcls_kernels import ConvergenceError, Vector, dot, double, fused, minimum, single
from hpcls_kernels.functions import repeat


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

    def check(self) -> None:
        if not math.isfinite(self.size):
            raise ConvergenceError(f"the {self.name} solve met values that are not finite")
        if self.size > self.tolerance:
            raise ConvergenceError(
                f"the {self.name} solve did not converge in {self.iterations:.0f} iterations: its "
                f"residual is {self.size:.3g}, and must reach {self.tolerance:.3g} "
                "(see solver.max_iterations)"
            )


class Search(NamedTuple):
    solution: Vector
    residual: Vector
    direction: Vector  # need not be exact, so it has single precision
    product: float  # of the last residual and its preconditioned self
    size: float
    iterations: float


def begin(system: System, source: Vector, guess: Vector) -> Search:
    """For a fused function to call, which then needs only one sweep to set a solve up."""
    residual = source - system.apply(guess)
    return Search(guess, residual, single(0 * residual), 1.0, system.size(residual), 0.0)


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
    name: str, system: System, search: Search, tolerance: float, limit: int
) -> tuple[Search, Report]:
    """Iterate until the residual is within `tolerance`, or for `limit` iterations."""

    def unfinished(search: Search) -> float:
        return minimum(limit - search.iterations, search.size - tolerance)

    search = repeat(partial(iterate, system), search, unfinished)
    return search, Report(name, search.iterations, search.size, tolerance)
