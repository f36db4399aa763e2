"""The terms of the momentum equation that dissipate nothing, and those that users add."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from hpcls_kernels import Block, Vector, dot, ones_like, total

from ..geometry.discretization import Discretization
from .fluids import Blend, Fluids, without_traces
from .terms import Action, Budget, Flow


def convection(ops: Discretization, mass_flux: Vector, velocity: Vector) -> Vector:
    """C u. With centred velocities it moves kinetic energy about and makes none."""
    return ops.momentum.div @ ((ops.momentum.flux @ mass_flux) * (ops.momentum.velocity @ velocity))


@dataclass(frozen=True, eq=False)
class Convection:
    """The marker's own mass flux carries the momentum."""

    ops: Discretization
    density: Blend

    def act(self, flow: Flow) -> Action:
        inside, outside = self.density.inside, self.density.outside
        if self.density.uniform:
            return Action(-outside * convection(self.ops, flow.velocity, flow.velocity))
        mass_flux = outside * flow.velocity + (inside - outside) * flow.flux
        return Action(-convection(self.ops, mass_flux, flow.velocity))


@dataclass(frozen=True, eq=False)
class Capillarity:
    """The force whose work is exactly the energy that the marker's transport releases.

    This is the paper's Υ = Π - Λ, with no division by Gθ.
    """

    ops: Discretization

    def act(self, flow: Flow) -> Action:
        ops, marker = self.ops, without_traces(flow.marker)
        force = (ops.mean @ flow.potential) * (ops.grad @ marker)
        force = force - (flow.face_value - ops.mean @ marker) * (ops.grad @ flow.potential)
        return Action(flow.on_mixed_faces(force))


@dataclass(frozen=True, eq=False)
class Gravity:
    """Gravity acts on the density that the flow carries, so its work is the lost height.

    This is gravity's part along the axes that have a top and a bottom.
    """

    ops: Discretization
    density: Blend
    gravity: tuple[float, ...]

    def act(self, flow: Flow) -> Action:
        gravity = self.ops.uniform(flow.face_value, self.gravity)
        return Action(self.ops.open @ (self.density(flow.face_value) * gravity))

    def slope(self, faces: Vector) -> Vector:
        """The energy of height that a unit flux of marker adds."""
        excess = self.density.outside - self.density.inside
        return self.ops.fractions.area_over_volume @ (
            excess * ones_like(faces) * Block(self.gravity)
        )

    def energy(self, ops: Discretization, marker: Vector) -> float:
        moments = (ops.moments @ (self.density(marker) * ones_like(marker))).parts
        return -sum(g * total(m) for g, m in zip(self.gravity, moments, strict=True) if g)


@dataclass(frozen=True, eq=False)
class BodyForce:
    """The body forces that have no potential, so that their work is supplied: gravity and a mean
    pressure gradient along periodic axes, and shaking."""

    ops: Discretization
    density: Blend
    gravity: tuple[float, ...]

    def act(self, flow: Flow) -> Action:
        ops, forcing = self.ops, flow.forcing
        # Along a periodic axis it acts on the mass that holds the momentum: all falls alike.
        held, advected = (ops.volume_mean @ flow.marker).parts, flow.face_value.parts
        marker = Block(a if x else b for a, b, x in zip(held, advected, ops.periodic, strict=True))
        acceleration = ops.uniform(marker, self.gravity)
        if forcing.shake:
            acceleration = acceleration + ops.uniform(marker, forcing.shake)
        force = self.density(marker) * acceleration
        if forcing.gradient:
            force = force - ops.uniform(marker, forcing.gradient)
        force = ops.open @ force
        return Action(force, Budget(supplied=dot(flow.velocity, ops.face_volume @ force)))


class FlowFields(NamedTuple):
    """What an added force is given."""

    marker: Vector  # in cells
    velocity: Vector  # on faces
    density: Vector  # likewise
    time: float


class ForceTerm(Protocol):
    """A force, written in the three kernels. Its work is booked."""

    def force(self, ops: Discretization, flow: FlowFields) -> Vector:
        """Per unit volume, on the faces."""


@dataclass(frozen=True, eq=False)
class AddedForce:
    ops: Discretization
    fluids: Fluids
    term: ForceTerm

    def act(self, flow: Flow) -> Action:
        ops, velocity = self.ops, flow.velocity
        density = self.fluids.face_density(ops, flow.marker) * ones_like(velocity)
        given = self.term.force(ops, FlowFields(flow.marker, velocity, density, flow.forcing.time))
        if not isinstance(given, Block) or len(given.parts) != len(velocity.parts):
            raise TypeError(
                f"a force must be a Block of {len(velocity.parts)} parts, like the velocity"
            )
        force = ops.free @ (given * ones_like(velocity))
        power = dot(velocity, ops.face_volume @ force)
        dissipative = getattr(self.term, "dissipative", False)
        return Action(force, Budget(dissipated=-power) if dissipative else Budget(supplied=power))
