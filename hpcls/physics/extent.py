"""How far a fluid reaches along each axis, and how much of the walls it wets."""

from __future__ import annotations

from hpcls_kernels import Vector, clip, maximum, ones_like, select

from ..geometry.shapes.contours import depth
from .band import NarrowBand

#: Beyond any place. It is the reach of a cell that is mostly of the other fluid.
FAR = 1e200
#: A cell with less of the inside fluid leaves its wall dry, so a drop that has left wets none.
_DRY = 0.1


def reaches(band: NarrowBand, marker: Vector, places: Vector) -> tuple[Vector, Vector]:
    """For each cell and axis, where the fluid ends below and above it: at θ = ½, at a wall, or
    further on. The first is negated, so the largest of each is the fluid's extent."""
    ops, own = band.ops, depth(marker)
    widths = ops.widths @ ones_like(marker)

    def reach(sign: int, neighbours: Vector) -> Vector:
        share = own / maximum(own - depth(neighbours), abs(own) + 1e-30)
        return select(marker - 0.5, sign * places + widths * band.cells.fill(share, 0.5), -FAR)

    return (
        reach(-1, ops.low_face @ (ops.below @ marker)),
        reach(1, ops.high_face @ (ops.above @ marker)),
    )


def wet_share(marker: Vector) -> Vector:
    return clip((marker - _DRY) / (1 - 2 * _DRY), 0, 1)
