"""A mesh that follows the inside fluid.

It does so between two steps, so the equations gain no term. Along a uniform axis it slides by whole
cells, and the scheme stays that of the laboratory. Along any other it moves at a constant velocity,
which changes now and then: a Galilean transformation.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from hpcls_kernels import Block, Vector, fused, largest, ones_like

from ..assembly.schedule import ForcingSchedule
from ..case.base import AXES
from ..geometry.frame import Frame, followed_axes
from ..physics.terms import Budget
from ..task import Task
from . import Adaptable
from .sliding import Slide, slid, slid_pressure, slid_scalar

#: The mesh changes its velocity when the centroid would stray by a cell within so many steps.
_FORESIGHT = 50


@fused
def shifted(field: Vector, by: tuple[float, ...]) -> Vector:
    """A vector field plus a uniform one."""
    return field + ones_like(field) * Block(by[: len(field.parts)])


@fused
def _speed(velocity: Vector, frame: tuple[float, ...]) -> float:
    return largest(abs(shifted(velocity, frame)))


def _supplied(energy: float, volume: float) -> Budget:
    return Budget(supplied=energy, volume_in=volume)


class Follower(Task[Adaptable]):
    name = "frame"

    @classmethod
    def wanted(cls, run: Adaptable) -> bool:
        return bool(run.case.mesh.follow)

    def __init__(self, run: Adaptable, stored: dict[str, Any] | None) -> None:
        super().__init__(run, stored)
        domain, stepper = run.domain, run.stepper
        self._domain, self._stepper, count = domain, stepper, domain.case.dimensions
        uniform = [x.uniform and domain.case.levels == 1 for x in domain.mesh.axes]
        sliding = (followed := followed_axes(domain.case)) & uniform
        self._gliding = followed & ~sliding
        self._slides = {
            (a, sign): Slide(domain, a, sign)
            for a in np.flatnonzero(sliding).tolist()
            for sign in (-1, 1)
        }
        stored, rest = stored or {}, (0.0,) * count
        self.frame = Frame(*(tuple(stored.get(name, rest)) for name in Frame._fields))
        self.peak = 0.0
        if "home" in stored:
            self._home, self.peak = stored["home"], stored["peak"]
            stepper.schedule = ForcingSchedule(domain, stepper.model, None, self.frame.velocity)
        else:
            sums = stepper.diagnostics.integrals
            self._home = [x / sums.volume for x in sums.moment]
        self._place(self.frame)
        self._measure()

    def _place(self, frame: Frame) -> None:
        self.frame, schedule = frame, self._stepper.schedule
        assert isinstance(schedule, ForcingSchedule)
        schedule.moved(frame.offset, self._stepper.clock.time)

    def state(self) -> dict[str, Any]:
        return self.frame._asdict() | {"home": self._home, "peak": self.peak}

    def after_step(self) -> None:
        stepper, (offset, velocity) = self._stepper, map(np.array, self.frame)
        sums, offset = stepper.diagnostics.integrals, offset + stepper.clock.dt * velocity
        self._place(self.frame._replace(offset=tuple(offset.tolist())))
        if sums.volume > self._domain.ops.least_volume:
            span = _FORESIGHT * min(stepper.next_step.dt, self._domain.case.time.end)
            stray = (np.array(sums.moment) + span * np.array(sums.flux)) / sums.volume - self._home
            if abs(stray := stray * self._gliding).max() > self._domain.ops.finest:
                self._accelerate(stray / span)
            for (a, _), slide in self._slides.items():
                if (sums.moment[a] / sums.volume - self._home[a]) / slide.distance >= 1:
                    self._slide(a, slide)
        self._measure()

    def _accelerate(self, change: np.ndarray) -> None:
        stepper = self._stepper
        self.frame = self.frame._replace(velocity=self.frame.velocities(change.tolist()))
        stepper.schedule = ForcingSchedule(self._domain, stepper.model, None, self.frame.velocity)
        self._place(self.frame)
        velocity = shifted(stepper.state.velocity, tuple((-change).tolist()))
        stepper.jump(
            stepper.state._replace(velocity=velocity), stepper.memory, stepper.labelling, _supplied
        )

    def _slide(self, axis: int, slide: Slide) -> None:
        stepper, memory, offset = self._stepper, self._stepper.memory, list(self.frame.offset)
        offset[axis] += slide.distance
        self._place(self.frame._replace(offset=tuple(offset)))
        state = slid(slide, stepper.state, self.frame.velocity)
        state = state if slide.solenoidal else stepper.programs.project(state).checked().state
        last, *pressures = (slid_pressure(slide, x) for x in (memory.pressure, *memory.pressures))
        memory = memory._replace(pressure=last, pressures=tuple(pressures))
        if memory.medium:
            now = stepper.schedule.at(stepper.clock.time)
            scalars = tuple(slid_scalar(slide, *x, state.marker, now) for x in self.run.scalars)
            memory = memory._replace(medium=memory.medium._replace(scalars=scalars))
        stepper.jump(state, memory, None, _supplied)

    def _measure(self) -> None:
        """What the laboratory's kinetic and gravitational energies have over those on the mesh."""
        sums, density = self._stepper.diagnostics.integrals, self._stepper.model.fluids.density
        offset, velocity = map(np.array, self.frame)
        excess = (density.inside - density.outside) * sums.volume
        self._mass = density.outside * self._domain.ops.fluid_volume + excess
        self._carried = float(velocity @ (sums.momentum + self._mass * velocity / 2))
        self._lifted = float(-excess * offset @ self._domain.case.gravity)
        self._speed = _speed(self._stepper.state.velocity, self.frame.velocity)
        self.kinetic = sums.energies.kinetic + self._carried
        self.peak = max(self.peak, self.kinetic)

    def in_laboratory(self, row: dict[str, float]) -> dict[str, float]:
        """A row of the history. The walls are at rest there, so they do no work."""
        gain = self._carried + self._lifted
        more = {
            "kinetic": self._carried,
            "gravitational": self._lifted,
            "mechanical": gain,
            "supplied": gain + row["wall_work"],
        }
        for axis, x, u in zip(AXES, *self.frame, strict=False):
            more[f"centroid_{axis}"], more[f"mean_velocity_{axis}"] = x, u
            more[f"momentum_{axis}"] = self._mass * u
        changed = {name: row[name] + value for name, value in more.items()}
        return row | changed | {"wall_work": 0.0, "max_velocity": self._speed}
