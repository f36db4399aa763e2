"""What resists the contact lines where interfaces meet walls."""

from __future__ import annotations

from typing import Any

from hpcls_kernels import Block, Vector, add_parts, fused, ones_like, select, sqrt

from ..case.sides import hysteresis
from ..geometry.domain import Domain
from ..geometry.operators.discretization import Discretization
from ..geometry.solids.cut import inverse
from ..interfaces.scheme import Terms
from ..interfaces.walls import wall_density
from ..physics.wetting import Hysteresis, LineFriction


@fused
def _wall_weights(
    ops: Discretization, uncut: Discretization, density: Vector, leaning: Vector
) -> tuple[Vector, ...]:
    normal = leaning * inverse(sqrt(add_parts(leaning * leaning)))
    per_open = inverse(ops.to_cells @ (ops.fractions.area @ ones_like(ops.mean @ density)))
    return uncut.per_volume @ (ops.volume @ density), normal, per_open


def pinning(domain: Domain, tension: float, terms: Terms) -> tuple[Hysteresis, ...]:
    strength = domain.fields.fixed(
        wall_density, domain, lambda x: tension * hysteresis(x.contact_angle)
    )
    return () if strength is None else (Hysteresis(strength, *terms.anchoring),)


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
