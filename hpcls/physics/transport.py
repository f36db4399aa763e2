"""The marker's transport, dθ/dt = -D (u Ψθ + J). Each fused function is one sweep of the band."""

from __future__ import annotations

from typing import Any

from hpcls_kernels import Block, Vector, add_parts, fused, maximum, select, single
from hpcls_kernels.vectors import Operand

from .balance import Interfaces
from .band import NarrowBand, phase_of, unlike_neighbours
from .bounds import bounded
from .fluids import without_traces
from .model import Model
from .terms import Auxiliary, Flow, Forcing, State

_UNFORCED = Forcing()


@fused
def narrow_band(model: Model, marker: Vector, labels: Operand = 1) -> NarrowBand:
    phase = phase_of(marker)
    unlike = sum((x.incoming(phase) for x in model.boundaries), unlike_neighbours(model.ops, phase))
    return NarrowBand(model.ops, single(select(unlike, labels, 0)))


@fused
def potential(model: Model, band: NarrowBand, marker: Vector) -> Any:
    return model.free_energy.derivative(band, marker)


@fused
def face_values(
    model: Model, state: State, fields: Auxiliary
) -> tuple[Vector, tuple[float, float], tuple[Any, ...]]:
    """Ψθ, the `dilatation`, and what each drift prepares."""
    assert model.advection
    flow = flow_of(model, state, fields)
    expansion, prepared = dilatation(model, flow), tuple(x.prepare(flow) for x in model.drifts)
    return flow.band.faces.restrict(model.advection(flow)), expansion, prepared


@fused
def drift_flux(model: Model, state: State, fields: Auxiliary, prepared: tuple[Any, ...]) -> Vector:
    """J, within the marker's bounds."""
    ops, flow, marker = model.ops, flow_of(model, state, fields), without_traces(state.marker)
    fluxes = [drift.flux(flow, x) for drift, x in zip(model.drifts, prepared, strict=True)]
    upwind = model.face_value(state, select(state.velocity, ops.below @ marker, ops.above @ marker))
    drift = add_parts(Block(fluxes or [0 * state.velocity]))
    return flow.band.faces.restrict(bounded(flow, upwind, drift))


@fused
def corrections(
    model: Model, state: State, fields: Auxiliary, prepared: tuple[Any, ...], where: Interfaces
) -> tuple[Any, ...]:
    """What cancels each interface's net force, and the work of the drift that no force repays."""
    flow = flow_of(model, state, fields)
    assert flow.drift is not None
    repaid = (x.flux(flow, own) for x, own in zip(model.drifts, prepared, strict=True) if x.repaid)
    unpaid = sum((-flux for flux in repaid), flow.drift)
    phi = fields.potential.value if fields.potential else 0 * state.marker
    return tuple(balance.solve(flow, phi, unpaid, where.free) for balance in model.balances)


def flow_of(model: Model, state: State, fields: Auxiliary, forcing: Forcing = _UNFORCED) -> Flow:
    """With as much as the `fields` hold so far, and the fluxes on all faces."""
    ops, marker, none = model.ops, state.marker, 0 * state.velocity
    phi = fields.potential.value if fields.potential else 0 * marker
    band = fields.band or NarrowBand(ops, phi)
    flow = Flow(ops, model.fluids, model.profile, *state, fields, forcing, band, phi, none, none)
    if fields.face_value is None:
        return flow
    phi = sum((term.potential(ops, marker) for term in model.free_energy.custom), phi)
    slope = sum((gravity.slope(flow) for gravity in model.gravity), ops.grad @ phi)
    pure = select(ops.above @ marker - 0.5, 1, 0)
    face_value = model.face_value(state, flow.on_mixed_faces(fields.face_value, pure))
    flow = flow._replace(potential=phi, face_value=face_value, slope=slope)
    if fields.drift is None:
        return flow
    drift = sum((correction.flux(flow) for correction in fields.corrections), fields.drift)
    return flow._replace(drift=flow.on_mixed_faces(drift))


def dilatation(model: Model, flow: Flow) -> tuple[float, float]:
    """c: the rate at which the inside fluid expands, over Σ V θ (1 - θ). And the expansion that
    it leaves, where there is hardly any interface: that passes through the boundaries."""
    ops, band, marker, velocity = flow.ops, flow.band, without_traces(flow.marker), flow.velocity
    inflow = add_parts(ops.low_face @ (ops.face_volume @ (velocity * (ops.grad @ marker))))
    mixing, expansion = band.integral(marker * (1 - marker)), -band.cells.total(inflow)
    if not model.boundaries:
        return expansion / maximum(mixing, 1e-300), 0.0
    expansion = sum((x.outflow(marker, velocity) for x in model.boundaries), expansion)
    rate = expansion / maximum(mixing, ops.least_volume)
    return rate, expansion - rate * mixing


def marker_rate(model: Model, flow: Flow) -> Vector:
    """-D (u Ψθ + J) + θ D u - c θ (1 - θ).

    The last two terms vanish with D u. They keep the bounds and the volume exact, however
    roughly the pressure was solved for.
    """
    if not model.two_phase:
        return 0 * flow.marker
    ops, marker, (rate, _) = model.ops, without_traces(flow.marker), flow.auxiliary.dilatation
    expansion = marker * (ops.div @ flow.velocity - rate * (1 - marker))
    return flow.band.cells.fill(expansion - ops.div @ flow.flux)
