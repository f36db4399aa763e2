"""What the sides do to the marker, and how an inflow holds its faces."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from hpcls_kernels import Vector, maximum, minimum, ones_like, select

from ..physics.fluids import Blend, without_traces
from ..physics.terms import Budget, Flow, Forcing, State
from .faces import BoundaryFaces
from .force import Outlet, intake


class SideValues(NamedTuple):
    """`Forcing.boundary`. What a case lacks is empty."""

    pressure: Vector | None = None  # on open faces
    backflow: tuple[float, ...] = ()  # for each open side, the mean speed into the box
    acceleration: Vector | None = None  # of the inflow
    tangential: tuple[Vector, ...] = ()  # the inflow's components along its faces


@dataclass(frozen=True, eq=False)
class OpenBoundary:
    faces: BoundaryFaces
    density: Blend
    marker: Vector  # of what comes in
    free_level: Vector | None  # 1 on the faces where that is at least the marker beside them
    outlets: tuple[Outlet, ...]

    def _entering(self, inner: Vector) -> Vector:
        if self.free_level is None:
            return self.marker
        return maximum(inner * self.free_level, self.marker)

    def incoming(self, phase: Vector) -> Vector:
        faces, inner = self.faces, self.faces.beside @ phase
        return faces.cells.fill(faces.around @ abs(inner - self._entering(inner)))

    def arriving(self, state: State) -> Vector:
        faces, inner = self.faces, self.faces.beside @ without_traces(state.marker)
        unlike = inner - self.entering(state, inner)
        return faces.cells.fill(faces.outflow @ (state.velocity * unlike))

    def face_value(self, state: State, between_cells: Vector) -> Vector:
        """Upwind."""
        inner = self.faces.beside @ without_traces(state.marker)
        upwind = select(-(self.faces.outward @ state.velocity), self._entering(inner), inner)
        return self.faces.fill(state.velocity, upwind, between_cells)

    def entering(self, state: State, inner: Vector) -> Vector:
        faces, beside = self.faces, self.faces.beside @ without_traces(state.marker)
        upwind = select(-(faces.outward @ state.velocity), self._entering(beside), inner)
        return faces.fill(state.velocity, upwind, inner)

    def leaving(self, flux: Vector) -> float:
        return self.faces.cell_integral(self.faces.outflow @ flux)

    def convected(self, mass: Vector, velocity: Vector, forcing: Forcing) -> tuple[Vector, float]:
        """What comes back in through an open side is no faster than a steady intake."""
        faces, given, free = self.faces, forcing.boundary, self.faces.ops.free
        outward, speed = faces.outward @ mass, faces.outward @ velocity
        excess = free @ (maximum(speed, -intake(self.outlets, given, velocity)) - speed)
        crossing = velocity + faces.outward @ excess
        leaving, entering = faces.area_over_volume @ outward, -minimum(outward, 0)
        momentum = -minimum(leaving, 0) * (crossing - velocity)
        energy = -leaving * select(leaving, velocity * velocity, crossing * crossing)
        for turn in faces.tangents:
            energy = energy - velocity * velocity * (turn @ maximum(outward, 0))
        for turn, along in zip(faces.tangents, given.tangential, strict=False):
            momentum = momentum + turn @ (entering * along)
            energy = energy + turn @ (entering * along * along)
        return faces.near.fill(momentum), faces.near.total(faces.ops.face_volume @ energy) / 2

    def outflow(self, marker: Vector, velocity: Vector) -> float:
        return self.faces.cell_integral(marker * (self.faces.outflow @ velocity))

    def impose(self, velocity: Vector, former: Vector, forcing: Forcing, dt: float) -> Vector:
        if forcing.boundary and forcing.boundary.acceleration is not None:
            former = former + dt * forcing.boundary.acceleration
        free = self.faces.ops.free @ ones_like(velocity)
        return self.faces.fill(velocity, select(free, velocity, former), velocity)

    def _held(self, velocity: Vector) -> Vector:
        return velocity - self.faces.ops.free @ velocity

    def budget(self, flow: Flow, marker_rate: Vector) -> Budget:
        """The power that keeps an inflow's own faces at their velocity as their mass changes, and
        the energy that the sponge layer removes."""
        faces, held, density = self.faces, self._held(flow.velocity), self.density
        change = (density.inside - density.outside) * (faces.beside @ marker_rate) * held
        if flow.forcing.boundary and flow.forcing.boundary.acceleration is not None:
            mass = density(faces.beside @ flow.marker)
            change = change + mass * flow.forcing.boundary.acceleration
        supplied = faces.integral(flow.velocity, held * change)
        if (potential := flow.auxiliary.potential) and potential.removed is not None:
            supplied += flow.band.integral(potential.removed * marker_rate)
        outflow = self.leaving(flow.velocity * flow.face_value)
        return Budget(supplied=supplied, volume_in=flow.expansion - outflow)

    def reaction(self, velocity: Vector, force: Vector) -> Budget:
        return Budget(supplied=-self.faces.integral(velocity, self._held(velocity) * force))

    def pressure_work(self, velocity: Vector, pressure: Vector) -> Budget:
        """Of the inflow."""
        outflow = self.faces.outflow @ self._held(velocity)
        return Budget(supplied=-self.faces.cell_integral(pressure * outflow))
