"""The right-hand sides of the two conservation laws, less the pressure."""

from __future__ import annotations

import functools
from typing import NamedTuple

from hpcls_kernels import Vector, add_parts, fused, seldom, total

from .balance import balancing_force
from .band import beside_band
from .marker import marker_rate
from .model import Model, State
from .terms import Action, Drive, Flow, Ledger
from .transport import Transport, flow_of


class Rates(NamedTuple):
    marker: Vector  # dθ/dt
    momentum: Vector  # d(ρ_f u)/dt
    viscous: Ledger
    inviscid: Ledger = Ledger()


class Exchange(NamedTuple):
    """The two sides of the capillary exchange, as powers. They should cancel.

    The surface's includes the height that the drift gains, and the kinetic one the heat of it.
    """

    kinetic_rate: float
    surface_rate: float


def _marker_rate(model: Model, flow: Flow, moving: Transport) -> Vector:
    return marker_rate(model.ops, flow, moving.leak[0]) if model.two_phase else 0 * flow.marker


@fused
def rates(model: Model, state: State, moving: Transport, drive: Drive, viscous: bool) -> Rates:
    """dθ/dt = -D (u Ψθ + J), and d(ρ_f u)/dt is the sum of the terms' forces.

    Friction's is left out unless `viscous`, for a time scheme that treats it implicitly.
    """
    flow = flow_of(model, state, moving, drive)
    marker = _marker_rate(model, flow, moving)
    actions = [term.act(flow) for term in model.terms if term is not model.friction]
    actions += [balancing_force(model, flow, moving.balance)] if moving.balance else []
    rubbing = [model.friction.act(flow)] if model.friction else []
    supplied = model.sides.inertia(flow, marker)
    if moving.withheld is not None:
        supplied += total(seldom(flow.band, model.ops.volume @ (moving.withheld * marker), 0))

    def booked(own: list[Action], ledger: Ledger) -> Ledger:
        held = model.sides.holding(flow, [action.force for action in own])
        return functools.reduce(
            Ledger.plus, (x.ledger for x in own), ledger.plus(Ledger(supplied=held))
        )

    inviscid = booked(actions, Ledger(supplied=supplied, volume_in=moving.leak[1]))
    first, *forces = (action.force for action in actions + rubbing * viscous)
    return Rates(marker, sum(forces, first), booked(rubbing, Ledger()), inviscid)


def exchange(model: Model, state: State, moving: Transport) -> Exchange:
    if model.capillarity not in model.terms:
        return Exchange(0.0, 0.0)
    ops, flow = model.ops, flow_of(model, state, moving)
    actions = [term.act(flow) for term in (model.capillarity, model.deconvolution) if term]
    if moving.balance:
        actions.append(balancing_force(model, flow, moving.balance))
    power = flow.velocity * sum((x.force for x in actions[1:]), actions[0].force)
    rate = ops.volume @ (flow.potential * _marker_rate(model, flow, moving))
    if model.weight and flow.drift is not None:
        lifting = ops.face_volume @ (flow.drift * model.weight.slope(flow.drift))
        rate = rate + add_parts(ops.low_face @ lifting)
    kinetic = total(beside_band(ops, flow.band, ops.face_volume @ power))
    kinetic += sum(x.ledger.lost for x in actions)
    return Exchange(kinetic, total(seldom(flow.band, rate, 0)))
