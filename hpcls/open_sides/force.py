"""The momentum that crosses the sides, and the pressure beyond them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from hpcls_kernels import Block, Vector, add_parts, maximum, minimum, ones_like, select
from hpcls_kernels.composition import Linear
from hpcls_kernels.vectors import Operand

from ..constants import CONSTANTS
from ..physics.fluids import Blend, without_traces
from ..physics.terms import Action, Budget, Flow
from .faces import BoundaryFaces
from .sponge import laplace_jumps


class Outlet(NamedTuple):
    faces: Linear  # an operator that keeps its faces alone
    fluid: float  # the marker of the fluid whose pressure is given


def intake(outlets: tuple[Outlet, ...], given: Any, like: Vector) -> Vector:
    """On open faces: the speed up to which the fluid that comes in keeps its kinetic energy."""
    found = 0 * like
    for outlet, speed in zip(outlets, given.backflow, strict=True):
        found = found + outlet.faces @ (ones_like(like) * (CONSTANTS.intake_peak * speed))
    return found


@dataclass(frozen=True, eq=False)
class BoundaryForce:
    faces: BoundaryFaces
    density: Blend
    gravity: tuple[float, ...]
    outlets: tuple[Outlet, ...]
    convects: bool  # unless the marker's transport carries the momentum

    def _pressure(self, flow: Flow, marker: Vector) -> Operand:
        given = flow.forcing.boundary.pressure
        pressure = 0 if given is None else given
        for outlet, jump in zip(self.outlets, laplace_jumps(flow.auxiliary), strict=False):
            pressure = pressure + jump * (outlet.faces @ (marker - outlet.fluid))
        return pressure

    def _momentum_flux(self, flow: Flow) -> tuple[Vector, Vector]:
        """A part that does no work, and the rest.

        The first part alone is Dong's condition, by which fluid that comes back in brings no
        kinetic energy. The rest lets that of the outflow go, and that of a steady intake come.
        """
        faces, velocity, given = self.faces, flow.velocity, flow.forcing.boundary
        if not self.convects:
            return 0 * velocity, 0 * velocity
        mass_flux, fastest = (
            velocity * self.density(flow.face_value),
            intake(self.outlets, given, velocity),
        )
        leaving = faces.area_over_volume @ (faces.outward @ mass_flux) / 2
        normal = -leaving * (faces.outward @ maximum(faces.outward @ velocity, -fastest))
        along = sum((-0.5 * velocity * (turn @ abs(mass_flux)) for turn in faces.tangents), normal)
        entering = -minimum(faces.outward @ mass_flux, 0)
        brought = zip(faces.tangents, given.tangential, strict=False)
        return -leaving * velocity, sum((turn @ (entering * x) for turn, x in brought), along)

    def __call__(self, flow: Flow) -> Action:
        faces, ops, velocity = self.faces, self.faces.ops, flow.velocity
        marker, ones = faces.beside @ without_traces(flow.marker), ones_like(velocity)
        neutral, force = self._momentum_flux(flow)
        gravity = ones * Block(self.gravity)
        gravity = gravity + Block(flow.forcing.shake) if flow.forcing.shake else gravity
        weight = ops.fractions.area_over_volume @ (faces.only @ (self.density(marker) * gravity))
        push = faces.area_over_volume @ (faces.outward @ (ones * self._pressure(flow, marker)))
        force = force + weight - push
        work = faces.near.total(ops.face_volume @ (velocity * force))
        budget = Budget(supplied=work + self._energy_flux(flow))
        return Action(faces.near.fill(neutral + force), budget)

    def _energy_flux(self, flow: Flow) -> float:
        """Into the box: the energy of height, and that of the interfaces which come in."""
        faces, ops, velocity = self.faces, self.faces.ops, flow.velocity
        unlike = faces.beside @ without_traces(flow.marker) - flow.face_value
        flux = select(flow.band.labels, flow.potential * (faces.outflow @ (velocity * unlike)), 0)
        axes = zip(self.gravity, ops.periodic, strict=True)
        if any(upright := [0.0 if periodic else g for g, periodic in axes]):
            depth = add_parts((ops.positions @ ones_like(flow.marker)) * Block(upright))
            flux = flux + depth * (faces.outflow @ (velocity * self.density(flow.face_value)))
        return faces.cell_integral(flux)
