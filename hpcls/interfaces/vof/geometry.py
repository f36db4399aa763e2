"""All that a sharp interface knows of the mesh and its walls."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from numpy.typing import ArrayLike

from hpcls_kernels import Block, Vector, add_parts, fused, maximum, ones_like, select, single, sqrt

from ...geometry.boundaries.sides import Plane
from ...geometry.domain import Domain
from ...geometry.operators.discretization import Discretization
from ...geometry.solids.cut import Cut, inverse
from ..walls import plane_density, wall_cosine
from .cells import Cells, build_cells
from .planes import TINY
from .stencils import SharpStencils, build_stencils


class Walls(NamedTuple):
    """In the cells beside sides and solids, the plane of the wall. Elsewhere all is zero."""

    normal: Vector  # into the fluid
    distance: Vector  # of the cell's centre
    cosine: Vector  # of the contact angle
    #: Per axis, that times the area of the whole faces that are wall, over the cell's volume. None
    #: if all angles are right ones.
    wetting: Vector | None


@dataclass(frozen=True, eq=False)
class Geometry:
    ops: Discretization
    stencils: SharpStencils
    cells: Cells
    walls: Walls
    share: Vector | None  # of the fluid in each cell, if there are solids
    whole: Vector | None  # likewise: positive in the cells that none cuts

    def widest(self, like: Vector) -> Vector:
        """Of each cell's widths."""
        widths = (self.stencils.widths @ ones_like(like)).parts
        return functools.reduce(maximum, itertools.compress(widths, self.stencils.resolved))

    def relative_area(self, area: Vector, normal: Vector) -> Vector:
        """Of a facet, over that of a face. Its `area` vector and unit `normal` are given as they
        are in the unit cell."""
        widest = self.widest(area.parts[0])
        size = widest * sqrt(add_parts(area * area) / (add_parts(normal * normal) + TINY))
        return size if self.share is None else size * self.share

    def hoop(self, place: Vector, normal: Vector) -> Vector | float:
        """The curvature around the axis, if there is one. A thread counts as half a cell thick at
        least, as the time step could not follow a thinner one."""
        if not self.cells.radii:
            return 0.0
        ones = ones_like(x := place.parts[0])
        radius, width = self.cells.radii[0] @ ones, (self.stencils.widths @ ones).parts[0]
        return normal.parts[0] / maximum(radius + x, width / 4)


class _Sums(NamedTuple):
    """Over the walls of each cell."""

    walls: Vector
    normal: Vector
    distance: Vector
    cosine: Vector
    wetting: Vector


def _of_sides(domain: Domain) -> _Sums:
    mesh, axes = domain.mesh, range(domain.case.dimensions)

    def field(value: Callable[[Plane], ArrayLike], axis: int | None = None) -> Vector:
        planes = (
            x for x in domain.planes if axis in (None, x.axis) and mesh.grid.cells[x.axis] > 1
        )
        return domain.fields.on_sides(mesh.cells, [(x, value(x)) for x in planes])

    return _Sums(
        field(lambda x: 1.0),
        Block(field(lambda x: -x.outward, a) for a in axes),
        field(lambda x: x.width / 2),
        field(lambda x: x.mean(wall_cosine)),
        Block(field(lambda x: plane_density(x, wall_cosine), a) for a in axes),
    )


@fused
def _with_solids(uncut: Discretization, cut: Cut, sides: _Sums) -> _Sums:
    """A cell beside a cut one counts too, as that may be a sliver."""
    ones, weights = ones_like(sides.walls), cut.weights
    share, normal, cosine = ones * cut.share, ones * weights.normal, ones * cut.cosine
    count = len(normal.parts)
    near = uncut.largest_around(share * (1 - share)) + weights.wall * uncut.finest
    near = select(share, select(near - 1e-9, 1, 0), 0)
    distance = (
        add_parts(uncut.to_cells @ (ones_like(uncut.mean @ ones) * cut.wet - cut.dry)) / count
    )
    closed = uncut.open @ (1 - ones_like(uncut.mean @ ones) * weights.aperture)
    closed = Block(
        uncut.per_volume @ x for x in (2 * (uncut.to_cells @ (uncut.face_area @ closed))).parts
    )
    return _Sums(
        sides.walls + near,
        sides.normal + near * normal,
        sides.distance + near * distance,
        sides.cosine + near * cosine,
        sides.wetting + cosine * closed,
    )


@fused
def _mean_plane(sums: _Sums) -> Walls:
    """Where two walls meet, the plane between them."""
    per_length = inverse(sqrt(add_parts(sums.normal * sums.normal)))
    cosine = sums.cosine * inverse(sums.walls)
    return Walls(sums.normal * per_length, sums.distance * per_length, cosine, sums.wetting)


def _walls(domain: Domain) -> Walls:
    sums, case = _of_sides(domain), domain.case
    found = _mean_plane(_with_solids(domain.uncut, domain.cut, sums) if domain.cut else sums)
    wetted = any(map(wall_cosine, [*case.all_conditions, *case.solid]))
    return found if wetted else found._replace(wetting=None)


@fused
def _whole(share: Vector) -> Vector:
    return single(select(share - (1 - 1e-9), 1, 0))


def build_geometry(domain: Domain) -> Geometry:
    stencils, cut, fixed = build_stencils(domain), domain.cut, domain.fields.fixed
    return Geometry(
        domain.ops,
        stencils,
        build_cells(domain, stencils.widths),
        fixed(_walls, domain),
        cut.share if cut else None,
        fixed(_whole, cut.share) if cut else None,
    )
