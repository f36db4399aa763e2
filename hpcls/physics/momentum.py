"""Convection, capillarity and the body forces."""

from __future__ import annotations

from dataclasses import dataclass

from hpcls_kernels import Block, Vector, dot, ones_like, total

from ..geometry.operators.discretization import Discretization
from .fluids import Blend, without_traces
from .terms import Action, Budget, Flow


def momentum_flux_divergence(ops: Discretization, mass_flux: Vector, velocity: Vector) -> Vector:
    """C u. With centred velocities it moves kinetic energy about and makes none."""
    return ops.momentum.div @ ((ops.momentum.flux @ mass_flux) * (ops.momentum.velocity @ velocity))


def convection(flow: Flow) -> Action:
    """The marker's own mass flux carries the momentum."""
    density, velocity = flow.fluids.density, flow.velocity
    if density.uniform:
        return Action(-density.outside * momentum_flux_divergence(flow.ops, velocity, velocity))
    mass_flux = density.outside * velocity + (density.inside - density.outside) * flow.flux
    return Action(-momentum_flux_divergence(flow.ops, mass_flux, velocity))


def capillary_force(flow: Flow, phi: Vector) -> Vector:
    """The force whose work is exactly the energy that transport releases, at the potential φ.

    This is the paper's Υ = Π - Λ, with no division by Gθ.
    """
    ops, marker = flow.ops, without_traces(flow.marker)
    force = (ops.mean @ phi) * (ops.grad @ marker)
    return flow.on_mixed_faces(force - (flow.face_value - ops.mean @ marker) * (ops.grad @ phi))


def capillarity(flow: Flow) -> Action:
    return Action(capillary_force(flow, flow.potential))


@dataclass(frozen=True, eq=False)
class Gravity:
    """Gravity acts on the density that the flow carries, so its work is the lost height.

    This is gravity's part along the axes that have a top and a bottom.
    """

    density: Blend
    gravity: tuple[float, ...]
    fall: float  # the energy of a unit mass, from the top of the box to its bottom

    def __call__(self, flow: Flow) -> Action:
        gravity = flow.ops.uniform(flow.face_value, self.gravity)
        return Action(flow.ops.open @ (self.density(flow.face_value) * gravity))

    def slope(self, flow: Flow) -> Vector:
        """The energy of height that a unit flux of marker adds."""
        excess = (self.density.outside - self.density.inside) * ones_like(flow.velocity)
        return flow.ops.fractions.area_over_volume @ (excess * Block(self.gravity))

    def energy(self, ops: Discretization, marker: Vector) -> float:
        moments = (ops.moments @ (self.density(marker) * ones_like(marker))).parts
        return -sum(g * total(m) for g, m in zip(self.gravity, moments, strict=True) if g)


def body_force(gravity: tuple[float, ...], flow: Flow) -> Action:
    """Those that have no potential, so that their work is supplied: gravity and a mean pressure
    gradient along periodic axes, and shaking."""
    ops, forcing = flow.ops, flow.forcing
    # Along a periodic axis it acts on the mass that holds the momentum: all falls alike.
    held, advected = (ops.volume_mean @ flow.marker).parts, flow.face_value.parts
    marker = Block(a if x else b for a, b, x in zip(held, advected, ops.periodic, strict=True))
    acceleration = ops.uniform(marker, gravity)
    if forcing.shake:
        acceleration = acceleration + ops.uniform(marker, forcing.shake)
    force = flow.fluids.density(marker) * acceleration
    if forcing.gradient:
        force = force - ops.uniform(marker, forcing.gradient)
    force = ops.open @ force
    return Action(force, Budget(supplied=flow.power(force)))


def beach(rate: Vector, current: tuple[float, ...], flow: Flow) -> Action:
    """-γ ρ (u - U), in a zone that absorbs the waves on a current U."""
    relative = flow.velocity - Block(current) if any(current) else flow.velocity
    drag = flow.ops.free @ (relative * rate * flow.density)
    lost = dot(relative, flow.ops.face_volume @ drag)
    supplied = lost - flow.power(drag) if any(current) else 0.0
    return Action(-drag, Budget(dissipated=lost, supplied=supplied))
