"""The right-hand sides of the two conservation laws, less the pressure."""

from __future__ import annotations

from typing import NamedTuple

from hpcls_kernels import Vector, dot

from .marker import face_marker
from .model import Model, State
from .momentum import capillary_force, convection, friction, weight


class Rates(NamedTuple):
    marker: Vector  # dθ/dt
    momentum: Vector  # d(ρ_f u)/dt
    dissipation: float
    wall_work: float


class Exchange(NamedTuple):
    """The two sides of the capillary exchange, as powers. They should cancel."""

    kinetic_rate: float
    surface_rate: float


def rates(model: Model, state: State, creep: float, viscous: bool) -> tuple[Rates, Exchange]:
    """dθ/dt = -D (u Ψθ) and d(ρ_f u)/dt = -C u + capillarity + gravity + friction.

    Friction is left out unless `viscous`, for a time scheme that treats it implicitly.
    """
    ops, (marker, velocity) = model.ops, state
    carried = face_marker(model, marker, velocity, creep) if model.two_phase else 0 * velocity
    marker_rate = -(ops.div @ (velocity * carried)) if model.two_phase else 0 * marker
    if model.density.uniform:
        force = -model.density.outside * convection(ops, velocity, velocity)
    else:
        force = -convection(ops, velocity * model.density(carried), velocity)
    exchange = Exchange(0.0, 0.0)
    if model.energies:
        first, *others = (term.potential(ops, marker) for term in model.energies)
        potential = sum(others, first)
        capillary = capillary_force(model, marker, carried, potential)
        force = force + capillary
        exchange = Exchange(
            dot(velocity, ops.face_volume @ capillary), dot(potential, ops.volume @ marker_rate)
        )
    if any(model.gravity):
        force = force + weight(model, carried)
    if model.strain is None:
        return Rates(marker_rate, force, 0.0, 0.0), exchange
    drag, *powers = friction(model, marker, velocity)
    return Rates(marker_rate, force + drag if viscous else force, *powers), exchange
