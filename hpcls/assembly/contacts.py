"""Where interfaces meet walls, and what resists their contact lines there."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from hpcls_kernels import Block, Vector, add_parts, fused, ones_like, select, sqrt

from ..case.sides import cosine, hysteresis
from ..geometry.contact import near
from ..geometry.cut import inverse
from ..geometry.discretization import Discretization
from ..geometry.domain import Domain
from ..physics.wetting import Hysteresis, LineFriction

#: Of a side's condition or of a solid.
Property = Callable[[Any], float]


class Contacts(NamedTuple):
    """Each is None if there is no such place."""

    sides: Vector | None  # cos(angle) times the sides' area, over the cells' volume
    wetted: Vector | None  # the same with the solids
    near_cut: Vector | None  # 1 on the faces near cells that a solid splits
    near_any: Vector | None  # the same, with those near wetted walls


def _on_sides(domain: Domain, value: Property) -> Vector | None:
    layers = [
        (x, x.mean(value) * (axis := domain.mesh.axes[x.axis]).areas[-x.end] / axis.volumes[-x.end])
        for x in domain.planes
        if any(map(value, x.conditions))
    ]
    return domain.fields.on_sides(domain.mesh.cells, layers) if layers else None


@fused
def _with_solids(sides: Vector | None, value: Vector, area: Vector, volume: Vector) -> Vector:
    own = value * area * inverse(volume)
    return own if sides is None else own + select(volume, sides, 0)


def wall_density(domain: Domain, value: Property) -> Vector | None:
    """In each cell, a property of the walls times their area, over its volume of fluid."""
    sides, cut = _on_sides(domain, value), domain.cut
    if not cut or (sides is None and not any(map(value, cut.solids))):
        return sides
    return _with_solids(sides, cut.of_solids(value), cut.weights.seen_wall, cut.weights.volume)


def _cosine(wall: Any) -> float:
    return cosine(wall.contact_angle)


def contacts_of(domain: Domain, tension: float, buoyancy: float) -> Contacts:
    cut, near_cut = domain.cut, None
    sides, wetted = _on_sides(domain, _cosine), wall_density(domain, _cosine)
    if domain.case.velocity.prescribed or not (tension or buoyancy):
        return Contacts(sides, wetted, None, None)
    slanted = wall_density(domain, lambda x: abs(_cosine(x)) + hysteresis(x.contact_angle))
    marks = [abs(slanted) * domain.mesh.finest] if tension and slanted is not None else []
    if cut and cut.splits_cells:
        marks.append(cut.share * (1 - cut.share))
        near_cut = near(domain.uncut, marks[-1])
    near_any = near(domain.uncut, add_parts(Block(marks))) if marks else None
    return Contacts(sides, wetted, near_cut, near_any)


@fused
def _wall_weights(
    ops: Discretization, uncut: Discretization, density: Vector, leaning: Vector
) -> tuple[Vector, ...]:
    normal = leaning * inverse(sqrt(add_parts(leaning * leaning)))
    per_open = inverse(ops.to_cells @ (ops.fractions.area @ ones_like(ops.mean @ density)))
    return uncut.per_volume @ (ops.volume @ density), normal, per_open


def pinning(domain: Domain, tension: float) -> tuple[Hysteresis, ...]:
    strength = domain.fields.fixed(
        wall_density, domain, lambda x: tension * hysteresis(x.contact_angle)
    )
    return () if strength is None else (Hysteresis(strength),)


def line_friction(domain: Domain) -> tuple[LineFriction, ...]:
    walls: list[Any] = [*domain.case.all_conditions, *domain.case.solid]
    if not (largest := max(x.line_friction or 0.0 for x in walls)):
        return ()
    friction, normal, per_open = domain.fields.fixed(_friction_weights, domain)
    return (LineFriction(domain.ops, friction, normal, per_open, largest),)


def _friction_weights(domain: Domain) -> tuple[Vector, ...]:
    density = wall_density(domain, lambda x: x.line_friction or 0.0)
    assert density is not None
    sides = [(x, x.outward * x.mean(lambda side: bool(side.line_friction))) for x in domain.planes]
    leaning: Vector = Block(
        domain.fields.on_sides(domain.mesh.cells, [x for x in sides if x[0].axis == a])
        for a in range(domain.case.dimensions)
    )
    if cut := domain.cut:
        own = cut.of_solids(lambda x: bool(x.line_friction)) * select(cut.weights.seen_wall, 1, 0)
        leaning = leaning - own * cut.weights.normal
    return _wall_weights(domain.ops, domain.uncut, density, leaning)
