"""The force of contact lines on the walls that they lie on.

Surface tension pulls along the interface, which leaves a wall at its contact angle. But on the mesh
the interface turns to that angle within a cell, and the pressure there does not show it. So each
interface's pulls are corrected until their sum is the reaction to its own force on the fluid.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from hpcls_kernels import Block, Space, Vector, add_parts, ones_like, sqrt
from hpcls_kernels.labels import lookup
from hpcls_kernels.vectors import Operand

from ..physics.model import Model
from ..physics.terms import Flow


class Contact(NamedTuple):
    """A surface on which an interface can end."""

    area: Vector  # in each cell
    normal: Vector  # into the fluid
    cosine: Operand


def line_loads(model: Model, flow: Flow, contacts: Sequence[Contact], table: Space) -> list[Vector]:
    """For each contact, the force in each cell. The `table` has an entry for each interface."""
    ops, cells, gradient = model.ops, flow.band.cells, model.ops.cell_grad @ flow.marker

    def in_cells(force: Vector) -> Vector:
        return ops.to_cells @ (ops.face_volume @ force)

    local = flow.auxiliary.properties.by_tension
    pulls = [local(model.fluids.tension * x.area) * _direction(gradient, x) for x in contacts]
    lengths = [x.area * sqrt(add_parts(gradient * gradient)) for x in contacts]
    net = cells.totals(sum(pulls, in_cells(_beyond_weight(model, flow))), table)
    net = net / (cells.totals(sum(lengths[1:], lengths[0]), table) + 1e-200)
    excess = Block(lookup(x, cells.test) for x in net.parts)
    for term in model.contact_lines:  # hysteresis and friction act in the cells at the walls
        area = sum((x.area for x in contacts[1:]), contacts[0].area) + 1e-200
        held = in_cells(term(flow).force) / area
        pulls = [pull - x.area * held for pull, x in zip(pulls, contacts, strict=True)]
    return [cells.fill(pull - x * excess) for pull, x in zip(pulls, lengths, strict=True)]


def _direction(gradient: Vector, contact: Contact) -> Vector:
    """That of the pull, times the length of line per area."""
    normal, cosine = ones_like(gradient) * contact.normal, contact.cosine
    along = gradient - add_parts(gradient * normal) * normal
    return cosine * along + sqrt((1 - cosine * cosine) * add_parts(along * along)) * normal


def _beyond_weight(model: Model, flow: Flow) -> Vector:
    """The interface's force. A scheme may count some of the weight to that, or the reverse."""
    force = flow.action((*model.capillary, *model.gravity)).force
    for x in model.gravity:
        force = force - model.ops.open @ (flow.density * model.ops.uniform(force, x.gravity))
    return force
