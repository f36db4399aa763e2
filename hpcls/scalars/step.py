"""A scalar's start, and its step: advection and then conduction."""

from __future__ import annotations

import functools
from typing import NamedTuple

from hpcls_kernels import Vector, dot, fused, largest, maximum, minimum, ones_like, select, total
from hpcls_kernels.conjugate_gradients import Report
from hpcls_kernels.vectors import add_all

from ..physics.formulas import Evaluation, place_and_time
from ..physics.terms import Forcing
from ..stepping.medium import PerFluid, ScalarField
from . import conduction
from .advection import Advected, Motion, advect
from .mixed_cells import relaxed
from .scalar import Scalar, at_centres, extremes

#: A range of values below this share of their size is round-off.
_FLAT = 1e-9
#: Where the marker changes by more in a step, a value may change with the fluid at a centre.
_STILL = 1e-6


def initial_values(scalar: Scalar, marker: Vector, now: Forcing) -> list[Evaluation]:
    place, needed = place_and_time(scalar.model.ops, marker, now), scalar.present(marker)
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
    bounds = tuple(extremes(scalar.model.ops, x) for x in values)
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
    change: float  # the greatest away from moving interfaces, over the range of all values so far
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
    """From the `potential` at the cells' centres, if any has been conducted."""
    marker, band = motion.after, motion.band
    centres = (
        advected.centres(marker)
        if potential is None
        else potential * at_centres(marker, scalar.solubility)
    )
    values: PerFluid = (centres,)
    if band:
        inside, outside = advected.values(before.values)
        values = select(marker - 0.5, centres, inside), select(marker - 0.5, outside, centres)
        values = values if potential is None else relaxed(scalar, band, marker, values, dt)
        bulk = (
            select(marker - 0.5, centres, before.values[0]),
            select(marker - 0.5, before.values[1], centres),
        )
        values = tuple(map(band.cells.fill, values, bulk))
    field = measured(scalar, marker, before._replace(values=values))
    if potential is None:
        return field, 0.0
    change = abs(potential - scalar.potential(marker, at_centres(marker, before.values)))
    change = select(abs(marker - motion.before) - _STILL, 0, change) if band else change
    low, high = field.extremes
    return field, largest(change) / (high - low + _FLAT * maximum(high, -low) + 1e-300)


def stepped(
    scalar: Scalar,
    motion: Motion,
    field: ScalarField,
    dt: float,
    solver: tuple[float, float] | None,
) -> Stepped:
    """With a `solver`'s tolerance and its most iterations, conduction is implicit."""
    advected, entered, wrong = advect(scalar, motion, field.values, field.bounds)
    potential, solves = None, list[Report]()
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
