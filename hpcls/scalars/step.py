"""A scalar's start, and its step: advection and then conduction."""

from __future__ import annotations

import functools
from typing import NamedTuple

from hpcls_kernels import Vector, dot, fused, largest, maximum, minimum, ones_like, select, total
from hpcls_kernels.conjugate_gradients import Report
from hpcls_kernels.vectors import add_all

from ..physics.fluids import PURE
from ..physics.formulas import Evaluation, place_and_time
from ..physics.terms import Forcing
from ..stepping.medium import PerFluid, ScalarField
from . import conduction
from .advection import Advected, Motion, advect
from .mixed_cells import relaxed
from .scalar import Scalar

#: A range of values below this share of their size is round-off.
_FLAT = 1e-9


def initial_values(scalar: Scalar, marker: Vector, now: Forcing) -> list[Evaluation]:
    ops = scalar.model.ops
    place, shares = place_and_time(ops, marker, now), scalar.shares(marker)
    needed = (ops.fractions.in_fluid @ (x - PURE) for x in shares)
    return [formula(place, x) for formula, x in zip(scalar.initial, needed, strict=True)]


@fused
def started(scalar: Scalar, marker: Vector, given: PerFluid | None, now: Forcing) -> PerFluid:
    """Where a fluid is absent it has its mean, which is within the bounds of its true values."""
    found = []
    for n, x in enumerate(initial_values(scalar, marker, now)):
        value, weight = given[n] if given else x.value(), select(x.needed, 1, 0)
        base = largest(select(weight, value, -1e300))  # so that a uniform value stays exact
        mean = base + dot(weight, select(weight, value - base, 0)) / maximum(total(weight), 1)
        found.append(select(weight, value, select(total(weight) * ones_like(value), mean, value)))
    return tuple(found)


@fused
def measured(scalar: Scalar, marker: Vector, field: ScalarField) -> ScalarField:
    """With what follows from its values."""
    values, volume = field.values, scalar.model.ops.volume
    each = zip(scalar.capacity, scalar.shares(marker), values, strict=True)
    bounds = tuple((-largest(-x), largest(x)) for x in values)
    lows, highs = (
        [x[end] / n for x, n in zip(bounds, scalar.solubility, strict=True)] for end in (0, 1)
    )
    low, high = field.extremes or (lows[0], highs[0])
    return field._replace(
        total=total(volume @ add_all(c * share * x for c, share, x in each)),
        bounds=bounds,
        extremes=(functools.reduce(minimum, lows, low), functools.reduce(maximum, highs, high)),
    )


class Stepped(NamedTuple):
    field: ScalarField
    change: float  # the greatest away from interfaces, over the range of all values so far
    fault: float
    solves: tuple[Report, ...] = ()


@fused
def _finished(
    scalar: Scalar,
    motion: Motion,
    before: ScalarField,
    advected: Advected,
    potential: Vector | None,
    dt: float,
) -> tuple[ScalarField, float]:
    marker, band, values = motion.after, motion.band, advected.values
    if potential is None:
        return measured(scalar, marker, before._replace(values=values)), 0.0
    if band is None:
        values = (potential,)
    else:
        inside = select(marker - 0.5, scalar.solubility[0] * potential, values[0])
        values = relaxed(
            scalar, band, marker, (inside, select(marker - 0.5, values[1], potential)), dt
        )
    field = measured(scalar, marker, before._replace(values=values))
    change = abs(potential - conduction.centre_potential(scalar, marker, before.values))
    change, (low, high) = select(band.labels, 0, change) if band else change, field.extremes
    return field, largest(change) / (high - low + _FLAT * maximum(high, -low) + 1e-300)


def stepped(
    scalar: Scalar,
    motion: Motion,
    field: ScalarField,
    dt: float,
    solver: tuple[float, float] | None,
) -> Stepped:
    """With a `solver`'s tolerance and its most iterations, conduction is implicit."""
    advected = advect(scalar, motion, field)
    entered, wrong, potential, solves = advected.entered, advected.fault, None, list[Report]()
    if any(scalar.conductivity) or scalar.walls.conducting:
        walls, potential, longest, at_walls = conduction.prepared(
            scalar, motion.after, advected, motion.now
        )
        cells = conduction.Conductor(scalar, motion.after, *walls)
        if solver:
            conducted, *solves = conduction.implicit(cells, potential, dt, *solver)
        else:
            conducted = conduction.explicit(cells, potential, dt, longest)
        potential, entered, wrong = (
            conducted.potential,
            entered + conducted.entered,
            wrong + at_walls,
        )
        field = field._replace(longest=longest)
    field, change = _finished(scalar, motion, field, advected, potential, dt)
    return Stepped(field._replace(entered=field.entered + entered), change, wrong, tuple(solves))
