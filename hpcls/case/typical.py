"""Numbers that stand for the properties that vary: for a case's scales and its first step."""

from __future__ import annotations

import math
from collections.abc import Iterator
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


def _sampled(case: Case, given: float | str) -> Array:
    points = lattice(case)
    return evaluate(given, points) + 0 * points[0]


def _law(case: Case, text: str, fluid: int, **changed: Any) -> Array:
    """On the lattice, at the scalars' initial values and a shear rate of 1."""
    values: dict[str, Any] = dict(zip(AXES, lattice(case), strict=False))
    values |= {x.name: _sampled(case, x.initial[fluid]) for x in case.scalar}
    values |= {SHEAR_RATE: np.float64(1), "t": np.float64(0)} | changed
    with np.errstate(all="ignore"):
        return np.ravel(parse_law(text).term(values, ON_ARRAYS))


def typical(case: Case) -> Typical:
    """A formula that is nowhere positive at first is tried at later times, or else counts as 1."""

    def number(value: float | str, fluid: int, pick: Any) -> float:
        if not isinstance(value, str):
            return value
        for times in (np.float64(0), np.geomspace(1e-9, 1e3, 25)[:, None]):
            found = _law(case, value, fluid, t=times)
            if len(found := found[np.isfinite(found) & (found > 0)]):
                return float(pick(found))
        return 1.0

    inside, outside = (number(x, n, np.median) for n, x in enumerate(case.fluids.viscosity))
    return Typical((inside, outside), number(case.fluids.surface_tension, 0, np.max))


def _potentials(case: Case, scalar: Scalar) -> Array:
    """Its initial values and those that walls give, as the outside fluid would have them."""
    given = [scalar.initial, *(x.value for x in wall_conditions(case, scalar) if x.value)]
    scales = list(enumerate((scalar.partition, 1)))[not case.two_phase :]
    found = np.array([_sampled(case, x[n]) / scale for x in given for n, scale in scales])
    return found[np.isfinite(found)] if np.isfinite(found).any() else np.zeros(1)


def contrast(case: Case, scalar: Scalar) -> float:
    """The range of a scalar."""
    return float(np.ptp(_potentials(case, scalar)))


def tension_contrast(case: Case, scalar: Scalar, length: float) -> float:
    """The change of σ that a scalar makes over a length: all of it, if the two fluids start
    unlike, and else that length's share of the box."""
    if not isinstance(text := case.fluids.surface_tension, str):
        return 0.0
    values = scalar.partition * _potentials(case, scalar)
    low, high = (_law(case, text, 0, **{scalar.name: x}) for x in (values.min(), values.max()))
    longest = np.subtract(case.mesh.upper, case.mesh.lower).max()
    share = min(length / longest, 1) if len(set(scalar.initial)) == 1 else 1
    return float(np.nan_to_num(abs(high - low), posinf=0).max() * share)


def diffusion_time(case: Case, cell: float, two_phase: bool) -> float:
    """That in which the quickest scalar would even out across a cell."""
    pairs = (zip(x.conductivity, x.capacity, strict=True) for x in case.scalar)
    quickest = max((k / c for x in pairs for k, c in list(x)[not two_phase :]), default=0)
    return cell * cell / (2 * case.dimensions * quickest) if quickest else math.inf
