"""The Runge-Kutta schemes: with explicit forces, and with a prescribed velocity."""

from __future__ import annotations

from collections.abc import Sequence

from hpcls_kernels import Vector
from hpcls_kernels.conjugate_gradients import Report

from ....physics.model import Model
from ....physics.terms import Budget, Force, State
from ....solvers.pressure import Guess, Prediction, PressureSolver
from ....stepping.algorithm import runge_kutta
from ....stepping.projection import pressure_scale, pressure_work
from ....stepping.records import Advance, Memory, Projected, Stage, Start, Substep, Tableau

#: Strong-stability-preserving and of third order. In both, the stage before the last starts from
#: the step's end.
SSPRK3 = (
    Stage(1.0, 1.0, 0, 1 / 6, {-2: 1, -3: 1, -5: -1}),
    Stage(1.0, 1 / 4, 2, 1 / 6, {-1: 1, -3: 1, -4: -1}),
    Stage(1.0, 2 / 3, 1, 2 / 3, {-1: 1, -3: 1, -4: -1}),
)
SSPRK43 = tuple(
    Stage(0.5, *stage, {-1: 1, -4: 1, -5: -1})
    for stage in ((1.0, 0, 1 / 6), (1.0, 1, 1 / 6), (1 / 3, 2, 1 / 6), (1.0, 1, 1 / 2))
)
KEPT_PRESSURES = 5
#: The next projection mends what a stage's leaves, so all but the last may be so much looser.
_LOOSER = 10.0


class StagePressures:
    """The projections of one step: their guesses, tolerances and reports."""

    def __init__(self, solver: PressureSolver, tableau: Tableau, start: Start) -> None:
        self.solver, self.tableau, self.start = solver, tableau, start
        self.pressures, self.solves = list(start.memory.pressures), list[Report]()

    def pressure(self, n: int, predicted: Prediction, step: Substep) -> Vector:
        scale = pressure_scale(self.solver, self.start.speed, predicted.speed)
        scale = scale if n + 1 == len(self.tableau) else _LOOSER * scale
        weights = self.tableau[n].guess if self.start.memory.pressures else {}
        guess = Guess.of(self.pressures, weights)
        return self.solver.solve(predicted._replace(speed=scale), step.duration, guess, self.solves)

    def keep(self, n: int, now: State, pressure: Vector) -> Budget:
        """Note a stage's whole pressure. Returns its work."""
        self.pressures.append(pressure)
        power = pressure_work(self.solver.model, now.velocity, pressure)
        return Budget().plus(power, self.tableau[n].share * self.start.dt)

    def solve(self, n: int, now: State, predicted: Prediction, step: Substep) -> Projected:
        pressure = self.pressure(n, predicted, step)
        return Projected(predicted.state, pressure, self.keep(n, now, pressure))

    def advance(self, forces: Sequence[Force]) -> Advance:
        """The whole step, with these explicit forces."""
        state, budget, stages = runge_kutta(
            self.solver.model, forces, self.tableau, self, self.start
        )
        memory = Memory(self.pressures[-2], tuple(self.pressures[len(self.tableau) :]))
        return Advance(state, memory, budget, tuple(self.solves), stages=stages)


def explicit(solver: PressureSolver, tableau: Tableau, start: Start) -> Advance:
    forces = solver.model.forces + solver.model.viscosity
    return StagePressures(solver, tableau, start).advance(forces)


class _GivenVelocities(list[Vector]):
    """In place of a projection: each stage ends with the velocity that the next one needs."""

    def solve(self, n: int, now: State, predicted: Prediction, step: Substep) -> Projected:
        return Projected(predicted.state._replace(velocity=self[n]), 0 * now.marker, Budget())


def prescribed(model: Model, start: Start) -> Advance:
    """Pure advection, by a model with no energies. A state has the velocity at full strength."""
    marker, velocity = start.state
    first, *later = (start.substep(stage).forcing.strength * velocity for stage in SSPRK3)
    state = State(marker, first)
    start = start._replace(
        state=state, fields=model.interface.auxiliary(model, state, None, start.fields.max_dt)
    )
    given = _GivenVelocities([*later, velocity])
    (marker, _), budget, stages = runge_kutta(model, model.forces, SSPRK3, given, start)
    budget = Budget(volume_in=budget.volume_in)
    return Advance(State(marker, velocity), start.memory, budget, stages=stages)
