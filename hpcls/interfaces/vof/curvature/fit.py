"""The shape of the interface where columns fail: a surface through the facets around a cell.

In the frame of the cell's own facet, with z along its normal, it is fitted by least squares:

    z = b · t + Σ a_i (t_i² + z² / their count) + a_12 t_1 t_2

That is a paraboloid, but for the term in z², which makes it exact for a circle or a sphere. Near a
wall it must also meet that at the contact angle. It passes through the cell's own facet, so that
any two facets pull on each other alike. A fit that only came near it would let ripples grow.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

from hpcls_kernels import Block, Vector, add_parts, clip, double, maximum, ones_like, select, sqrt

from ..geometry import Geometry
from ..normals import unit
from ..planes import TINY
from . import small_systems
from .heights import Shape

#: Where the facets do not decide them, these weights keep the slopes and the curvature at zero.
_LEAST_SLOPE, _LEAST_CURVATURE = 1e-3, 1e-4
#: In cells: the contact angle counts for less as the contact line lies further, and ends here.
_CONTACT_REACH = 2.5


class Facets(NamedTuple):
    """Of the planes in the cells of the interface."""

    place: Vector  # the centroid, from the cell's centre
    normal: Vector
    size: Vector  # the area, over that of a face


class _Equation(NamedTuple):
    weight: Vector
    factors: list[Vector]  # of b and a
    value: Vector


def _tangents(normal: Vector) -> list[Vector]:
    """In 3D, those of Duff et al., J. Comput. Graph. Tech. 6 (2017) 1."""
    if len(normal.parts) == 2:
        return [Block([-normal.parts[1], normal.parts[0]])]
    x, y, z = normal.parts
    sign = select(z, 1, -1)
    scale = -1 / (sign + z)
    return [
        Block([1 + sign * x * x * scale, sign * x * y * scale, -sign * x]),
        Block([x * y * scale, sign + y * y * scale, -y]),
    ]


def _through_facets(
    geometry: Geometry, known: Vector, facets: Facets, frame: list[Vector]
) -> Iterator[_Equation]:
    """`frame` takes a way to t and z, in cells. Facets that face away are another sheet's."""
    places, areas = (select(known, x, 0) for x in (facets.place, facets.size * facets.normal))
    ones = ones_like(known)
    for cell in geometry.stencils.neighbours:
        ways = [cell.shift @ x - x for x in places.parts]
        way = Block(x + cell.gaps[a] @ ones if a in cell.gaps else x for a, x in enumerate(ways))
        *t, z = (add_parts(way * x) for x in frame)
        size = maximum(add_parts(Block(cell.shift @ x for x in areas.parts) * facets.normal), 0)
        squares = [x * x for x in t]
        nearness = 1 / sum(squares, 1 + z * z)
        # A facet has the mean height of the surface over it.
        spread = size * size - facets.size * facets.size if len(t) == 1 else size - facets.size
        rest = z * z / len(t) + spread / 12
        bends = [x + rest for x in squares] + [t[0] * x for x in t[1:]]
        yield _Equation(size * nearness * nearness, [*t, *bends], z)


def _at_contact_angle(
    geometry: Geometry, facets: Facets, tangents: list[Vector], per_cell: Vector
) -> _Equation:
    """The slope towards the wall's normal, where the facet's plane meets the wall."""
    walls, ones = geometry.walls, ones_like(per_cell)
    leaning = Block(add_parts(x * walls.normal) for x in tangents)
    cosine, sine = add_parts(facets.normal * walls.normal), sqrt(add_parts(leaning * leaning))
    way = (leaning / (sine + TINY)).parts
    gap = (add_parts(facets.place * walls.normal) + walls.distance) * per_cell
    line = clip(-gap / (sine + TINY), -_CONTACT_REACH, _CONTACT_REACH)
    nearness = select(sine, 1 - line * line / _CONTACT_REACH**2, 0)
    wanted = ones * walls.cosine
    slope = cosine * sqrt(maximum(1 - wanted * wanted, 0)) - sine * wanted
    bends = [2 * line * x * x for x in way] + [2 * line * way[0] * x for x in way[1:]]
    return _Equation(nearness * nearness, [*way, *bends], slope)


def _least_squares(equations: Iterator[_Equation], least: list[float]) -> list[Vector]:
    """Each unknown is also zero, with the weight `least`."""
    lower: list[list[Any]] = [[0.0] * n + [x] for n, x in enumerate(least)]
    source: list[Any] = [0.0] * len(least)
    for weight, factors, value in equations:
        for i, factor in enumerate(factors):
            weighted = weight * factor
            source[i] = source[i] + weighted * value
            lower[i] = [x + weighted * y for x, y in zip(lower[i], factors, strict=False)]
    every = range(len(least))
    return small_systems.solve(
        [[lower[max(i, j)][min(i, j)] for j in every] for i in every], source
    )


def shape(geometry: Geometry, known: Vector, facets: Facets) -> Shape:
    """`known` is positive in the cells that have facets."""
    known = double(known)
    per_cell = 1 / geometry.widest(known)
    count = len(tangents := _tangents(facets.normal))
    equations = itertools.chain(
        _through_facets(
            geometry, known, facets, [x * per_cell for x in (*tangents, facets.normal)]
        ),
        [_at_contact_angle(geometry, facets, tangents, per_cell)],
    )
    least = [_LEAST_SLOPE] * count + [_LEAST_CURVATURE] * count
    found = _least_squares(equations, least + [_LEAST_CURVATURE / 2] * (count - 1))
    slopes, bends = Block(found[:count]), Block(found[count : 2 * count])
    normal = facets.normal
    for slope, tangent in zip(slopes.parts, tangents, strict=True):
        normal = normal - slope * tangent
    curvature = -2 * add_parts(bends) * per_cell / sqrt(1 + add_parts(slopes * slopes))
    return Shape(curvature + geometry.hoop(facets.place, unit(normal)), facets.place, unit(normal))
