"""A fluid's values move with the very volumes that have moved its share of the cells.

Each link passes the upwind cell's value at the middle of the step (MUSCL-Hancock), limited so that
every new value is a mean of old ones. The update is one of values, not of contents, so a uniform
value stays exactly as it is.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from hpcls_kernels import (
    Block,
    Vector,
    add_parts,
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

from ..physics.band import Mask, NarrowBand
from ..physics.fluids import PURE
from ..physics.formulas import Evaluation, fault
from ..physics.terms import Forcing, Passage
from ..stepping.medium import PerFluid, ScalarField
from .scalar import Scalar
from .walls import Crossing

#: Added to a divisor that may vanish with its dividend.
_TINY = 1e-30
#: Of a cell's content, at the range of the values.
_ROUND_OFF = 1e-16
#: Of the cells in a row through which a value may pass within a step.
_LONGEST_CHAIN = 100.0

Bounds = tuple[float, float]


class Motion(NamedTuple):
    """What a step has done to the fluids."""

    before: Vector  # the marker
    after: Vector
    band: NarrowBand | None  # at its end
    passage: Passage
    now: Forcing


@dataclass(frozen=True, eq=False)
class _Fluid:
    """One fluid's part in a `Motion`. Volumes in cells are per volume of the cell."""

    scalar: Scalar
    motion: Motion
    number: int

    @property
    def before(self) -> Vector:
        return self.scalar.shares(self.motion.before)[self.number]

    @property
    def after(self) -> Vector:
        return self.scalar.shares(self.motion.after)[self.number]

    @functools.cached_property
    def _flux(self) -> Vector:
        whole, inside = self.motion.passage
        return whole if inside is None else whole - inside if self.number else inside

    @functools.cached_property
    def flow(self) -> Vector:
        """Through each link."""
        ops = self.scalar.model.ops
        return self.scalar.links.flow @ (ops.fractions.area @ (ops.open @ self._flux))

    @functools.cached_property
    def sides(self) -> list[Crossing]:
        scalar = self.scalar
        return list(
            scalar.walls.crossings(scalar.model.ops, self.number, self._flux, self.motion.now)
        )

    def at_sides(self, terms: Iterator[Vector]) -> Operand:
        return self.scalar.walls.near.fill(add_all(terms)) if self.sides else 0

    def into_cells(self, high: Vector, low: Vector) -> Vector:
        """Amounts on the links, for their high cells and their low ones."""
        links = self.scalar.links
        return self.scalar.model.ops.per_volume @ add_parts(
            links.into_high @ high + links.into_low @ low
        )

    def ends(self, field: Vector) -> tuple[Vector, Vector]:
        """At the low and the high end of each link."""
        each = Block([field] * len(self._flux.parts))
        return self.scalar.links.low @ each, self.scalar.links.high @ each

    @functools.cached_property
    def gained(self) -> Vector:
        found = self.into_cells(maximum(self.flow, 0), maximum(-self.flow, 0))
        return found + self.at_sides(x.entering for x in self.sides)

    @functools.cached_property
    def lost(self) -> Vector:
        found = self.into_cells(maximum(-self.flow, 0), maximum(self.flow, 0))
        return found + self.at_sides(x.leaving for x in self.sides)

    @property
    def kept(self) -> Vector:
        """Of what the cell had. It is negative if some of what came in has left again."""
        return self.after - self.gained

    @property
    def drawn(self) -> Vector:
        """What is `lost`, with what the cell shrinks by."""
        return maximum(self.lost, self.before - self.kept)

    def where_present(self, field: Vector, elsewhere: Operand = 0) -> Vector:
        if (band := self.motion.band) is None:
            return field
        return Mask(self.before + self.after + band.labels - PURE).fill(field, elsewhere)

    def gain(self, value: Vector) -> Vector:
        """Of content, beyond that of its new share at the old value."""
        ops, links = self.scalar.model.ops, self.scalar.links
        both = select(minimum(ops.below @ self.before, ops.above @ self.before) - PURE, 1, 0)
        both = both if self.motion.band else 1
        jump = both * (ops.open @ (ops.above @ value - ops.below @ value))
        around = *(ops.high_face @ jump).parts, *(-(ops.low_face @ jump)).parts
        rise = functools.reduce(maximum, around, 0)
        fall = -functools.reduce(minimum, around, 0)
        room = maximum(self.kept, 0) / (self.lost + _TINY)
        least, most = -minimum(fall, room * rise), minimum(rise, room * fall)

        slope = ops.to_cells @ (both * (ops.grad @ value))
        later = -add_parts(slope * (ops.to_cells @ self.motion.passage.whole))
        across = slope * (ops.widths @ ones_like(value))
        up, down = (value + clip((later + x) / 2, least, most) for x in (across, -across))
        passed, (low, high) = select(self.flow, links.low @ up, links.high @ down), self.ends(value)
        found = self.into_cells(self.flow * (passed - high), self.flow * (low - passed))
        return found + self.at_sides(x.entering * (x.brought.value() - value) for x in self.sides)

    def arriving(self, excess: Vector) -> Vector:
        low, high = self.ends(excess)
        return self.into_cells(maximum(self.flow, 0) * low, maximum(-self.flow, 0) * high)

    def excess(self, gain: Vector) -> Vector:
        """Of the value that leaves a cell over its own, as it is mixed with what has come in."""
        return maximum(-self.kept, 0) / (self.drawn * self.gained + _TINY) * gain


def _fluids(scalar: Scalar, motion: Motion) -> list[_Fluid]:
    return [_Fluid(scalar, motion, n) for n in range(len(scalar.capacity))]


def brought_in(scalar: Scalar, motion: Motion) -> list[Evaluation]:
    return [x.brought for fluid in _fluids(scalar, motion) for x in fluid.sides]


class _Relay(NamedTuple):
    """A cell that the interface crosses may pass on more of a fluid than it had, and so may the
    next one. Sweeps of the band find the `excess` of them all."""

    excess: PerFluid  # restricted to the band
    unsettled: float
    sweeps: float


@fused
def _gains(scalar: Scalar, motion: Motion, field: ScalarField) -> tuple[PerFluid, _Relay]:
    band, fluids = motion.band, _fluids(scalar, motion)
    assert band
    gains = [x.where_present(x.gain(value)) for x, value in zip(fluids, field.values, strict=True)]
    first = [x.excess(gain) for x, gain in zip(fluids, gains, strict=True)]
    return tuple(gains), _relay(fluids, band, field, first, [0] * len(first), 0.0)


def _relay(
    fluids: list[_Fluid],
    band: NarrowBand,
    field: ScalarField,
    new: Sequence[Vector],
    old: Sequence[Operand],
    sweeps: float,
) -> _Relay:
    changes = (
        largest(band.cells.fill(abs(a - b) * x.lost)) - _ROUND_OFF * _size(bounds)
        for x, a, b, bounds in zip(fluids, new, old, field.bounds, strict=True)
    )
    return _Relay(tuple(map(band.cells.restrict, new)), functools.reduce(maximum, changes), sweeps)


def _size(bounds: Bounds) -> float:
    return maximum(-bounds[0], bounds[1])


@fused
def _relayed(
    scalar: Scalar, motion: Motion, field: ScalarField, gains: PerFluid, relay: _Relay
) -> _Relay:
    band, fluids = motion.band, _fluids(scalar, motion)
    assert band
    old = [select(band.labels, x, 0) for x in relay.excess]
    new = [x.excess(gain + x.arriving(e)) for x, gain, e in zip(fluids, gains, old, strict=True)]
    return _relay(fluids, band, field, new, old, relay.sweeps + 1)


class Advected(NamedTuple):
    """A pressure that is solved to a tolerance lets the cells swell a little, at their own values.
    Those between the bounds give that back, as the mixed cells do for the marker."""

    swollen: PerFluid
    bounds: tuple[Bounds, ...]
    surplus: tuple[float, ...]  # over the sum of `_mixing`
    entered: float
    fault: float

    @property
    def values(self) -> PerFluid:
        each = zip(self.swollen, self.bounds, self.surplus, strict=True)
        return tuple(x - surplus * _mixing(x, bounds) for x, bounds, surplus in each)


def _mixing(value: Vector, bounds: Bounds) -> Vector:
    low, high = bounds
    return (value - low) * ((high - value) / (high - low + 1e-300))


@fused
def _advected(
    scalar: Scalar, motion: Motion, field: ScalarField, gains: PerFluid, excess: PerFluid
) -> Advected:
    volume, near, band = scalar.model.ops.volume, scalar.walls.near, motion.band
    found, entered = [], 0.0
    for fluid, value, (low, high) in zip(
        _fluids(scalar, motion), field.values, field.bounds, strict=True
    ):
        n, leaving = fluid.number, value
        swelling = volume @ fluid.where_present(fluid.kept + fluid.lost - fluid.before)
        surplus = total(swelling * (value - low))
        gain = gains[n] if band else fluid.gain(value)
        if band:
            more = select(band.labels, excess[n], 0)
            gain = gain + band.cells.fill(fluid.arriving(more) - fluid.drawn * more)
            leaving, surplus = (
                value + more,
                surplus - band.integral((fluid.drawn - fluid.lost) * more),
            )
        if fluid.sides:
            net = add_all(x.entering * x.brought.value() - x.leaving * leaving for x in fluid.sides)
            entered += scalar.capacity[n] * (near.total(volume @ net) + low * total(swelling))
        for x in fluid.sides:
            low = minimum(
                low, -largest(near.fill(select(x.entering, -x.brought.value(), -low), -low))
            )
            high = maximum(
                high, largest(near.fill(select(x.entering, x.brought.value(), high), high))
            )
        new = value + gain / maximum(fluid.after, _TINY)
        new = band.cells.fill(clip(new, low, high), new) if band else new
        mixing = total(volume @ (fluid.after * _mixing(new, (low, high))))
        found.append((new, (low, high), clip(surplus / (abs(mixing) + 1e-300), -1, 1)))
    swollen, bounds, surpluses = zip(*found, strict=True)
    return Advected(swollen, bounds, surpluses, entered, fault(brought_in(scalar, motion)))


def advect(scalar: Scalar, motion: Motion, field: ScalarField) -> Advected:
    if not motion.band:
        return _advected(scalar, motion, field, (), ())
    gains, relay = _gains(scalar, motion, field)
    relay = repeat(
        partial(_relayed, scalar, motion, field, gains),
        relay,
        lambda x: minimum(x.unsettled, _LONGEST_CHAIN - x.sweeps),
    )
    return _advected(scalar, motion, field, gains, relay.excess)
