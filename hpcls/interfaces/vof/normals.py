"""The normal of the interface in a cell, from the markers of the cells around it.

It is Youngs's gradient or that of centred columns, whichever leans further from the nearest axis:
each errs towards that axis where it errs much (Aulisa et al., J. Comput. Phys. 225 (2007) 2301).
"""

from __future__ import annotations

import functools

from hpcls_kernels import Block, Vector, add_parts, clip, maximum, minimum, ones_like, select, sqrt

from ...geometry.operators.discretization import Discretization
from .planes import TINY
from .stencils import SharpStencils


def unit(vector: Vector) -> Vector:
    return vector * (1 / sqrt(add_parts(vector * vector) + TINY))


def normal(ops: Discretization, stencils: SharpStencils, marker: Vector) -> Vector:
    """Out of the inside fluid, of unit length. It varies continuously with the markers, so that
    round-off cannot decide it."""
    widths, directions = stencils.widths @ ones_like(marker), stencils.directions
    drops = (-widths * (ops.cell_grad @ marker)).parts  # over each cell

    def smoothed(a: int) -> Vector:
        found = drops[a]
        for other in (x for x in directions if x.axis != a):
            found = found + other.second @ found / 4
        return found

    youngs = Block(smoothed(x.axis) for x in directions)
    largest = functools.reduce(maximum, abs(youngs).parts)
    leaning = (youngs / (largest + TINY)).parts

    def furthest(a: int) -> Vector:
        """Columns along an axis that is not the nearest one give a lower bound too."""
        columns = (
            clip(3 * drops[a] + x.second @ drops[a], -1, 1) * abs(leaning[x.axis])
            for x in directions
            if x.axis != a
        )
        found = [leaning[a], *columns]
        most, least = (functools.reduce(x, found) for x in (maximum, minimum))
        return maximum(most, 0) + minimum(least, 0)

    parts = [furthest(x.axis) for x in directions]
    size = add_parts(abs(Block(parts)))
    parts[-1] = select(size, parts[-1], 1)  # a lone speck has no direction of its own
    return unit(Block(parts) / widths)
