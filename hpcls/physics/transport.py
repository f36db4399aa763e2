"""The marker's fluxes and potential: what takes wide stencils or sums over the mesh."""

from __future__ import annotations

from typing import NamedTuple

from hpcls_kernels import Vector, fused, select
from hpcls_kernels.vectors import only

from . import contact_lines
from .balance import Balance, Interfaces, balance, relaxing_flux
from .band import band_of, on_mixed_faces
from .bounds import bounded
from .marker import centred_value, leak, upwind_value
from .model import Model, State
from .sharpening import Straining
from .terms import Drive, Flow

_NO_DRIVE = Drive()


class Transport(NamedTuple):
    band: Vector | None = None
    horizon: float = 0.0  # the longest Euler step that it is good for
    #: These three are defined in the band alone: φ of the intrinsic energies, Ψθ and J.
    potential: Vector | None = None
    carried: Vector | None = None
    drift: Vector | None = None
    leak: tuple[float, float] = (0.0, 0.0)
    balance: Balance | None = None
    #: Near open sides, in the band: the part of the true φ that `potential` lacks. See `calmed`.
    withheld: Vector | None = None
    jumps: tuple[float, ...] = ()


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
    model: Model, band: Vector, state: State, phi: Vector | None
) -> tuple[Vector, tuple[float, float], Straining | None, Vector | None]:
    """Ψθ and the `leak`, and what sharpening and deconvolution need of ∇u."""
    faces, leaking = model.ops.above @ band, leak(model, band, *state)
    if not model.sharpening:
        return only(faces, upwind_value(model, *state, phi)), leaking, None, None
    marker, rows = state.marker, model.velocity_gradient.of(state.velocity)
    shear = only(band, model.deconvolution.shear(marker, rows)) if model.deconvolution else None
    straining = model.sharpening.straining(band, marker, rows)
    return only(faces, centred_value(model, marker)), leaking, straining, shear


@fused
def drift(
    model: Model, state: State, moving: Transport, straining: Straining | None, shear: Vector | None
) -> Vector:
    """J, within the marker's bounds."""
    flow, flux = flow_of(model, state, moving), 0 * state.velocity
    if model.sharpening and straining:
        flux = model.sharpening.flux(flow, straining)
    if model.near_contact is not None:
        flux = contact_lines.faded(model, flow, flux, model.near_contact)
    if model.deconvolution and shear is not None:
        flux = flux + model.deconvolution.flux(flow.marker, shear)
    return only(model.ops.above @ flow.band, bounded(model, flow, flux))


@fused
def balanced(
    model: Model, state: State, moving: Transport, shear: Vector | None, free: tuple[Vector, ...]
) -> Balance:
    flow = flow_of(model, state, moving)
    unpaid = flow.drift
    assert unpaid is not None
    if model.deconvolution and shear is not None:
        unpaid = unpaid - model.deconvolution.flux(flow.marker, shear)
    phi = 0 * state.marker if moving.potential is None else moving.potential
    return balance(model, flow, phi, unpaid, free)


def transport(
    model: Model, state: State, interfaces: Interfaces | None, horizon: float, forces: bool = True
) -> Transport:
    if not model.two_phase:
        return Transport()
    band = band_of(model.ops, model.sides, state.marker, interfaces.labels if interfaces else 1)
    moving = Transport(band, horizon)
    if model.intrinsic and forces:
        phi, withheld, jumps = potential(model, band, state.marker)
        moving = moving._replace(potential=phi, withheld=withheld, jumps=jumps)
    carried, leaking, straining, shear = face_values(model, band, state, moving.potential)
    moving = moving._replace(carried=carried, leak=leaking)
    moving = moving._replace(drift=drift(model, state, moving, straining, shear))
    if not interfaces:
        return moving
    return moving._replace(balance=balanced(model, state, moving, shear, interfaces.free))


def flow_of(model: Model, state: State, moving: Transport, drive: Drive = _NO_DRIVE) -> Flow:
    """What the terms need, with the fluxes in full."""
    ops, (marker, velocity), band = model.ops, state, moving.band
    phi = 0 * marker if moving.potential is None else moving.potential
    if band is None or moving.carried is None:
        return Flow(marker, velocity, 0 * velocity, phi, phi, 0 * velocity, None, drive)
    phi = sum((term.potential(ops, marker) for term in model.energies["custom"]), phi)
    slope = ops.grad @ phi + model.weight.slope(velocity) if model.weight else ops.grad @ phi
    pure = select(ops.above @ marker - 0.5, 1, 0)
    carried = model.sides.carried(*state, on_mixed_faces(ops, band, marker, moving.carried, pure))
    flow = Flow(*state, carried, phi, band, slope, None, drive, moving.jumps, moving.horizon)
    if (flux := moving.drift) is None:
        return flow
    if moving.balance:
        flux = flux + relaxing_flux(model, flow, moving.balance)
    return flow._replace(drift=on_mixed_faces(ops, band, marker, flux, 0))
