"""SSP-RK3 with implicit viscosity."""

from __future__ import annotations

from hpcls_kernels import Vector, fused

from ....geometry.operators.velocity_links import VelocityLinks
from ....physics.model import Model
from ....physics.properties import Properties
from ....physics.terms import State
from ....solvers.pressure import Prediction, PressureSolver, prediction
from ....solvers.viscous import ViscousSolver
from ....stepping.algorithm import corrected
from ....stepping.projection import viscous_powers
from ....stepping.records import Advance, Projected, Start, Substep
from .runge_kutta import SSPRK3, StagePressures

#: Per stage, the shares of dt given to the viscous force at the end of each stage so far. With Shu
#: and Osher's weights this is backward Euler to t + dt, again to t + dt/2, and then a corrected
#: midpoint rule: second order and L-stable.
_SHARES = ((1.0,), (-1 / 4, 1 / 2), (-1 / 6, 2 / 3, 1 / 6))


@fused
def pushed_momentum(
    model: Model,
    state: State,
    pressure: Vector,
    duration: float,
    forces: tuple[Vector, ...],
    times: tuple[float, ...],
) -> Vector:
    momentum = model.face_density(state.marker) * state.velocity
    impulses = (time * force for time, force in zip(times, forces, strict=True))
    return sum(impulses, momentum - duration * (model.ops.pressure_grad @ pressure))


@fused
def after_diffusion(
    model: Model,
    state: State,
    properties: Properties,
    momentum: Vector,
    pressure: Vector,
    own: float,
    duration: float,
) -> tuple[Prediction, Vector, Vector]:
    """The prediction without the pressure; the viscous force, less the gradient of the rotational
    correction μ D u; and that."""
    ops, (marker, velocity), (viscous,) = model.ops, state, model.viscosity
    rotational = viscous.in_cells(marker, properties) * (
        viscous.strain.dilatation @ (ops.div @ velocity)
    )
    force = (model.face_density(marker) * velocity - momentum) / own
    unpushed = corrected(model, state, pressure, -duration)
    return prediction(model, unpushed, duration), force - ops.pressure_grad @ rotational, rotational


@fused
def _less(pressure: Vector, rotational: Vector, share: float) -> Vector:
    return pressure - share * rotational


class _DiffusingPressures(StagePressures):
    """An earlier pressure acts while viscosity is solved for, so that it sees a nearly solenoidal
    velocity. What it does against the divergence that remains is really a pressure, and is booked
    as one. Without that the pressure would lag by many steps where viscosity rules.
    """

    def __init__(
        self,
        solver: PressureSolver,
        viscous: ViscousSolver,
        links: VelocityLinks | None,
        start: Start,
    ) -> None:
        super().__init__(solver, SSPRK3, start)
        self._viscous, self._links, self._forces = viscous, links, list[Vector]()

    def solve(self, n: int, now: State, predicted: Prediction, step: Substep) -> Projected:
        model, walls, duration = self.solver.model, step.forcing.walls, step.duration
        properties = self.start.fields.properties
        *times, own = (share * self.start.dt for share in _SHARES[n])
        earlier, forces, marker = self.pressures[-3], tuple(self._forces), predicted.state.marker
        momentum = pushed_momentum(model, predicted.state, earlier, duration, forces, tuple(times))
        velocity, report = self._viscous.solve(
            marker, properties, momentum, now.velocity, walls, own, predicted.speed, self._links
        )
        predicted, force, rotational = after_diffusion(
            model, State(marker, velocity), properties, momentum, earlier, own, duration
        )
        self._forces.append(force)
        self.solves.append(report)
        pressure = self.pressure(n, predicted, step)
        work = self.keep(n, now, _less(pressure, rotational, own / duration))
        if SSPRK3[n].time == 1:  # the dissipation is that of the midpoint
            powers = viscous_powers(model, now, model.band(now.marker), properties, walls)
            work = work.plus(powers, self.start.dt)
        return Projected(predicted.state, pressure, work)


def implicit(
    solver: PressureSolver, viscous: ViscousSolver, links: VelocityLinks | None, start: Start
) -> Advance:
    return _DiffusingPressures(solver, viscous, links, start).advance(solver.model.forces)
