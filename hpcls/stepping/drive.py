"""What acts on the box from outside during a step: forcing, inflow, and the pressure beyond."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from hpcls_kernels import Backend, Vector
from hpcls_kernels.spaces import Array

from ..case.schema import Case
from ..errors import InputError
from ..geometry.sides import Plane, on_faces
from ..physics.model import Model, State
from ..physics.terms import Drive
from .head import Head
from .step import Survey

#: A function of x, y, perhaps z, and t, which returns the velocity's components.
Inflow = Callable[..., Sequence[ArrayLike]]


class Driver:
    def __init__(self, case: Case, model: Model, backend: Backend, inflow: Inflow | None) -> None:
        self._case, self._model, self._backend, self._inflow = case, model, backend, inflow
        self._inlets = [plane for plane in model.planes if plane.inflow.any()]
        if inflow and not self._inlets:
            raise InputError('inflow: the case has no side or patch of kind "inflow" to set')
        self._outlets = model.rim.outlets if model.rim else []
        self._head = Head(case, model, backend) if self._outlets else None
        gradient = case.forcing.pressure_gradient
        self._balanced = gradient == "balanced"
        self._steady = Drive(gradient=() if self._balanced else gradient or (), walls=model.walls)
        if any(
            plane.velocity(a)[plane.inflow].any() for plane in self._inlets for a in plane.along
        ):
            self._steady = self._steady._replace(slide=self._slide(Plane.velocity))

    def _velocities(self, time: float) -> Callable[[Plane, int], Array]:
        """Of each side, by component."""
        found = {}
        for plane in self._inlets if self._inflow else ():
            points = [x[plane.inflow] for x in np.broadcast_arrays(*plane.points)]
            share = plane.mean(lambda side: side.kind == "inflow")[plane.inflow]
            for a, values in enumerate(self._given(points, time)):
                found[plane, a] = plane.velocity(a)
                found[plane, a][plane.inflow] = share * values
        return lambda plane, a: found[plane, a] if (plane, a) in found else plane.velocity(a)

    def _given(self, points: list[Array], time: float) -> list[Array]:
        assert self._inflow
        parts = self._inflow(*points, time)
        if not hasattr(parts, "__len__") or len(parts) != len(points):
            raise InputError(f"inflow: must return the velocity's {len(points)} components")
        found = [np.broadcast_to(np.asarray(part, float), points[0].shape) for part in parts]
        if not np.isfinite(found).all():
            raise InputError(f"inflow: has values that are not finite at t = {time:g}")
        return found

    def inflow(self, time: float) -> Vector | None:
        """The velocity on the faces of inflows, and zero on the others."""
        velocity = self._velocities(time)
        return self._on_inlets(lambda x: velocity(x, x.axis)) if self._inlets else None

    def _on_inlets(self, values: Callable[[Plane], Array]) -> Vector:
        return on_faces(self._backend, self._inlets, lambda plane: values(plane) * plane.inflow)

    def _slide(self, velocity: Callable[[Plane, int], Array]) -> tuple[Vector, ...]:
        count = self._case.dimensions
        return tuple(
            self._on_inlets(lambda x, turn=turn: velocity(x, (x.axis + turn) % count))  # type: ignore[misc]
            for turn in range(1, count)
        )

    def shake(self, time: float) -> tuple[float, ...]:
        if not (shake := self._case.forcing.shake):
            return ()
        wave = math.cos(2 * math.pi * shake.frequency * time + shake.phase)
        return tuple(wave * part for part in shake.acceleration)

    def gradient(self, survey: Survey) -> tuple[float, ...]:
        """A balanced one bears the weight of the mixture."""
        if not self._balanced:
            return self._steady.gradient
        density = self._model.density
        mean = (
            density.outside
            + (density.inside - density.outside) * survey.census.volume / self._model.fluid_volume
        )
        axes = zip(self._case.gravity, self._model.mesh.axes, strict=True)
        return tuple(mean * g * axis.periodic for g, axis in axes)

    def over(self, state: State, survey: Survey, time: float, dt: float) -> tuple[Drive, ...]:
        """At the start, middle and end of a step; or just one if they are the same.

        An inflow from Python changes evenly over the step. What depends on the flow is taken from
        its start.
        """
        drive = self._steady
        if self._balanced:
            drive = drive._replace(gradient=self.gradient(survey))
        if self._inflow:
            drive = self._with_inflow(drive, state, time, dt)
        if self._head:
            pressure = self._head.pressure(state, survey.moving, self.shake(time + dt / 2))
            draught = tuple(self._draught(plane, state) for plane in self._outlets)
            drive = drive._replace(pressure=pressure, draught=draught)
        if self._case.forcing.shake:
            return tuple(drive._replace(shake=self.shake(time + n * dt / 2)) for n in range(3))
        return (drive,)

    def _normal_velocity(self, plane: Plane, state: State) -> Array:
        return plane.gathered(self._backend, state.velocity.parts[plane.axis])

    def _draught(self, plane: Plane, state: State) -> float:
        flow = np.vdot(self._normal_velocity(plane, state), plane.open_areas)
        return max(-plane.outward * float(flow), 0.0)

    def _with_inflow(self, drive: Drive, state: State, time: float, dt: float) -> Drive:
        midway, end = self._velocities(time + dt / 2), self._velocities(time + dt)
        surge = self._on_inlets(lambda x: (end(x, x.axis) - self._normal_velocity(x, state)) / dt)
        drive = drive._replace(surge=surge, slide=(), walls=None)
        if any(midway(plane, a).any() for plane in self._model.planes for a in plane.along):
            friction = self._model.friction
            walls = friction.strain.walls(midway) if friction else None
            return drive._replace(slide=self._slide(midway), walls=walls)
        return drive
