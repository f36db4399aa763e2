"""The force of the fluid on the named solids, sides and patches."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpcls_kernels import Block, Space, Vector, fused, ones_like
from hpcls_kernels.labels import table_space

from ..case.base import AXES
from ..geometry.domain import Domain
from ..geometry.operators.strain import Strain
from ..geometry.solids.cut_strain import CutStrain
from ..physics.band import Mask
from ..physics.model import Model
from ..physics.terms import Auxiliary, Forcing, State
from ..solvers.pressure import levelled
from ..stepping.stepper import Stepper
from .line_loads import Contact, line_loads
from .side_loads import SidePart, on_side, side_parts


class _Named(NamedTuple):
    parts: tuple[SidePart, ...]  # of all sides, named or not
    solids: tuple[Vector, Space] | None  # the number of each cell's name, and a table for those


class Loads:
    def __init__(self, domain: Domain, model: Model) -> None:
        self._domain, self._model = domain, model
        self._solids = [solid.name for solid in domain.case.solid if solid.name]
        self.names = self._solids + domain.case.named_sides
        solids, parts = None, list(side_parts(domain, model)) if self.names else []
        if domain.cut and self._solids:
            numbers = {name: float(n) for n, name in enumerate([None, *self._solids])}
            solids = domain.cut.of_solids(lambda x: numbers[x.name]), table_space(len(numbers))
        self._named = _Named(tuple(part for _, part in parts), solids)
        self._rows = [list(map(self.names.index, names)) for names, part in parts if part.named]
        self._one_interface = table_space(2)

    def row(self, stepper: Stepper) -> dict[str, float]:
        domain, model, time = self._domain, self._model, stepper.clock.time
        now, interfaces = stepper.diagnostics, stepper.labelling.interfaces
        forcing = stepper.schedule.at(time, now)._replace(
            walls=stepper.schedule.walls(time), anchor=stepper.memory.anchor
        )
        pressure = levelled(model, stepper.memory.pressure)
        table = interfaces.free[0].parts[0].space if interfaces else self._one_interface
        sides, solids = _loads(
            domain, model, now.actual, pressure, now.fields, forcing, self._named, table
        )
        forces, count = np.zeros((len(self.names), domain.case.dimensions)), len(self._solids)
        if solids is not None:
            forces[:count].T[:] = [domain.backend.owned(x)[1 : 1 + count] for x in solids.parts]
        for rows, force in zip(self._rows, sides, strict=True):
            forces[rows] += force
        forces[:, 0] *= not domain.mesh.axisymmetric  # all round, the radial one cancels
        return {
            f"{name}_force_{axis}": value
            for name, force in zip(self.names, forces.tolist(), strict=True)
            for axis, value in zip(AXES, force, strict=False)
        }


@fused
def _loads(
    domain: Domain,
    model: Model,
    state: State,
    pressure: Vector,
    fields: Auxiliary,
    forcing: Forcing,
    named: _Named,
    interfaces: Space,
) -> tuple[tuple[tuple[float, ...], ...], Vector | None]:
    """For each named part of a side its force; and for each axis a table of the solids'."""
    (marker, velocity), ones, stresses = state, ones_like(pressure), []
    for viscous in model.viscosity:
        layers = viscous.layers(model.band(marker), marker, fields.properties)
        rate = viscous.strain.rate(velocity, forcing.walls)
        stresses.append((viscous.strain, viscous.stress(layers, rate)))
    for eddies in model.subgrid:
        rate = eddies.strain.rate(velocity, None)
        stresses.append((eddies.strain, eddies.viscosity(marker, rate) * rate))
    contacts = [x.contact(model.ops) for x in named.parts]
    if cut := domain.cut:
        area = domain.uncut.volume @ (ones * cut.weights.wall)
        contacts.append(Contact(area, cut.weights.normal, ones * cut.cosine))
    lines = [0 * ones * x.normal for x in contacts]
    if model.fluids.tension:
        lines = line_loads(model, model.flow(state, fields, forcing), contacts, interfaces)
    sides = tuple(
        on_side(model, part, state, pressure, stresses, line)
        for part, line in zip(named.parts, lines, strict=False)
        if part.named
    )
    if not named.solids:
        return sides, None
    force = _pressure_on_solids(domain, pressure, velocity, forcing) + lines[-1]
    force = sum((_wall_stress(*x, velocity) for x in stresses), force)
    return sides, Mask(named.solids[0]).totals(force, named.solids[1])


def _pressure_on_solids(domain: Domain, pressure: Vector, like: Vector, forcing: Forcing) -> Vector:
    assert domain.cut
    uncut, aperture = domain.uncut, ones_like(like) * domain.cut.weights.aperture
    share, facing = ones_like(pressure) * domain.cut.share, uncut.across @ aperture
    # The second part moves the pressure from a cell's centre to its piece of the surface.
    slope = domain.ops.cell_grad @ pressure
    force = -pressure * facing - slope * (uncut.to_cells @ aperture - share)
    if forcing.gradient:
        force = force - (1 - share) * Block(forcing.gradient)
    return Block(uncut.volume @ part for part in force.parts)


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
