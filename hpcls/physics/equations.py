"""The right-hand sides of the two conservation laws, less the pressure."""

from __future__ import annotations

from typing import NamedTuple

from hpcls_kernels import Vector, add_parts, fused, seldom, select, total
from hpcls_kernels.vectors import only

from .band import band_of, on_mixed_faces
from .marker import face_marker, leak, marker_rate
from .model import Model, State
from .self_force import Interfaces, bend, bent
from .terms import Flow


class Transport(NamedTuple):
    """What the rates need of a state that takes a sum over the mesh, or wide stencils."""

    band: Vector | None = None
    #: These two are defined in the band alone: φ of the intrinsic energies, and Ψθ, not yet bent.
    potential: Vector | None = None
    carried: Vector | None = None
    leak: float = 0.0
    bend: Vector | None = None


class Rates(NamedTuple):
    marker: Vector  # dθ/dt
    momentum: Vector  # d(ρ_f u)/dt
    dissipation: float
    wall_work: float


class Exchange(NamedTuple):
    """The two sides of the capillary exchange, as powers. They should cancel."""

    kinetic_rate: float
    surface_rate: float


@fused
def potential(model: Model, band: Vector, marker: Vector) -> Vector:
    """φ = M_C⁻¹ ∂E/∂θ."""
    first, *others = (term.potential(model.ops, marker) for term in model.intrinsic)
    return only(band, sum(others, first))


@fused
def face_values(
    model: Model, band: Vector, state: State, phi: Vector | None, free: Vector | None, creep: float
) -> Transport:
    ops = model.ops
    carried = face_marker(model, *state, creep)
    found = Transport(band, phi, only(ops.above @ band, carried), leak(ops, band, *state))
    if phi is None or free is None:
        return found
    return found._replace(bend=bend(model, Flow(*state, carried, phi, band), free))


def transport(
    model: Model, state: State, interfaces: Interfaces | None, creep: float, forces: bool = True
) -> Transport:
    if not model.two_phase:
        return Transport()
    labels, free = interfaces or (1, None)
    band = band_of(model.ops, state.marker, labels)
    phi = potential(model, band, state.marker) if model.intrinsic and forces else None
    return face_values(model, band, state, phi, free, creep)


def flow_of(model: Model, state: State, moving: Transport) -> Flow:
    """What the terms need, with Ψθ in full."""
    ops, (marker, velocity) = model.ops, state
    phi = 0 * marker if moving.potential is None else moving.potential
    if moving.band is None or moving.carried is None:
        return Flow(marker, velocity, 0 * velocity, phi, phi)
    flow = Flow(marker, velocity, moving.carried, phi, moving.band)
    carried = flow.carried if moving.bend is None else bent(model, flow, moving.bend)
    pure = select(ops.above @ marker - 0.5, 1, 0)
    custom = (term.potential(ops, marker) for term in model.energies["custom"])
    return flow._replace(
        carried=on_mixed_faces(ops, flow.band, marker, carried, pure), potential=sum(custom, phi)
    )


def _marker_rate(model: Model, flow: Flow, moving: Transport) -> Vector:
    return marker_rate(model.ops, flow, moving.leak) if model.two_phase else 0 * flow.marker


@fused
def rates(model: Model, state: State, moving: Transport, viscous: bool) -> Rates:
    """dθ/dt = -D (u Ψθ), and d(ρ_f u)/dt is the sum of the terms' forces.

    Friction's is left out unless `viscous`, for a time scheme that treats it implicitly.
    """
    flow = flow_of(model, state, moving)
    actions = {term: term.act(flow) for term in model.terms}
    first, *others = (a.force for term, a in actions.items() if viscous or term != model.friction)
    return Rates(
        _marker_rate(model, flow, moving),
        sum(others, first),
        sum(action.dissipation for action in actions.values()),
        sum(action.wall_work for action in actions.values()),
    )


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
