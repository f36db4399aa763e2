"""Preconditioned conjugate gradients."""

from __future__ import annotations

import math
from typing import Any, NamedTuple, Protocol

from hpcls_kernels import ConvergenceError, Vector, dot, double, fused
from hpcls_kernels.trees import Packed


class System(Protocol):
    """A symmetric, positive semi-definite matrix, as a tuple that fused functions can take."""

    @property
    def name(self) -> str: ...

    def apply(self, x: Vector) -> Vector: ...

    def precondition(self, residual: Vector, size: float) -> Vector:
        """Any positive multiple of an approximate solution, for a residual of this `size`."""

    def size(self, residual: Vector) -> float:
        """The norm in which the tolerance is given."""


class _Search(NamedTuple):
    solution: Vector
    residual: Vector
    direction: Vector | None
    product: float  # of the last residual and its preconditioned self
    size: float


@fused
def residual_of(system: System, source: Vector, guess: Vector) -> tuple[Vector, float]:
    residual = source - system.apply(guess)
    return residual, system.size(residual)


@fused
def iterate(system: System, search: _Search) -> _Search:
    """A direction need not be exact, so it keeps the preconditioner's precision."""
    direction = system.precondition(search.residual, search.size)
    product = dot(search.residual, direction)
    if search.direction is not None:
        direction = direction + (product / search.product) * search.direction
    image = system.apply(double(direction))
    step = product / dot(direction, image)
    residual = search.residual - step * image
    solution = search.solution + step * double(direction)
    return _Search(solution, residual, direction, product, system.size(residual))


def solve(
    system: System, source: Vector, guess: Vector, tolerance: float, limit: int
) -> tuple[Vector, int]:
    """The solution, and the iterations that it took to bring the residual within `tolerance`."""
    packed: Any = Packed(system)
    residual, size = residual_of(packed, source, guess)
    search = _Search(guess, residual, None, 0.0, size)
    del residual, source, guess  # large meshes need the memory
    for iteration in range(limit + 1):
        if math.isnan(search.product) or not math.isfinite(search.size):
            raise ConvergenceError(f"the {system.name} solve met values that are not finite")
        if search.size <= tolerance:
            return search.solution, iteration
        if iteration < limit:
            search = iterate(packed, search)
    raise ConvergenceError(
        f"the {system.name} solve did not converge in {limit} iterations: its residual is "
        f"{search.size:.3g}, and must reach {tolerance:.3g} (see solver.max_iterations)"
    )
