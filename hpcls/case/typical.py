"""Numbers that stand for the properties that vary: for a case's scales and its first step."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from hpcls_kernels.spaces import Array

from .base import AXES
from .formulas import SHEAR_RATE, evaluate, parse_law
from .operations import ON_ARRAYS
from .scalars import Scalar, ScalarCondition
from .schema import Case


class Typical(NamedTuple):
    viscosity: tuple[float, float]  # a formula's median
    tension: float  # its greatest


def lattice(case: Case) -> list[Array]:
    """The coordinates of some points throughout the box."""
    lines = np.linspace(case.mesh.lower, case.mesh.upper, 13).T
    return [x.ravel() for x in np.meshgrid(*lines)]


def wall_conditions(case: Case, scalar: Scalar) -> Iterator[ScalarCondition]:
    walls: list[Any] = [*case.all_conditions, *case.solid]
    return (x.scalars[scalar.name] for x in walls if x and scalar.name in (x.scalars or ()))


def sampled(case: Case, scalar: Scalar, fluid: int) -> Array:
    """On the lattice: a row for its initial value in one fluid, and for each that a wall gives."""
    given = [scalar.initial, *(x.value for x in wall_conditions(case, scalar) if x.value)]
    points = lattice(case)
    return np.array([evaluate(x[fluid], points) + 0 * points[0] for x in given])


def _law_values(case: Case, text: str, fluid: int, times: Sequence[float] = (0.0,)) -> Array:
    """Those that are sound, at the scalars' initial values and a shear rate of 1."""
    values: dict[str, Any] = dict(zip(AXES, lattice(case), strict=False))
    values |= {x.name: sampled(case, x, fluid)[0] for x in case.scalar}
    values |= {SHEAR_RATE: np.float64(1), "t": np.array(times)[:, None]}
    with np.errstate(all="ignore"):
        found = np.ravel(parse_law(text).term(values, ON_ARRAYS))
    found = found[np.isfinite(found) & (found > 0)]
    later = len(times) == 1 and not len(found)
    return _law_values(case, text, fluid, np.geomspace(1e-9, 1e3, 25).tolist()) if later else found


def typical(case: Case) -> Typical:
    """A formula that is nowhere positive counts as 1."""

    def number(value: float | str, fluid: int, pick: Any) -> float:
        if not isinstance(value, str):
            return value
        return float(pick(found)) if len(found := _law_values(case, value, fluid)) else 1.0

    inside, outside = (number(x, n, np.median) for n, x in enumerate(case.fluids.viscosity))
    return Typical((inside, outside), number(case.fluids.surface_tension, 0, np.max))


def diffusion_time(case: Case, cell: float, two_phase: bool) -> float:
    """That in which the quickest scalar would even out across a cell."""
    pairs = (zip(x.conductivity, x.capacity, strict=True) for x in case.scalar)
    quickest = max((k / c for x in pairs for k, c in list(x)[not two_phase :]), default=0)
    return cell * cell / (2 * case.dimensions * quickest) if quickest else math.inf
