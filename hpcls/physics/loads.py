"""The force of the fluid on solids."""

from __future__ import annotations

from hpcls_kernels import Block, Space, Vector, add_parts, fused, ones_like, sqrt
from hpcls_kernels.labels import tally
from hpcls_kernels.vectors import only

from ..geometry.cut_strain import CutStrain
from ..geometry.walls import Strain
from .band import band_of
from .model import Model, State
from .terms import Drive


@fused
def loads(
    model: Model, state: State, pressure: Vector, drive: Drive, labels: Vector, table: Space
) -> Vector:
    """For each axis, a table of the force on the solids with each label."""
    assert model.cut
    ops, uncut, weights = model.ops, model.uncut, model.cut.weights
    ones = ones_like(pressure)
    aperture = ones_like(state.velocity) * weights.aperture
    share, facing = ones * model.cut.share, uncut.across @ aperture
    # The second part moves the pressure from a cell's centre to its piece of the surface.
    force = -pressure * facing - (ops.cell_grad @ pressure) * (uncut.centre @ aperture - share)
    if drive.gradient:
        force = force - (1 - share) * Block(drive.gradient)
    if model.surface.tension:
        force = force + _contact_line(model, state.marker)
    force = Block(uncut.volume @ part for part in force.parts)
    marker, velocity = state
    if friction := model.friction:
        layers = friction.layers(band_of(ops, model.sides, marker, 1), marker)
        stress = friction.stress(layers, friction.strain.rate(velocity, drive.walls))
        force = force + _rubbing(friction.strain, stress, velocity)
    if eddies := model.eddies:
        rate = eddies.strain.rate(velocity, None)
        force = force + _rubbing(eddies.strain, eddies.viscosity(marker, rate) * rate, velocity)
    return tally(only(labels, force), labels, table)


def _contact_line(model: Model, marker: Vector) -> Vector:
    """Surface tension pulls along the interface, which leaves the wall at the contact angle."""
    assert model.cut
    gradient, ones = model.ops.cell_grad @ marker, ones_like(marker)
    normal, cosine = ones * model.cut.weights.normal, ones * model.cut.cosine
    along = gradient - add_parts(gradient * normal) * normal
    pull = cosine * along + sqrt((1 - cosine * cosine) * add_parts(along * along)) * normal
    return model.surface.tension * pull * model.cut.weights.wall


def _rubbing(strain: Strain, stress: Vector, velocity: Vector) -> Vector:
    """The work that the stress would do if all the fluid moved past the solid at unit speed."""
    assert isinstance(strain, CutStrain)
    axes = range(len(velocity.parts))

    def along(a: int) -> Vector:
        unit = ones_like(velocity) * Block(float(a == b) for b in axes)
        own = strain.plain @ unit  # a side's, and not the solid's; but all of the drag is
        own = Block(x * float(bool(row)) for x, row in zip(own.parts, strain.axes, strict=True))
        return strain.to_cells @ (strain.volume @ (stress * (strain.of @ unit - own)))

    return Block(map(along, axes))
