"""Inflow and open sides: what comes in, what they push with, and what crosses them.

The operators within the box move energy about and make none. So all that the sides supply is the
work of the terms here, and the energies that the fluid takes with it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from hpcls_kernels import (
    Block,
    Vector,
    add_parts,
    clip,
    fused,
    maximum,
    minimum,
    ones_like,
    seldom,
    select,
    single,
    total,
)
from hpcls_kernels.vectors import Operand

from ..geometry.operators import Operators
from ..geometry.rim import Rim
from ..geometry.weighted import Linear
from .fluids import Blend, without_traces
from .terms import Action, Flow, Ledger

#: Surface tension acts on no shape within so many cells of an open side, and in full from twice
#: as many. The mean curvature is taken up to four times as far.
_CALM = 3
#: Fluid that comes in at up to this many times the side's mean speed keeps its kinetic energy.
#: That is the peak of a pipe's flow.
_PEAK = 2.0


class Outlet(NamedTuple):
    """An open side."""

    axis: int
    faces: Linear  # an operator that keeps its faces alone
    fluid: float  # the marker of the fluid whose pressure is given
    depth: Vector | None  # see `Rim.depth`. None if interfaces meet it as they do a wall


@fused
def _beside_rim(ops: Operators, rim: Rim, faces: Vector) -> tuple[Vector, Vector]:
    """Positive in the cells beside the rim, and on all their faces. Work on the rim stays there."""
    cells = select(rim.around @ ones_like(faces), 1, 0)
    return single(cells), single(ops.below @ cells + ops.above @ cells)


class Closed:
    """The sides of a box that nothing enters or leaves."""

    least_mixing = 1e-300  # see `marker.leak`
    calms = False

    def unlike(self, phase: Vector, from_neighbours: Vector) -> Vector:
        """Positive in the cells into which another fluid could come."""
        return from_neighbours

    def carried(self, marker: Vector, velocity: Vector, between_cells: Vector) -> Vector:
        """Ψθ on all faces."""
        return between_cells

    def calmed(
        self, band: Vector, marker: Vector, tension: Vector
    ) -> tuple[Vector, tuple[float, ...]]:
        """The part of surface tension's φ that drives the flow, and the Laplace pressures."""
        return tension, ()

    def pushes(self) -> list[tuple[int, Vector]]:
        """The axes along which `calmed` leaves a net force, each with a field that is positive
        where it does."""
        return []

    def outflow(self, marker: Vector, velocity: Vector) -> float:
        """Of inside fluid, if it had the marker of the cells beside the sides."""
        return 0.0

    def volume_flux(self, flow: Flow) -> float:
        """The rate at which inside fluid comes in."""
        return 0.0

    def holding(self, flow: Flow, forces: Sequence[Vector]) -> float:
        """The power with which an inflow resists some forces."""
        return 0.0

    def inertia(self, flow: Flow, marker_rate: Vector) -> float:
        """The power that keeps the inflow's own faces at their velocity, as their mass changes."""
        return 0.0

    def pumping(self, velocity: Vector, pressure: Vector) -> float:
        """The power of the inflow against the pressure."""
        return 0.0

    def held(
        self, velocity: Vector, start: Vector, now: Vector, surge: Operand, weight: float
    ) -> Vector:
        """The velocity after a stage, with that of the inflow put right."""
        return velocity


class Openings(Closed):
    def __init__(
        self,
        ops: Operators,
        rim: Rim,
        density: Blend,
        gravity: tuple[float, ...],
        incoming: Vector,
        outlets: Sequence[Outlet],
    ) -> None:
        self.ops, self.rim, self._density, self._gravity = ops, rim, density, gravity
        self._incoming, self._outlets = incoming, outlets
        self.calms = any(outlet.depth is not None for outlet in outlets)
        self.least_mixing = rim.mesh.least_volume
        self._cells, self._faces = _beside_rim(ops, rim, incoming)

    def _on_rim(self, velocity: Vector, value: Vector, elsewhere: Operand = 0) -> Vector:
        chosen = select(self.rim.only @ ones_like(velocity), value, elsewhere)
        return seldom(self._faces, chosen, elsewhere)

    def _summed(self, value: Vector) -> float:
        """The integral of a value in the cells beside the rim."""
        return total(seldom(self._cells, self.ops.volume @ value, 0))

    def _flux(self, velocity: Vector, value: Vector) -> float:
        """The integral of a value on the rim's control volumes."""
        return total(self._on_rim(velocity, self.ops.face_volume @ value))

    def unlike(self, phase: Vector, from_neighbours: Vector) -> Vector:
        around, inner = self.rim.around, self.rim.beside @ phase
        from_outside = around @ abs(inner - self._incoming)
        return from_neighbours + seldom(self._cells, from_outside, 0)

    def carried(self, marker: Vector, velocity: Vector, between_cells: Vector) -> Vector:
        """Upwind, on the rim."""
        inner = self.rim.beside @ without_traces(marker)
        upwind = select(-(self.rim.outward @ velocity), self._incoming, inner)
        return self._on_rim(velocity, upwind, between_cells)

    def calmed(
        self, band: Vector, marker: Vector, tension: Vector
    ) -> tuple[Vector, tuple[float, ...]]:
        """A side cuts a drop open. Left alone, the drop would snap on to it and blow itself out.

        So near the side φ becomes its mean upstream, which is only a pressure jump, and the side's
        pressure takes that jump too.
        """
        calm, jumps = tension, []
        for outlet in self._outlets:
            jumps.append(0.0)
            if outlet.depth is not None:
                depth = ones_like(marker) * outlet.depth
                fade, near = clip(2 - depth / _CALM, 0, 1), select(4 * _CALM - depth, band, 0)
                weight = self.ops.volume @ ((1 - fade) * marker * (1 - marker))
                least = 1e-3 * self.rim.mesh.least_volume
                jumps[-1] = total(seldom(near, weight * tension, 0)) / (
                    total(seldom(near, weight, 0)) + least
                )
                calm = calm + fade * (jumps[-1] - calm)
        return calm, tuple(jumps)

    def pushes(self) -> list[tuple[int, Vector]]:
        return [(x.axis, 2 * _CALM - x.depth) for x in self._outlets if x.depth is not None]

    def outflow(self, marker: Vector, velocity: Vector) -> float:
        return self._summed(marker * (self.rim.outflow @ velocity))

    def volume_flux(self, flow: Flow) -> float:
        return -self._summed(self.rim.outflow @ (flow.velocity * flow.carried))

    def _fixed(self, velocity: Vector) -> Vector:
        return velocity - self.ops.free @ velocity

    def holding(self, flow: Flow, forces: Sequence[Vector]) -> float:
        if not forces:
            return 0.0
        return -self._flux(flow.velocity, self._fixed(flow.velocity) * sum(forces[1:], forces[0]))

    def pumping(self, velocity: Vector, pressure: Vector) -> float:
        return -self._summed(pressure * (self.rim.outflow @ self._fixed(velocity)))

    def held(
        self, velocity: Vector, start: Vector, now: Vector, surge: Operand, weight: float
    ) -> Vector:
        given = start + weight * (now - start + surge)
        return self._on_rim(now, select(self.ops.free @ ones_like(now), velocity, given), velocity)

    def _pressure(self, flow: Flow, marker: Vector) -> Operand:
        pressure = 0 if flow.drive.pressure is None else flow.drive.pressure
        for outlet, jump in zip(self._outlets, flow.jumps, strict=False):
            pressure = pressure + jump * (outlet.faces @ (marker - outlet.fluid))
        return pressure

    def _transport(self, flow: Flow) -> tuple[Vector, Vector]:
        """The momentum that crosses the rim: a part that does no work, and the rest.

        The first part alone is Dong's condition, by which fluid that comes back in brings no
        kinetic energy. The rest lets that of the outflow go, and that of a steady intake come.
        """
        rim, velocity, drive = self.rim, flow.velocity, flow.drive
        mass_flux = velocity * self._density(flow.carried)
        intake = 0 * velocity
        for outlet, draught in zip(self._outlets, drive.draught, strict=True):
            intake = intake + outlet.faces @ (ones_like(velocity) * (_PEAK * draught))
        leaving = rim.skin @ (rim.outward @ mass_flux) / 2
        normal = -leaving * (rim.outward @ maximum(rim.outward @ velocity, -intake))
        along = sum((-0.5 * velocity * (turn @ abs(mass_flux)) for turn in rim.tangents), normal)
        entering = -minimum(rim.outward @ mass_flux, 0)
        brought = (
            turn @ (entering * x) for turn, x in zip(rim.tangents, drive.slide, strict=False)
        )
        return -leaving * velocity, sum(brought, along)

    def act(self, flow: Flow) -> Action:
        ops, rim, velocity = self.ops, self.rim, flow.velocity
        marker, ones = rim.beside @ without_traces(flow.marker), ones_like(velocity)
        neutral, force = self._transport(flow)
        gravity = ones * Block(self._gravity)
        gravity = gravity + Block(flow.drive.shake) if flow.drive.shake else gravity
        force = force + ops.exposed @ (rim.only @ (self._density(marker) * gravity))
        force = force - rim.skin @ (rim.outward @ (ones * self._pressure(flow, marker)))
        work = total(seldom(self._faces, ops.face_volume @ (velocity * force), 0))
        ledger = Ledger(supplied=work + self._energy_flux(flow), volume_in=self.volume_flux(flow))
        return Action(seldom(self._faces, neutral + force, 0), ledger)

    def _energy_flux(self, flow: Flow) -> float:
        """Into the box: the energy of height, and that of the interfaces which come in."""
        ops, rim, velocity = self.ops, self.rim, flow.velocity
        unlike = rim.beside @ without_traces(flow.marker) - flow.carried
        flux = select(flow.band, flow.potential * (rim.outflow @ (velocity * unlike)), 0)
        axes = zip(self._gravity, rim.mesh.axes, strict=True)
        if any(upright := [0.0 if axis.periodic else g for g, axis in axes]):
            depth = add_parts((ops.positions @ ones_like(flow.marker)) * Block(upright))
            flux = flux + depth * (rim.outflow @ (velocity * self._density(flow.carried)))
        return self._summed(flux)

    def inertia(self, flow: Flow, marker_rate: Vector) -> float:
        fixed, density = self._fixed(flow.velocity), self._density
        change = (density.inside - density.outside) * (self.rim.beside @ marker_rate) * fixed
        if flow.drive.surge is not None:
            change = change + density(self.rim.beside @ flow.marker) * flow.drive.surge
        return self._flux(flow.velocity, fixed * change)
