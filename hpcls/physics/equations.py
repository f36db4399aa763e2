"""The right-hand sides of the two conservation laws, less the pressure."""

from __future__ import annotations

from typing import NamedTuple

from hpcls_kernels import Vector, dot, fused

from .fluids import near_interface
from .marker import face_marker, leak, marker_rate
from .model import Model, State
from .self_force import Interfaces, bend, bent
from .terms import Flow


class Transport(NamedTuple):
    """What the rates need of a state that takes a sum over the mesh, or wide stencils."""

    potential: Vector | None = None  # φ, of the intrinsic energies
    carried: Vector | None = None  # Ψθ, not yet bent
    leak: float = 0.0
    interfaces: Interfaces | None = None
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
def potential(model: Model, marker: Vector) -> Vector:
    """φ = M_C⁻¹ ∂E/∂θ. Further from the interface it would only add to the pressure."""
    first, *others = (term.potential(model.ops, marker) for term in model.intrinsic)
    return near_interface(model.ops, marker, sum(others, first))


@fused
def face_values(
    model: Model, state: State, phi: Vector | None, interfaces: Interfaces | None, creep: float
) -> Transport:
    carried = face_marker(model, *state, creep)
    found = Transport(phi, carried, leak(model.ops, *state))
    if phi is None or interfaces is None:
        return found
    return found._replace(
        interfaces=interfaces, bend=bend(model, Flow(*state, carried, phi), interfaces)
    )


def transport(model: Model, state: State, interfaces: Interfaces | None, creep: float, forces: bool = True) -> Transport:
    if not model.two_phase:
        return Transport()
    phi = potential(model, state.marker) if model.intrinsic and forces else None
    return face_values(model, state, phi, interfaces, creep)


def _flow(model: Model, state: State, moving: Transport) -> Flow:
    phi = 0 * state.marker if moving.potential is None else moving.potential
    flow = Flow(*state, 0 * state.velocity if moving.carried is None else moving.carried, phi)
    if moving.interfaces is not None and moving.bend is not None:
        flow = flow._replace(carried=bent(model, flow, moving.interfaces, moving.bend))
    custom = (term.potential(model.ops, state.marker) for term in model.energies["custom"])
    return flow._replace(potential=sum(custom, phi))


def _marker_rate(model: Model, flow: Flow, moving: Transport) -> Vector:
    if not model.two_phase:
        return 0 * flow.marker
    return marker_rate(model.ops, flow.marker, flow.velocity, flow.carried, moving.leak)


@fused
def rates(model: Model, state: State, moving: Transport, viscous: bool) -> Rates:
    """dθ/dt = -D (u Ψθ), and d(ρ_f u)/dt is the sum of the terms' forces.

    Friction's is left out unless `viscous`, for a time scheme that treats it implicitly.
    """
    flow = _flow(model, state, moving)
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
    ops, flow = model.ops, _flow(model, state, moving)
    return Exchange(
        dot(flow.velocity, ops.face_volume @ model.capillarity.act(flow).force),
        dot(flow.potential, ops.volume @ _marker_rate(model, flow, moving)),
    )
