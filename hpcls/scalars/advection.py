"""Each fluid's values move with the very volumes that have moved its share of the cells.

Beyond the band a cell has one fluid, and one sweep serves both. Within it each has its own.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from hpcls_kernels import (
    Vector,
    clip,
    fused,
    largest,
    maximum,
    minimum,
    ones_like,
    repeat,
    select,
    total,
)
from hpcls_kernels.vectors import Operand, add_all

from ..physics.band import NarrowBand
from ..physics.formulas import fault
from ..physics.terms import Forcing, Passage
from ..stepping.medium import PerFluid
from .scalar import Scalar, at_centres
from .upwinding import TINY, AtSides, Upwinding

#: Of a cell's content.
_ROUND_OFF = 1e-16
#: Of the cells in a row through which a value may pass within a step.
_LONGEST_CHAIN = 100.0

Bounds = tuple[float, float]


class Motion(NamedTuple):
    """What a step has done to the fluids."""

    before: Vector  # the marker
    after: Vector
    band: NarrowBand | None  # of the whole step, and a cell wider
    passage: Passage
    now: Forcing

    def passed(self, fluid: int) -> Vector:
        whole, inside, duration = self.passage
        return duration * (whole if inside is None else whole - inside if fluid else inside)


class _Given(NamedTuple):
    """For each fluid: its values, their bounds with what comes in, and what crosses the sides."""

    scalar: Scalar
    motion: Motion
    values: PerFluid
    bounds: tuple[Bounds, ...]
    sides: tuple[AtSides, ...] = ()  # restricted to the cells beside them

    def _at_sides(self, fluids: Sequence[int]) -> AtSides:
        near, each = self.scalar.walls.near, [self.sides[n] for n in fluids if self.sides]
        return AtSides(*(select(near.test, add_all(x), 0) for x in zip(*each, strict=True)))

    def fluids(self) -> list[Upwinding]:
        scalar, motion = self.scalar, self.motion
        whole = motion.passage.duration * motion.passage.whole
        shares = zip(scalar.shares(motion.before), scalar.shares(motion.after), strict=True)
        return [
            Upwinding(
                scalar.model.ops, scalar.links, *x, motion.passed(n), whole, self._at_sides([n])
            )
            for n, x in enumerate(shares)
        ]

    def bulk(self) -> Upwinding:
        """Of whichever fluid fills each cell."""
        scalar, motion = self.scalar, self.motion
        whole, sides = (
            motion.passage.duration * motion.passage.whole,
            self._at_sides(range(len(self.values))),
        )
        before, after = (functools.reduce(maximum, scalar.shares(x)) for x in motion[:2])
        return Upwinding(scalar.model.ops, scalar.links, before, after, whole, whole, sides, True)


@fused
def _through_sides(given: _Given) -> tuple[tuple[AtSides, ...], tuple[Bounds, ...], float, float]:
    """The `sides` and the `bounds`; what enters; and a `fault`."""
    scalar, motion, near = given.scalar, given.motion, given.scalar.walls.near
    ops, found, evaluations, entered = scalar.model.ops, [], [], 0.0
    for n, (value, (low, high)) in enumerate(zip(given.values, given.bounds, strict=True)):
        crossings = list(scalar.walls.crossings(ops, n, motion.passed(n), motion.now))
        terms = [(x.entering, x.leaving, x.entering * x.brought.value()) for x in crossings]
        entering, leaving, brought = map(add_all, zip(*terms, strict=True))
        entered += scalar.capacity[n] * near.total(ops.volume @ (brought - leaving * value))
        for x in crossings:
            low = -largest(
                near.fill(select(x.entering, -minimum(x.brought.value(), low), -low), -low)
            )
            high = largest(
                near.fill(select(x.entering, maximum(x.brought.value(), high), high), high)
            )
        found.append((AtSides(*map(near.restrict, (entering, leaving, brought))), (low, high)))
        evaluations += [x.brought for x in crossings]
    sides, bounds = zip(*found, strict=True)
    return sides, bounds, entered, fault(evaluations)


class _Sums(NamedTuple):
    """Over one fluid."""

    swelling: float
    surplus: float  # the content of that, above the lower bound
    mixing: float


def _mixing(value: Vector, low: Operand, high: Operand, per_range: Operand) -> Vector:
    return maximum((value - low) * (high - value), 0) * per_range


def _scales(bounds: Bounds) -> tuple[float, float, float]:
    return *bounds, 1 / (bounds[1] - bounds[0] + 1e-300)


@fused
def _in_bulk(given: _Given) -> tuple[Vector, tuple[_Sums, ...]]:
    marker, band, fluid = given.motion.after, given.motion.band, given.bulk()
    value = ones_like(marker) * at_centres(given.motion.before, given.values)
    new = value + fluid.gain(value) / fluid.after
    scales = [at_centres(marker, x) for x in zip(*map(_scales, given.bounds), strict=True)]
    terms = (
        fluid.swelling,
        fluid.swelling * (value - scales[0]),
        fluid.after * _mixing(new, *scales),
    )
    amounts = [fluid.ops.volume @ (select(band.labels, 0, x) if band else x) for x in terms]
    each = (
        [amounts]
        if band is None
        else [[select(x, y, 0) for y in amounts] for x in (marker - 0.5, 0.5 - marker)]
    )
    return new, tuple(_Sums(*map(total, x)) for x in each)


class _Relay(NamedTuple):
    """A cell that the interface crosses may pass on more of a fluid than it had, and so may the
    next one. Sweeps of the band find the `excess` of them all."""

    excess: PerFluid  # restricted to the band
    unsettled: float
    sweeps: float


def _relay(given: _Given, new: Sequence[Vector], old: Sequence[Operand], sweeps: float) -> _Relay:
    band = given.motion.band
    assert band
    changes = (
        largest(band.cells.fill(abs(a - b) * x.lost)) - _ROUND_OFF * maximum(-low, high)
        for x, a, b, (low, high) in zip(given.fluids(), new, old, given.bounds, strict=True)
    )
    return _Relay(tuple(map(band.cells.restrict, new)), functools.reduce(maximum, changes), sweeps)


@fused
def _gains(given: _Given, band: NarrowBand) -> tuple[PerFluid, _Relay]:
    gains = [x.gain(value) for x, value in zip(given.fluids(), given.values, strict=True)]
    first = [x.excess(gain) for x, gain in zip(given.fluids(), gains, strict=True)]
    return tuple(map(band.cells.restrict, gains)), _relay(given, first, [0, 0], 0.0)


@fused
def _relayed(given: _Given, band: NarrowBand, gains: PerFluid, relay: _Relay) -> _Relay:
    old = [select(band.labels, x, 0) for x in relay.excess]
    each = zip(given.fluids(), gains, old, strict=True)
    return _relay(
        given, [x.excess(gain + x.arriving(e)) for x, gain, e in each], old, relay.sweeps + 1
    )


@fused
def _in_band(
    given: _Given, band: NarrowBand, gains: PerFluid, excess: PerFluid
) -> tuple[PerFluid, tuple[_Sums, ...], float]:
    """With what the `excess` takes out of the box. The clip is for a cell that has all but emptied,
    whose value is round-off."""
    found, left = [], 0.0
    for n, (fluid, value, bounds) in enumerate(
        zip(given.fluids(), given.values, given.bounds, strict=True)
    ):
        more = select(band.labels, excess[n], 0)
        gain = gains[n] + fluid.arriving(more) - fluid.drawn * more
        new = clip(value + gain / maximum(fluid.after, TINY), *bounds)
        surplus = fluid.swelling * (value - bounds[0]) + minimum(fluid.swelling, 0) * more
        amounts = fluid.swelling, surplus, fluid.after * _mixing(new, *_scales(bounds))
        found.append((band.cells.restrict(new), _Sums(*map(band.integral, amounts))))
        if given.sides:
            left += given.scalar.capacity[n] * band.integral(fluid.sides.leaving * more)
    values, sums = zip(*found, strict=True)
    return values, sums, left


class Advected(NamedTuple):
    """A pressure that is solved to a tolerance lets the cells swell a little, at their own values.
    Those between the bounds give that back, as the mixed cells do for the marker."""

    bulk: Vector
    band: NarrowBand | None
    in_band: PerFluid
    bounds: tuple[Bounds, ...]
    surplus: tuple[float, ...]  # over the sum of the mixing

    def _given_back(self, value: Vector, scales: Sequence[Operand]) -> Vector:
        *limits, surplus = scales
        return value - surplus * _mixing(value, *limits)

    def _scales(self) -> list[tuple[float, ...]]:
        return [(*_scales(x), y) for x, y in zip(self.bounds, self.surplus, strict=True)]

    def centres(self, marker: Vector) -> Vector:
        """The values of the fluids at the cells' centres."""
        value = self.bulk
        if self.band:
            value = self.band.cells.fill(at_centres(marker, self.in_band), value)
        return self._given_back(
            value, [at_centres(marker, x) for x in zip(*self._scales(), strict=True)]
        )

    def values(self, old: PerFluid) -> PerFluid:
        """Each fluid's within the band, and its `old` ones beyond."""
        assert self.band
        each = zip(self.in_band, self._scales(), old, strict=True)
        return tuple(select(self.band.labels, self._given_back(x, y), z) for x, y, z in each)


def advect(
    scalar: Scalar, motion: Motion, values: PerFluid, bounds: tuple[Bounds, ...]
) -> tuple[Advected, float, float]:
    """With what enters, and a `fault`."""
    given, entered, wrong = _Given(scalar, motion, values, bounds), 0.0, 0.0
    in_band: PerFluid = ()
    if scalar.walls.openings:
        sides, bounds, entered, wrong = _through_sides(given)
        given = given._replace(bounds=bounds, sides=sides)
    bulk, sums = _in_bulk(given)
    if band := motion.band:
        gains, relay = _gains(given, band)
        sweep = partial(_relayed, given, band, gains)
        relay = repeat(  # two at a time, so that the loop need copy no field
            lambda x: sweep(sweep(x)),
            relay,
            lambda x: minimum(x.unsettled, _LONGEST_CHAIN - x.sweeps),
        )
        in_band, more, left = _in_band(given, band, gains, relay.excess)
        sums = tuple(_Sums(*map(operator.add, x, y)) for x, y in zip(sums, more, strict=True))
        entered = entered - left
    for capacity, (low, _), x in zip(scalar.capacity, bounds, sums, strict=True):
        entered = entered + capacity * low * x.swelling if given.sides else entered
    surplus = tuple(clip(x.surplus / (abs(x.mixing) + 1e-300), -1.0, 1.0) for x in sums)
    return Advected(bulk, band, in_band, bounds, surplus), entered, wrong
