"""What acts on the box from outside, as time goes on."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence

from hpcls_kernels import Vector

from ..case.formulas import variables
from ..case.schema import Case
from ..case.typical import lattice, wall_conditions
from ..geometry.boundaries.side_velocities import Inflow, SideVelocities
from ..geometry.boundaries.signals import ScalarSignal, Signal
from ..geometry.domain import Domain
from ..open_sides.conditions import SideConditions
from ..physics.added_forces import AddedForce
from ..physics.model import Model
from ..physics.terms import Forcing, State
from ..stepping.limits import RUNGE_KUTTA
from ..stepping.programs import Diagnostics

_MOST_HALVINGS = 60


def _scalar_signals(case: Case) -> Iterator[ScalarSignal]:
    given = (
        x for scalar in case.scalar for wall in wall_conditions(case, scalar) for x in wall.given
    )
    for text in dict.fromkeys(x for x in given if isinstance(x, str) and "t" in variables([x])):
        yield ScalarSignal.of(text, lattice(case), case.time.end)


class ForcingSchedule:
    def __init__(
        self, domain: Domain, model: Model, inflow: Inflow | None, frame: tuple[float, ...] = ()
    ) -> None:
        """`frame` is the velocity of the mesh."""
        self._case, self._model = domain.case, model
        self.given = SideVelocities(domain.planes, inflow, frame)
        self.sides = SideConditions(domain, model, self.given) if model.boundaries else None
        self._scalar_signals = list(_scalar_signals(domain.case))
        self._frame, self._origin, self._since = frame, tuple[float, ...](), 0.0
        self._walls = self._moving_walls(0.0)
        self._warned = domain.backend.team.rank > 0
        added = any(isinstance(force, AddedForce) for force in model.forces)
        self._steady = not (added or self._case.forcing.shake or self._case.velocity.reversal)

    def moved(self, offset: Sequence[float], time: float) -> None:
        """Tell it where the mesh is, for the formulas that are in the laboratory's coordinates."""
        if self._case.scalar or self._case.fluids.formulas:
            self._origin, self._since = tuple(map(float, offset)), time

    def _moving_walls(self, time: float) -> Vector | None:
        given = self.given.at(time)
        if not any(parts[a].any() for plane, parts in given.items() for a in plane.along):
            return None
        return next((x.strain.walls(lambda x, a: given[x][a]) for x in self._model.viscosity), None)

    def walls(self, time: float) -> Vector | None:
        return self._moving_walls(time) if self.given.signals else self._walls

    def resolved(self, time: float, dt: float, remaining: float) -> float:
        signals: list[Signal | ScalarSignal] = [*self.given.signals, *self._scalar_signals]
        cell = self._model.ops.finest
        if self._case.time.dt is not None:
            if not self._warned and any(x.skipped(time, dt, cell) for x in signals):
                self._warned = True
                warnings.warn(
                    f"time.dt = {dt:g} steps over what a side's formula does after t = {time:.6g}. "
                    "Lower it, or remove it to have it chosen",
                    stacklevel=1,
                )
            return dt
        for _ in range(_MOST_HALVINGS):
            if all(
                x.followed(time, min(dt, remaining), cell, RUNGE_KUTTA.courant) for x in signals
            ):
                break
            dt = min(dt, remaining) / 2
        return dt

    def at(self, time: float, diagnostics: Diagnostics | None = None) -> Forcing:
        shake, reversal = self._case.forcing.shake, self._case.velocity.reversal
        acceleration: tuple[float, ...] = ()
        if shake:
            wave = math.cos(2 * math.pi * shake.frequency * time + shake.phase)
            acceleration = tuple(wave * part for part in shake.acceleration)
        strength = math.cos(math.pi * time / reversal) if reversal else 1.0
        gradient = self._gradient(diagnostics) if diagnostics else ()
        speeds = self._frame or (0.0,) * len(self._origin)
        origin = tuple(
            x + u * (time - self._since) for x, u in zip(self._origin, speeds, strict=False)
        )
        return Forcing(time, acceleration, gradient, None, strength, origin=origin)

    def _gradient(self, now: Diagnostics) -> tuple[float, ...]:
        """A balanced one bears the weight of the mixture."""
        if (given := self._case.forcing.pressure_gradient) != "balanced":
            return given or ()
        ops, density = self._model.ops, self._model.fluids.density
        excess = (density.inside - density.outside) * now.integrals.volume / ops.fluid_volume
        axes = zip(self._case.gravity, ops.periodic, strict=True)
        return tuple((density.outside + excess) * g * periodic for g, periodic in axes)

    def over(self, state: State, now: Diagnostics, time: float, dt: float) -> tuple[Forcing, ...]:
        middle = self.at(time + dt / 2, now)._replace(walls=self.walls(time + dt / 2))
        if self.sides:
            middle = middle._replace(boundary=self.sides.during(middle, state, now.fields, dt))
        if self._steady:
            return (middle,)
        ends = (self.at(time + n * dt, now) for n in (0, 1))
        start, end = (x._replace(walls=middle.walls, boundary=middle.boundary) for x in ends)
        return start, middle, end
