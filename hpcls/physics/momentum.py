"""The terms of the momentum equation that dissipate nothing."""

from __future__ import annotations

from dataclasses import dataclass

from hpcls_kernels import Block, Vector, dot, ones_like, total

from ..geometry.operators import Operators
from .band import on_mixed_faces
from .fluids import Blend, without_traces
from .terms import Action, Flow, Ledger


def convection(ops: Operators, mass_flux: Vector, velocity: Vector) -> Vector:
    """C u. With centred velocities it moves kinetic energy about and makes none."""
    return ops.face_div @ ((ops.carry @ mass_flux) * (ops.spread @ velocity))


@dataclass(frozen=True, eq=False)
class Convection:
    """The marker's own mass flux carries the momentum."""

    ops: Operators
    density: Blend

    def act(self, flow: Flow) -> Action:
        if self.density.uniform:
            return Action(
                -self.density.outside * convection(self.ops, flow.velocity, flow.velocity)
            )
        inside, outside = self.density.inside, self.density.outside
        mass_flux = outside * flow.velocity + (inside - outside) * flow.flux
        return Action(-convection(self.ops, mass_flux, flow.velocity))


@dataclass(frozen=True, eq=False)
class Capillarity:
    """The force whose work is exactly the energy that the marker's transport releases.

    This is the paper's Υ = Π - Λ, with no division by Gθ. Its first term alone is the
    midpoint interpolation.
    """

    ops: Operators
    midpoint: bool

    def act(self, flow: Flow) -> Action:
        ops, marker = self.ops, without_traces(flow.marker)
        force = (ops.mean @ flow.potential) * (ops.grad @ marker)
        if not self.midpoint:
            force = force - (flow.carried - ops.mean @ marker) * (ops.grad @ flow.potential)
        return Action(on_mixed_faces(ops, flow.band, flow.marker, force, 0))


@dataclass(frozen=True, eq=False)
class Weight:
    """Gravity acts on the density that the flow carries, so its work is the lost height.

    This is gravity's part along the axes that have a top and a bottom.
    """

    ops: Operators
    density: Blend
    gravity: tuple[float, ...]

    def act(self, flow: Flow) -> Action:
        density = self.density(flow.carried) * ones_like(flow.carried)
        return Action(self.ops.open @ (self.ops.exposed @ (density * Block(self.gravity))))

    def slope(self, faces: Vector) -> Vector:
        """The energy of height that a unit flux of marker adds."""
        excess = self.density.outside - self.density.inside
        return self.ops.exposed @ (excess * ones_like(faces) * Block(self.gravity))

    def energy(self, ops: Operators, marker: Vector) -> float:
        moments = (ops.moments @ (self.density(marker) * ones_like(marker))).parts
        return -sum(g * total(m) for g, m in zip(self.gravity, moments, strict=True) if g)


@dataclass(frozen=True, eq=False)
class Forcing:
    """The body forces that have no potential, so that their work is supplied: gravity and a mean
    pressure gradient along periodic axes, and shaking."""

    ops: Operators
    density: Blend
    periodic: tuple[bool, ...]
    gravity: tuple[float, ...]

    def act(self, flow: Flow) -> Action:
        ops, drive = self.ops, flow.drive
        # Along a periodic axis it acts on the mass that holds the momentum: all falls alike.
        markers = zip(
            (ops.share @ flow.marker).parts, flow.carried.parts, self.periodic, strict=True
        )
        marker = Block(held if periodic else carried for held, carried, periodic in markers)
        acceleration = ones_like(marker) * Block(self.gravity)
        if drive.shake:
            acceleration = acceleration + Block(drive.shake)
        force = self.density(marker) * acceleration
        if drive.gradient:
            force = force - Block(drive.gradient)
        force = ops.open @ (ops.exposed @ force)
        return Action(force, Ledger(supplied=dot(flow.velocity, ops.face_volume @ force)))
