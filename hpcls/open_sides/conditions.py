"""The sides' values during a step: the inflow, and the pressure beyond open sides."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from hpcls_kernels import Vector
from hpcls_kernels.spaces import Array

from ..geometry.boundaries.side_velocities import SideVelocities, Velocities
from ..geometry.boundaries.sides import Plane
from ..geometry.domain import Domain
from ..physics.model import Model
from ..physics.terms import Auxiliary, Forcing, State
from .boundary import SideValues
from .free_level import free_levels
from .hydrostatic import HydrostaticPressure


class SideConditions:
    def __init__(self, domain: Domain, model: Model, given: SideVelocities) -> None:
        self._domain, self._given, self._levels = domain, given, free_levels(domain)
        self._inlets = [plane for plane in domain.planes if plane.inflow.any()]
        self._hydrostatic = HydrostaticPressure(domain, model) if domain.outlets else None
        self._steady = SideValues(tangential=self._along(given.at(0.0)))

    def _velocities(self, beside: list[Array], measured: float, time: float) -> Velocities:
        """`beside` has the marker beside each free level, as it was at the time `measured`."""
        found = self._given.at(time)
        for level, marker in zip(self._levels, beside, strict=True):
            for a, values in level.velocity(marker, measured, time).items():
                found[level.plane][a] = found[level.plane][a] + values
        return found

    def _beside(self, marker: Vector) -> list[Array]:
        return [self._domain.fields.beside(x.plane, marker) for x in self._levels]

    def initial(self, marker: Vector, time: float) -> Vector | None:
        """The velocity on the faces of inflows, and zero on the others."""
        for level, values in zip(self._levels, self._beside(marker), strict=True):
            level.check(values)
        return self.inflow(marker, time)

    def inflow(self, marker: Vector, time: float) -> Vector | None:
        velocities = self._velocities(self._beside(marker), time, time)
        return self._on_inlets(lambda x: velocities[x][x.axis]) if self._inlets else None

    def _on_inlets(self, values: Callable[[Plane], Array]) -> Vector:
        return self._domain.fields.on_faces(self._inlets, lambda x: values(x) * x.inflow)

    def _along(self, velocities: Velocities) -> tuple[Vector, ...]:
        count = self._domain.case.dimensions
        if not any(velocities[x][a][x.inflow].any() for x in self._inlets for a in x.along):
            return ()
        return tuple(
            self._on_inlets(lambda x, turn=turn: velocities[x][(x.axis + turn) % count])  # type: ignore[misc]
            for turn in range(1, count)
        )

    def during(self, middle: Forcing, state: State, fields: Auxiliary, dt: float) -> SideValues:
        """For the step around a forcing. An inflow changes evenly over it, and what depends on the
        flow is taken from its start."""
        values = self._steady
        if self._hydrostatic:
            pressure = self._hydrostatic.pressure(state, fields, middle.shake)
            backflow = tuple(self._backflow(plane, state) for plane in self._domain.outlets)
            values = values._replace(pressure=pressure, backflow=backflow)
        if not (self._inlets and (self._given.signals or self._levels)):
            return values
        beside, start = self._beside(state.marker), middle.time - dt / 2
        midway, end = (self._velocities(beside, start, x) for x in (middle.time, start + dt))
        change = self._on_inlets(lambda x: (end[x][x.axis] - self._normal(x, state)) / dt)
        return values._replace(acceleration=change, tangential=self._along(midway))

    def _normal(self, plane: Plane, state: State) -> Array:
        return self._domain.fields.beside(plane, state.velocity.parts[plane.axis])

    def _backflow(self, plane: Plane, state: State) -> float:
        flow = np.vdot(self._normal(plane, state), plane.open_areas)
        return max(-plane.outward * float(flow), 0.0)
