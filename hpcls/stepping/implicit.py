"""Implicit friction within the three stages of one step."""

from __future__ import annotations

from hpcls_kernels import Vector, fused

from ..physics.model import Model, State
from ..solvers.cg import Report
from ..solvers.viscous import ViscousSolver
from .fractional_step import Prediction, correct, prediction

#: Per stage, the shares of dt given to the friction at the end of each stage so far. With Shu and
#: Osher's weights this is backward Euler to t + dt, again to t + dt/2, and then a corrected
#: midpoint rule: second order and L-stable.
_SHARES = ((1.0,), (-1 / 4, 1 / 2), (-1 / 6, 2 / 3, 1 / 6))
#: The weights of each stage's dissipation in the whole step's.
MIDPOINT = (0.0, 0.0, 1.0)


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
def after_friction(
    model: Model, state: State, momentum: Vector, pressure: Vector, own: float, duration: float
) -> tuple[Prediction, Vector, Vector]:
    """The prediction without the pressure; the friction, less the gradient of μ D u; and that."""
    ops, (marker, velocity) = model.ops, state
    assert model.friction
    swelling = model.viscosity(marker) * (model.friction.strain.swelling @ (ops.div @ velocity))
    force = (model.face_density(marker) * velocity - momentum) / own - ops.pressure_grad @ swelling
    return prediction(model, correct(model, state, pressure, -duration), duration), force, swelling


@fused
def _less(pressure: Vector, swelling: Vector, share: float) -> Vector:
    return pressure - share * swelling


class Implicit:
    """An earlier pressure acts while friction is solved for, so that it sees a nearly solenoidal
    velocity. What friction does against the divergence that remains is really a pressure, and is
    booked as one. Without that the pressure would lag by many steps where friction rules.
    """

    def __init__(self, solver: ViscousSolver, dt: float, stiff: bool) -> None:
        self._solver, self._dt, self._stiff = solver, dt, stiff
        self._forces: list[Vector] = []

    def diffuse(
        self,
        predicted: Prediction,
        guess: Vector,
        walls: Vector | None,
        pressure: Vector,
        duration: float,
        solves: list[Report],
    ) -> Prediction:
        """Add the next stage's friction."""
        model, marker = self._solver.model, predicted.state.marker
        *earlier, own = (share * self._dt for share in _SHARES[len(self._forces)])
        momentum = pushed_momentum(
            model, predicted.state, pressure, duration, tuple(self._forces), tuple(earlier)
        )
        velocity, report = self._solver.solve(
            marker, momentum, guess, walls, own, predicted.speed, self._stiff
        )
        predicted, force, swelling = after_friction(
            model, State(marker, velocity), momentum, pressure, own, duration
        )
        self._forces.append(force)
        self._swelling = swelling, own / duration
        solves.append(report)
        return predicted

    def rotated(self, pressure: Vector) -> Vector:
        """The stage's whole pressure, from that of its projection."""
        return _less(pressure, *self._swelling)
