"""The marker's transport, dθ/dt = -D (u Ψθ + J). Each fused function is one sweep of the band."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from hpcls_kernels import Block, Vector, add_parts, fused, maximum, select

from ...physics.band import NarrowBand
from ...physics.fluids import PURE, mixed, without_traces
from ...physics.interface import Interfaces
from ...physics.marangoni import along, into_viscous_fluid
from ...physics.model import Model
from ...physics.properties import Properties
from ...physics.terms import Forcing, State
from .corrections.bounds import bounded
from .flow import DiffuseFields, DiffuseFlow

if TYPE_CHECKING:
    from .scheme import LevelSet

_UNFORCED = Forcing()
#: In cells: how far beyond θ = ½ the profile has a thousandth of its area.
_TAIL = 3


@fused
def potential(
    own: LevelSet,
    model: Model,
    state: State,
    band: NarrowBand,
    max_dt: float,
    properties: Properties,
) -> tuple[Any, Vector | None]:
    """φ, and the `marangoni` force. The area has a kink at a pure fluid. Where a side brings in the
    other one, the derivative is that of an instant later."""
    marker = state.marker
    for boundary in model.boundaries:
        later = marker + PURE * max_dt * boundary.arriving(state)
        marker = band.cells.fill(select(mixed(marker), marker, later), marker)
    phi = own.energy_at(properties).derivative(band, marker, model.sponge)
    if properties.tension is None:
        return phi, None
    slope = own.surface.tension * (model.ops.cell_grad @ properties.tension)
    force = band.cells.restrict(own.surface.density(marker) * slope)
    pull = along(own.profile.normal(model.ops, marker), force)
    borne = into_viscous_fluid(model, band, marker, properties, pull, _TAIL)
    return phi, band.cells.restrict(force - pull + borne)


@fused
def face_values(
    own: LevelSet, model: Model, state: State, fields: DiffuseFields
) -> tuple[Vector, tuple[float, float], tuple[Any, ...]]:
    """Ψθ, the `dilatation`, and what each part of J prepares."""
    assert own.advection
    flow = own.flow(model, state, fields, _UNFORCED)
    expansion, prepared = dilatation(model, flow), tuple(x.prepare(flow) for x in own.regularisers)
    return flow.band.faces.restrict(own.advection(flow)), expansion, prepared


@fused
def regularising_flux(
    own: LevelSet, model: Model, state: State, fields: DiffuseFields, prepared: tuple[Any, ...]
) -> Vector:
    """J, within the marker's bounds."""
    ops, flow, marker = (
        model.ops,
        own.flow(model, state, fields, _UNFORCED),
        without_traces(state.marker),
    )
    fluxes = [part.flux(flow, x) for part, x in zip(own.regularisers, prepared, strict=True)]
    upwind = model.face_value(state, select(state.velocity, ops.below @ marker, ops.above @ marker))
    wanted = add_parts(Block(fluxes or [0 * state.velocity]))
    return flow.band.faces.restrict(bounded(flow, upwind, wanted))


@fused
def corrections(
    own: LevelSet,
    model: Model,
    state: State,
    fields: DiffuseFields,
    prepared: tuple[Any, ...],
    where: Interfaces,
) -> tuple[Any, ...]:
    """What cancels each interface's net force, and the work of J that no force repays."""
    flow = own.flow(model, state, fields, _UNFORCED)
    assert flow.regularising is not None
    repaid = (
        x.flux(flow, ready) for x, ready in zip(own.regularisers, prepared, strict=True) if x.repaid
    )
    unpaid = sum((-flux for flux in repaid), flow.regularising)
    phi = fields.potential.value if fields.potential else 0 * state.marker
    return tuple(balance.solve(flow, phi, unpaid, where.free) for balance in own.balances)


def dilatation(model: Model, flow: DiffuseFlow) -> tuple[float, float]:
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


def marker_rate(model: Model, flow: DiffuseFlow) -> Vector:
    """-D (u Ψθ + J) + θ D u - c θ (1 - θ).

    The last two terms vanish with D u. They keep the bounds and the volume exact, however
    roughly the pressure was solved for.
    """
    if not model.two_phase:
        return 0 * flow.marker
    ops, marker, (rate, _) = model.ops, without_traces(flow.marker), flow.auxiliary.dilatation
    expansion = marker * (ops.div @ flow.velocity - rate * (1 - marker))
    return flow.band.cells.fill(expansion - ops.div @ flow.flux)
