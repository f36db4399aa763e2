"""Conduction to the fluid that fills the lesser part of a cell, and so has no centre there.

It exchanges with its own fluid in the cells around. So the tail of a heavy fluid follows that
fluid's surface, and is no burden on a light one.
"""

from __future__ import annotations

from hpcls_kernels import Vector, add_parts, maximum, minimum, ones_like, select

from ..physics.band import NarrowBand
from ..physics.fluids import PURE
from ..stepping.medium import PerFluid
from .scalar import Scalar

#: Of a fluid in a cell, the most that a step exchanges. More would overshoot.
_MOST = 0.5


def _within_fluid(band: NarrowBand, share: Vector, value: Vector, spread: float) -> Vector:
    """`spread` is its diffusivity times the step. The links are as strong as that allows."""
    ops, share = band.ops, select(share - PURE, share, 0)
    least = minimum(ops.below @ share, ops.above @ share)
    wanted = ops.open @ (ops.conductance @ (spread * select(0.5 - least, least, 0)))
    asked = ops.per_volume @ add_parts(ops.low_face @ wanted + ops.high_face @ wanted)
    afforded = minimum(_MOST * share / (asked + 1e-200), 1)
    link = wanted * minimum(ops.below @ afforded, ops.above @ afforded)
    flux = link * (ops.below @ value - ops.above @ value)
    gain = ops.per_volume @ add_parts(ops.low_face @ flux - ops.high_face @ flux)
    return gain / maximum(share, PURE)


def _to_specks(scalar: Scalar, marker: Vector, values: PerFluid, dt: float) -> list[Vector]:
    """A speck or a film that fills no cell by half has nothing of its own to follow. It exchanges
    with the other fluid in its cell, over half the way to the next."""
    ops, shares = scalar.model.ops, scalar.shares(marker)
    inside, outside = scalar.for_potential(scalar.conductivity)
    lone = (select(maximum(ops.largest_around(x) - x, x - 0.5), 0, x) for x in shares)
    share = maximum(*lone)
    links = ops.conductance @ ones_like(ops.mean @ marker)
    reach = ops.per_volume @ add_parts(ops.low_face @ links + ops.high_face @ links)
    link = select(share - PURE, share, 0) * reach * (4 * dt * inside * outside / (inside + outside))
    held = [
        maximum(x, PURE) * c
        for x, c in zip(shares, scalar.for_potential(scalar.capacity), strict=True)
    ]
    inner, outer = scalar.potentials(values)
    gain = link * (outer - inner) / (1 + link / held[0] + link / held[1])
    return [scalar.solubility[0] * gain / held[0], -gain / held[1]]


def relaxed(
    scalar: Scalar, band: NarrowBand, marker: Vector, values: PerFluid, dt: float
) -> PerFluid:
    """Within the band."""
    each = zip(scalar.shares(marker), values, scalar.conductivity, scalar.capacity, strict=True)
    changed = tuple(
        x + _within_fluid(band, share, x, dt * k / c) if k else x for share, x, k, c in each
    )
    if all(scalar.conductivity):
        changed = tuple(map(Vector.__add__, changed, _to_specks(scalar, marker, changed, dt)))
    return changed
