"""How far a fluid reaches along each axis, and how much of the walls it wets."""

from __future__ import annotations

from hpcls_kernels import Vector, clip, maximum, ones_like, select

from ..geometry.shapes.contours import depth
from .band import NarrowBand

#: Beyond any place. It is the reach of a cell that is mostly of the other fluid.
FAR = 1e200
#: A cell with less of the inside fluid leaves its wall dry, so a drop that has left wets none.
_DRY = 0.1


def reaches(band: NarrowBand, marker: Vector, places: Vector, sharp: bool) -> tuple[Vector, Vector]:
    """For each cell and axis, where the fluid ends below and above it: at θ = ½, at a wall, or
    further on. The first is negated, so the largest of each is the fluid's extent."""
    ops, own = band.ops, depth(marker, sharp)
    widths, raised = ops.widths @ ones_like(marker), ops.fractions.in_fluid @ (marker + 1)

    def reach(sign: int, beside: Vector) -> Vector:
        """`beside` is the next cell's θ + 1, or 0 beyond a wall."""
        share = own / maximum(own - depth(abs(beside - 1), sharp), abs(own) + 1e-30)
        share = band.cells.fill(select(beside - 0.5, share, 0.5), 0.5)
        return select(marker - 0.5, sign * places + widths * share, -FAR)

    below, above = ops.low_face @ (ops.below @ raised), ops.high_face @ (ops.above @ raised)
    return reach(-1, below), reach(1, above)


def wet_share(marker: Vector) -> Vector:
    return clip((marker - _DRY) / (1 - 2 * _DRY), 0, 1)
