"""The force of the fluid on solids."""

from __future__ import annotations

from hpcls_kernels import Block, Space, Vector, add_parts, fused, ones_like, sqrt
from hpcls_kernels.vectors import Operand

from ..geometry.domain import Domain
from ..geometry.operators.strain import Strain
from ..geometry.solids.cut import Cut
from ..geometry.solids.cut_strain import CutStrain
from ..physics.band import Mask
from ..physics.model import Model
from ..physics.terms import Auxiliary, Forcing, State


@fused
def loads(
    domain: Domain,
    model: Model,
    state: State,
    pressure: Vector,
    fields: Auxiliary,
    forcing: Forcing,
    labels: Vector,
    table: Space,
) -> Vector:
    """For each axis, a table of the force on the solids with each label."""
    assert domain.cut
    ops, uncut, weights = model.ops, domain.uncut, domain.cut.weights
    ones = ones_like(pressure)
    aperture = ones_like(state.velocity) * weights.aperture
    share, facing = ones * domain.cut.share, uncut.across @ aperture
    # The second part moves the pressure from a cell's centre to its piece of the surface.
    force = -pressure * facing - (ops.cell_grad @ pressure) * (uncut.to_cells @ aperture - share)
    if forcing.gradient:
        force = force - (1 - share) * Block(forcing.gradient)
    if model.fluids.tension:
        force = force + _contact_line(model, domain.cut, state.marker)
    force = Block(uncut.volume @ part for part in force.parts)
    marker, velocity = state
    for resisting in resistance(model, state, fields, forcing):
        force = force - resisting
    for viscous in model.viscosity:
        layers = viscous.layers(model.band(marker), marker)
        stress = viscous.stress(layers, viscous.strain.rate(velocity, forcing.walls))
        force = force + _wall_stress(viscous.strain, stress, velocity)
    for eddies in model.subgrid:
        rate = eddies.strain.rate(velocity, None)
        force = force + _wall_stress(eddies.strain, eddies.viscosity(marker, rate) * rate, velocity)
    return Mask(labels).totals(force, table)


def _contact_line(model: Model, cut: Cut, marker: Vector) -> Vector:
    return line_pull(model, marker, cut.weights.normal, cut.cosine) * cut.weights.wall


def line_pull(model: Model, marker: Vector, normal: Operand, cosine: Operand) -> Vector:
    """Per area of wall. Surface tension pulls along the interface, which leaves the wall at the
    contact angle. The `normal` points into the fluid."""
    gradient, ones = model.ops.cell_grad @ marker, ones_like(marker)
    normal, cosine = ones * normal, ones * cosine
    along = gradient - add_parts(gradient * normal) * normal
    pull = cosine * along + sqrt((1 - cosine * cosine) * add_parts(along * along)) * normal
    return model.fluids.tension * pull


def resistance(model: Model, state: State, fields: Auxiliary, forcing: Forcing) -> list[Vector]:
    """In each cell, the force with which hysteresis and line friction hold the fluid back."""
    forces = (term(model.flow(state, fields, forcing)).force for term in model.contact_lines)
    return [model.ops.to_cells @ (model.ops.face_volume @ force) for force in forces]


def _wall_stress(strain: Strain, stress: Vector, velocity: Vector) -> Vector:
    """The work that the stress would do if all the fluid moved past the solid at unit speed."""
    assert isinstance(strain, CutStrain)
    axes = range(len(velocity.parts))

    def along(a: int) -> Vector:
        unit = ones_like(velocity) * Block(float(a == b) for b in axes)
        own = strain.plain @ unit  # a side's, and not the solid's; but all of the drag is
        own = Block(x * float(bool(row)) for x, row in zip(own.parts, strain.axes, strict=True))
        return strain.to_cells @ (strain.volume @ (stress * (strain.of @ unit - own)))

    return Block(map(along, axes))
