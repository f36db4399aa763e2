"""The properties of walls, as fields in the cells beside them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from hpcls_kernels import Vector, fused, select
from hpcls_kernels.spaces import Array

from ..case.sides import cosine
from ..geometry.boundaries.sides import Plane
from ..geometry.domain import Domain
from ..geometry.solids.cut import inverse

#: Of a side's condition or of a solid.
Property = Callable[[Any], float]


def wall_cosine(wall: Any) -> float:
    return cosine(wall.contact_angle)


def plane_density(plane: Plane, value: Property) -> Array:
    """In the cells beside one side, its property times its area, over their volume."""
    axis = plane.mesh.axes[plane.axis]
    return plane.mean(value) * axis.areas[-plane.end] / axis.volumes[-plane.end]


def side_density(domain: Domain, value: Property) -> Vector | None:
    """`wall_density` of the sides alone."""
    layers = [(x, plane_density(x, value)) for x in domain.planes if any(map(value, x.conditions))]
    return domain.fields.on_sides(domain.mesh.cells, layers) if layers else None


@fused
def _with_solids(sides: Vector | None, value: Vector, area: Vector, volume: Vector) -> Vector:
    own = value * area * inverse(volume)
    return own if sides is None else own + select(volume, sides, 0)


def wall_density(domain: Domain, value: Property) -> Vector | None:
    """In each cell, a property of the walls times their area, over its volume of fluid."""
    sides, cut = side_density(domain, value), domain.cut
    if not cut or (sides is None and not any(map(value, cut.solids))):
        return sides
    return _with_solids(sides, cut.of_solids(value), cut.weights.seen_wall, cut.weights.volume)


def all_walls(domain: Domain) -> Vector | None:
    """In each cell, their true area over its volume of fluid."""
    sides, cut = side_density(domain, lambda side: not side.crossed), domain.cut
    if not cut:
        return sides
    return _with_solids(sides, cut.of_solids(lambda _: 1), cut.weights.wall, cut.weights.volume)
