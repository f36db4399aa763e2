"""No interface may push itself, nor gain or lose energy by being sharpened.

On a mesh, an interface's own forces leave a small net force, and its drift does some work. Both
are summed over each connected interface, and cancelled by an acceleration a - r u of its fluid.
Energy and momentum are then both exact, and the surface stays free to slide: paid for face by
face, the drift would act as a friction along it.
"""

from __future__ import annotations

from typing import NamedTuple

from hpcls_kernels import (
    Block,
    Vector,
    add_parts,
    clip,
    maximum,
    minimum,
    ones_like,
    select,
    sqrt,
    total,
)
from hpcls_kernels.labels import lookup, tally
from hpcls_kernels.vectors import Operand, only

from . import contact_lines
from .band import on_mixed_faces
from .bounds import spare
from .fluids import without_traces
from .model import Model
from .terms import Action, Flow, Ledger

#: The largest |r| times the step, for which explicit steps stay accurate.
_FASTEST = 0.4
#: The fluid that is accelerated reaches to where θ (1 - θ) is this: two cells either way.
_EDGE = 0.01
#: Cut cells hold a contact line back, so that is where the net force is cancelled: the fluid near
#: them gets so many times the acceleration.
_AT_SOLIDS = 50.0
#: Relaxation is in full where the energy's slope is over this share of the one that a cell sets.
_STEEP = 0.1


class Interfaces(NamedTuple):
    labels: Vector  # in cells: the number of the nearest interface, from 1
    #: Tables of the matrix that keeps the directions in which no wall holds an interface.
    free: tuple[Vector, ...]


class Balance(NamedTuple):
    """Tables with an entry for each interface.

    An interface near rest has too little motion to pay with, or to take up what it is owed. Its
    profile then relaxes by the debt, and a surplus is dissipated. One that slides over cut cells
    loses energy to their bumps: what keeps it going counts as the wall's work.
    """

    acceleration: Vector  # a, per axis
    damping: Vector  # r, which is negative where the drift releases energy
    relaxation: Vector  # from 0 to 1
    surplus: Vector
    wall_work: Vector
    sliding: Vector | None  # a further acceleration, near the cells that solids cut
    rubbing: Vector | None  # no table, but a force in the band: see `contact_lines`


class _Sums:
    """Over the mixed faces of each interface."""

    def __init__(self, model: Model, flow: Flow, table: Vector) -> None:
        self._ops, self._flow, self._table = model.ops, flow, table.space

    def _amounts(self, density: Vector) -> Vector:
        mixed = on_mixed_faces(self._ops, self._flow.band, self._flow.marker, density, 0)
        return self._ops.low_face @ (self._ops.face_volume @ mixed)

    def _tally(self, amounts: Vector) -> Vector:
        return tally(only(self._flow.band, amounts), self._flow.band, self._table)

    def per_axis(self, density: Vector) -> Vector:
        return self._tally(self._amounts(density))

    def __call__(self, density: Vector) -> Vector:
        return self._tally(add_parts(self._amounts(density)))


def _mass(model: Model, marker: Vector) -> Vector:
    """On faces: the density of the fluid that is accelerated. On a face that a solid nearly closes
    it counts as little as the pressure does, which could not resist it otherwise."""
    mean = model.ops.mean @ without_traces(marker)
    share = minimum(model.ops.exposed @ (mean * (1 - mean) / (mean * (1 - mean) + _EDGE)), 1)
    return share * model.face_density(marker)


def _downhill(model: Model, flow: Flow) -> Vector:
    """The largest flux by which the profile relaxes."""
    direction = clip(flow.slope / (_STEEP * model.force_scale + 1e-150), -1, 1)
    return -direction * spare(model.ops, flow.marker, flow.horizon)


def _own_force(model: Model, flow: Flow, phi: Vector) -> Vector:
    """Less a gradient, which leaves the sum as it is. The rest is small where two labels meet."""
    marker = without_traces(flow.marker)
    force = model.capillarity.act(flow._replace(potential=phi)).force
    return force - model.ops.grad @ (phi * (marker - select(marker - 0.5, 1, 0)))


def _net_force(model: Model, flow: Flow, phi: Vector, force: Operand, summed: _Sums) -> Vector:
    """Of each interface on itself, with a further `force`."""
    ops, marker, periodic = model.ops, without_traces(flow.marker), model.mesh.grid.periodic
    if model.wetted_sides is not None:  # a side may well pull it along, as in a capillary tube
        phi = phi + model.surface.tension * ones_like(phi) * model.wetted_sides
    for term in model.energies["gravitational"]:  # between walls, this bears part of the weight
        suspension = term.potential(ops, flow.marker)
        phi = phi - suspension
        if any(periodic):
            force = force + _own_force(model, flow, suspension) * Block(map(float, periodic))
    net = summed.per_axis(_own_force(model, flow, phi) + force)
    if model.near_cut is None:
        return net
    # Less the Laplace pressure on a solid, which dwarfs the rest if the tangent is a little off.
    weight = (ops.mean @ marker) * (1 - ops.mean @ marker)
    jump = summed(weight * (ops.mean @ phi)) / maximum(summed(weight), 1e-300)
    return net - jump * summed.per_axis(ops.grad @ marker)


def _along(free: tuple[Vector, ...], vector: Vector) -> Vector:
    return Block(add_parts(row * vector) for row in free)


def balance(
    model: Model, flow: Flow, phi: Vector, unpaid: Vector, free: tuple[Vector, ...]
) -> Balance:
    """`phi` is that of the intrinsic energies, and `unpaid` the drift that no force repays."""
    summed, velocity = _Sums(model, flow, free[0].parts[0]), flow.velocity
    power, rubbing = unpaid * flow.slope, None
    if (near := model.near_contact) is not None:
        rubbing = only(model.ops.above @ flow.band, contact_lines.rubbing(model, flow, power, near))
        power = power + rubbing * velocity
    net = _net_force(model, flow, phi, 0 if rubbing is None else rubbing, summed)
    net, mass = _along(free, net), _mass(model, flow.marker)
    inertia, momentum = maximum(summed.per_axis(mass), 1e-300), summed.per_axis(mass * velocity)
    mean = _along(free, momentum / inertia)  # the motion that r must leave alone
    motion = maximum(summed(mass * velocity * velocity) - add_parts(mean * momentum), 1e-300)
    push, sliding, work = -net / inertia, None, 0 * motion
    if (near := model.near_cut) is not None:
        push = -net / (inertia + _AT_SOLIDS * summed.per_axis(near * mass))
        sliding = _AT_SOLIDS * push
        work = add_parts(sliding * summed.per_axis(near * mass * velocity))
    debt = summed(power) + add_parts(push * momentum) + work
    by_solids = maximum(minimum(debt, work), 0)
    debt = debt - by_solids
    fastest = _FASTEST / flow.horizon
    # Energy is returned no faster than the interface stirs, or round-off would grow from rest.
    stirring = sqrt(motion / add_parts(inertia)) / model.mesh.finest
    paid = clip(debt, -minimum(stirring, fastest) * motion, fastest * motion)
    most = maximum(-summed(_downhill(model, flow) * flow.slope), 1e-300)
    damping, relaxation = paid / motion, clip(debt - paid, 0, most) / most
    acceleration, surplus = damping * mean + push, maximum(paid - debt, 0)
    return Balance(acceleration, damping, relaxation, surplus, by_solids, sliding, rubbing)


def _on_faces(model: Model, flow: Flow, table: Vector) -> Vector:
    labels = model.ops.above @ flow.band
    return lookup(table if isinstance(table, Block) else Block([table] * len(labels.parts)), labels)


def relaxing_flux(model: Model, flow: Flow, found: Balance) -> Vector:
    return _on_faces(model, flow, found.relaxation) * _downhill(model, flow)


def balancing_force(model: Model, flow: Flow, found: Balance) -> Action:
    acceleration, damping = (_on_faces(model, flow, x) for x in (found.acceleration, found.damping))
    mass = _mass(model, flow.marker)
    force = mass * (acceleration - damping * flow.velocity)
    if found.sliding is not None and model.near_cut is not None:
        force = force + mass * _on_faces(model, flow, found.sliding) * model.near_cut
    if found.rubbing is not None:
        force = force + found.rubbing
    force = on_mixed_faces(model.ops, flow.band, flow.marker, force, 0)
    ranks = total(ones_like(found.surplus)) / found.surplus.space.size  # see `labels`
    return Action(force, Ledger(total(found.surplus) / ranks, total(found.wall_work) / ranks))
