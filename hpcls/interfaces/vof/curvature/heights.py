"""The curvature of column heights (Popinet, J. Comput. Phys. 228 (2009) 5838).

It is the divergence of their unit normal. Nothing of that passes a wall but the contact angle's
cosine, so a wall needs no heights beyond it.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

from hpcls_kernels import Block, Vector, add_parts, maximum, minimum, ones_like, select, sqrt

from ....physics.fluids import mixed
from ..geometry import Geometry
from ..normals import unit
from ..stencils import HALF_COLUMN, Direction

#: A column ends in the first cell that has less than this of the fluid that it sums.
_WISP = 1e-6
#: The height of a column that does not end. It survives sums, and is never squared twice.
_ENDLESS = 1e60
#: A direction counts too if the normal's part along it is this share of the largest: within 2° of
#: the diagonal. In a wider zone many cells have two directions, and a drop comes to rest slowly.
_AS_NEAR = 0.93


class Shape(NamedTuple):
    """Of the interface in a cell."""

    curvature: Vector  # positive on a drop, and with the wetting of walls
    place: Vector  # of one of its points, from the cell's centre
    normal: Vector


def _column(along: Direction, coded: Vector, side: int, inside: bool) -> Vector:
    """The length of one fluid, from a cell towards one side, up to the first cell that has none.
    `coded` is 1 + θ, and 0 where no column may pass."""
    found = _ENDLESS * ones_like(coded)
    for n in range(side * HALF_COLUMN, -side, -side):
        value = along.shifts[n] @ coded
        share = select(value, value - 1 if inside else 2 - value, _ENDLESS)
        found = along.lengths[n] @ share + select(share - _WISP, found, 0)
    return found


def _height(
    geometry: Geometry, along: Direction, coded: Vector, side: int
) -> tuple[Vector, Vector]:
    """From the cell's centre towards the outside fluid, on one `side`; and where there is none."""
    inside, outside = _column(along, coded, side, True), _column(along, coded, -side, False)
    missing = select(inside + outside - 1e-30 * _ENDLESS, 1, 0)
    height = select(missing, 0, inside - outside + along.lengths[0] @ (1.5 - coded))
    if along.axis == 0 and geometry.cells.radii:  # those lengths are areas of rings
        radius, square = (x @ ones_like(coded) for x in geometry.cells.radii)
        height = side * (sqrt(abs(square + side / math.pi * height)) - radius)
    return height, geometry.ops.fractions.in_fluid @ missing


def _from_heights(
    geometry: Geometry, along: Direction, coded: Vector, side: int
) -> tuple[Shape, Vector]:
    """Also where a column fails, of a cell or of those beside it."""
    ops, (height, missing) = geometry.ops, _height(geometry, along, coded, side)
    others = [x for x in geometry.stencils.directions if x is not along]
    slopes, centred = (
        (ops.open @ (ops.slope @ height)).parts,
        (ops.cell_grad @ height).parts,
    )
    curvature, count = 0 * height, len(slopes)
    for across in others:
        squared = 1 + slopes[across.axis] * slopes[across.axis]
        for other in (x for x in others if x is not across):
            tangent = (across.below @ centred[other.axis] + across.above @ centred[other.axis]) / 2
            squared = squared + tangent * tangent
        curvature = curvature - across.plain_div @ (slopes[across.axis] / sqrt(squared))
        if geometry.walls.wetting is not None:
            curvature = curvature - geometry.walls.wetting.parts[across.axis]
        missing = missing + across.shifts[-1] @ missing + across.shifts[1] @ missing
    normal = unit(
        Block(side * ones_like(height) if a == along.axis else -centred[a] for a in range(count))
    )
    place = Block(side * height * (a == along.axis) for a in range(count))
    if along.axis == 0:
        curvature = curvature + geometry.hoop(place, normal)
    return Shape(curvature, place, normal), missing


def shape(geometry: Geometry, marker: Vector, normal: Vector) -> tuple[Shape, Vector]:
    """From the sound columns that are nearest to the `normal`; and a test that is positive where
    there are none. A cell on the diagonal takes the mean of its directions: if it leapt from one to
    the other, an inviscid interface would flutter there."""
    coded, widths = 1 + marker, geometry.stencils.widths @ ones_like(marker)
    if geometry.whole is not None:
        coded = geometry.ops.fractions.in_fluid @ select(
            geometry.whole, coded, select(mixed(marker), 0, coded)
        )
    shapes, scores = [], []
    for along, part, width in zip(
        geometry.stencils.directions, normal.parts, widths.parts, strict=True
    ):
        (up, up_fails), (down, down_fails) = (
            _from_heights(geometry, along, coded, x) for x in (1, -1)
        )
        shapes.append(own := Shape(*(select(part, a, b) for a, b in zip(up, down, strict=True))))
        far = abs(own.place.parts[along.axis]) - 1.5 * width
        fails = maximum(select(part, up_fails, down_fails), far)
        scores.append(select(fails, -1, abs(part) * width))
    best = functools.reduce(maximum, scores)
    taken = [select(x - _AS_NEAR * best, 1, 0) for x in scores]
    count = maximum(add_parts(Block(taken)), 1)
    sums = Shape(0 * marker, 0 * normal, 0 * normal)
    for weight, own in zip(taken, shapes, strict=True):
        sums = Shape(*(total + weight * x for total, x in zip(sums, own, strict=True)))
    fails = -best if geometry.whole is None else select(geometry.whole, -best, 1)
    return Shape(*(x / count for x in sums)), fails


def shared(
    geometry: Geometry, own: Shape, sound: Vector, normal: Vector, corner: Vector
) -> tuple[Shape, Vector]:
    """A cell at the end of a column may not reach the ends of the columns beside it, where the next
    cell does. It has the same heights, so it takes that one's shape. A `corner` takes that of any
    cell beside it. Also returns a test that is positive where there is no such cell."""
    ones, masked = ones_like(sound), Shape(*(select(sound, x, 0) for x in own))
    sums, count = Shape(0 * ones, 0 * normal, 0 * normal), 0 * ones
    for cell in (x for x in geometry.stencils.neighbours if len(x.gaps) == 1):
        ((axis, gap),) = cell.gaps.items()
        curvature, place, facing = (Block(cell.shift @ x for x in y.parts) for y in masked)
        in_line = select(
            minimum(maximum(abs(place.parts[axis]), corner), add_parts(facing * normal)), 1, 0
        )
        place = Block(x + gap @ ones if a == axis else x for a, x in enumerate(place.parts))
        found = zip(sums, (add_parts(curvature), place, facing), strict=True)
        sums, count = Shape(*(total + in_line * x for total, x in found)), count + in_line
    return Shape(*(x / maximum(count, 1) for x in sums)), 0.5 - count
