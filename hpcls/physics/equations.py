"""The right-hand sides of the two conservation laws, less the pressure."""

from __future__ import annotations

import functools
from typing import NamedTuple

from hpcls_kernels import Vector, add_parts, fused, seldom, select, total
from hpcls_kernels.vectors import only

from .band import band_of, on_mixed_faces
from .marker import creep_beside_walls, face_marker, leak, marker_rate
from .model import Model, State
from .self_force import Interfaces, bend, bent
from .terms import Action, Drive, Flow, Ledger

_NO_DRIVE = Drive()


class Transport(NamedTuple):
    """What the rates need of a state that takes a sum over the mesh, or wide stencils."""

    band: Vector | None = None
    #: These two are defined in the band alone: φ of the intrinsic energies, and Ψθ, not yet bent.
    potential: Vector | None = None
    carried: Vector | None = None
    leak: tuple[float, float] = (0.0, 0.0)
    bend: Vector | None = None
    #: Near open sides, in the band: the part of the true φ that `potential` lacks. See `calmed`.
    withheld: Vector | None = None
    jumps: tuple[float, ...] = ()


class Rates(NamedTuple):
    marker: Vector  # dθ/dt
    momentum: Vector  # d(ρ_f u)/dt
    viscous: Ledger
    inviscid: Ledger = Ledger()


class Exchange(NamedTuple):
    """The two sides of the capillary exchange, as powers. They should cancel."""

    kinetic_rate: float
    surface_rate: float


@fused
def potential(
    model: Model, band: Vector, marker: Vector
) -> tuple[Vector, Vector | None, tuple[float, ...]]:
    """φ = M_C⁻¹ ∂E/∂θ, less what open sides withhold of it; that; and their pressure jumps."""
    parts = [term.potential(model.ops, marker) for term in model.intrinsic]
    count = len(model.energies["surface"])
    if not (count and model.sides.calms):
        return only(band, sum(parts[1:], parts[0])), None, ()
    tension = only(band, sum(parts[1:count], parts[0]))
    calm, jumps = model.sides.calmed(band, marker, tension)
    return only(band, sum(parts[count:], calm)), only(band, tension - calm), jumps


@fused
def face_values(
    model: Model, band: Vector, state: State, phi: Vector | None, free: Vector | None, creep: float
) -> Transport:
    ops = model.ops
    if phi is not None and model.contact_lines:
        carried = face_marker(model, *state, creep + creep_beside_walls(model, state.marker, phi))
    else:
        carried = face_marker(model, *state, creep)
    found = Transport(band, phi, only(ops.above @ band, carried), leak(model, band, *state))
    if phi is None or free is None:
        return found
    return found._replace(bend=bend(model, Flow(*state, carried, phi, band), free))


def transport(
    model: Model, state: State, interfaces: Interfaces | None, creep: float, forces: bool = True
) -> Transport:
    if not model.two_phase:
        return Transport()
    labels, free = interfaces or (1, None)
    band = band_of(model.ops, model.sides, state.marker, labels)
    if not (model.intrinsic and forces):
        return face_values(model, band, state, None, free, creep)
    phi, withheld, jumps = potential(model, band, state.marker)
    return face_values(model, band, state, phi, free, creep)._replace(
        withheld=withheld, jumps=jumps
    )


def flow_of(model: Model, state: State, moving: Transport, drive: Drive = _NO_DRIVE) -> Flow:
    """What the terms need, with Ψθ in full."""
    ops, (marker, velocity) = model.ops, state
    phi = 0 * marker if moving.potential is None else moving.potential
    if moving.band is None or moving.carried is None:
        return Flow(marker, velocity, 0 * velocity, phi, phi, drive)
    flow = Flow(marker, velocity, moving.carried, phi, moving.band, drive, moving.jumps)
    carried = flow.carried if moving.bend is None else bent(model, flow, moving.bend)
    pure = select(ops.above @ marker - 0.5, 1, 0)
    custom = (term.potential(ops, marker) for term in model.energies["custom"])
    carried = on_mixed_faces(ops, flow.band, marker, carried, pure)
    return flow._replace(carried=model.sides.carried(*state, carried), potential=sum(custom, phi))


def _marker_rate(model: Model, flow: Flow, moving: Transport) -> Vector:
    return marker_rate(model.ops, flow, moving.leak[0]) if model.two_phase else 0 * flow.marker


@fused
def rates(model: Model, state: State, moving: Transport, drive: Drive, viscous: bool) -> Rates:
    """dθ/dt = -D (u Ψθ), and d(ρ_f u)/dt is the sum of the terms' forces.

    Friction's is left out unless `viscous`, for a time scheme that treats it implicitly.
    """
    flow = flow_of(model, state, moving, drive)
    marker, actions = _marker_rate(model, flow, moving), {x: x.act(flow) for x in model.terms}
    supplied = model.sides.inertia(flow, marker)
    if moving.withheld is not None:
        supplied += total(seldom(flow.band, model.ops.volume @ (moving.withheld * marker), 0))

    def booked(own: list[Action], ledger: Ledger) -> Ledger:
        held = model.sides.holding(flow, [action.force for action in own])
        return functools.reduce(
            Ledger.plus, (x.ledger for x in own), ledger.plus(Ledger(supplied=held))
        )

    rubbing = [actions[model.friction]] if model.friction else []
    others = [action for term, action in actions.items() if term is not model.friction]
    inviscid = booked(others, Ledger(supplied=supplied, volume_in=moving.leak[1]))
    first, *forces = (a.force for term, a in actions.items() if viscous or term != model.friction)
    return Rates(marker, sum(forces, first), booked(rubbing, Ledger()), inviscid)


def exchange(model: Model, state: State, moving: Transport) -> Exchange:
    if model.capillarity not in model.terms:
        return Exchange(0.0, 0.0)
    ops, flow = model.ops, flow_of(model, state, moving)
    power = flow.velocity * model.capillarity.act(flow).force
    return Exchange(
        total(seldom(flow.band, add_parts(ops.low_face @ (ops.face_volume @ power)), 0)),
        total(
            seldom(flow.band, ops.volume @ (flow.potential * _marker_rate(model, flow, moving)), 0)
        ),
    )
