"""The time loop's one step: a controller proposes it, an integrator takes it, and it is judged."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

from hpcls_kernels import ConvergenceError, Vector

from ..errors import DivergedError
from ..physics.terms import Budget, Forcing, State
from ..solvers.pressure import levelled
from .control import Clock, Controller, Verdict
from .limits import Treatment
from .medium import Materials, PerFluid
from .programs import Attempt, Diagnostics, Programs
from .records import Integrator, Memory, Start, Substep
from .tracking import Labelling, Tracker

#: Every so many steps the stored pressures lose their mean, which nothing else would hold.
_RECENTRE = 64


class Schedule(Protocol):
    def at(self, time: float, diagnostics: Diagnostics | None = None) -> Forcing:
        """Without what the sides add."""

    def walls(self, time: float) -> Vector | None:
        """What their own motion adds to the strain."""

    def resolved(self, time: float, dt: float, remaining: float) -> float:
        """The step, or a shorter one that follows what the sides do."""

    def over(self, state: State, now: Diagnostics, time: float, dt: float) -> Sequence[Forcing]:
        """At the start, middle and end of a step; or just one if they are the same."""


class Stepper:
    """Holds the current state. `start` or `restore` gives it one."""

    state: State
    memory: Memory
    labelling: Labelling
    clock: Clock
    diagnostics: Diagnostics

    def __init__(
        self,
        programs: Programs,
        integrators: Mapping[Treatment, Integrator],
        pressures: int,
        controller: Controller,
        schedule: Schedule,
        tracker: Tracker,
        alternates: bool,
        materials: Materials | None = None,
    ) -> None:
        """The integrators remember so many `pressures`, where they have a use for them. If
        it `alternates`, every other step is a program of its own."""
        self.model, self.programs = programs.solver.model, programs
        self._integrators, self._pressures, self._alternates = integrators, pressures, alternates
        self.controller, self.schedule, self.tracker = controller, schedule, tracker
        self.materials = materials

    def forcing(self, time: float) -> Forcing:
        """With the walls' own motion."""
        return self.schedule.at(time)._replace(walls=self.schedule.walls(time))

    def start(
        self,
        state: State,
        at_rest: bool,
        longest: float | None,
        time: float = 0.0,
        scalars: Sequence[PerFluid | None] = (),
    ) -> None:
        """Remove the divergence of an initial state, and find its pressure for a step of at most
        `longest`. With None it has none. `scalars` take the place of the case's initial values."""
        try:
            state = state if at_rest else self.programs.project(state).checked().state
            materials = self.materials
            medium = materials.initial(state, scalars, self.forcing(time)) if materials else None
            self.restore(state, Memory(0 * state.marker, medium=medium), None, Clock(time=time))
            if longest is not None:
                dt, now = min(self.next_step.dt, longest), self.diagnostics
                forces = self.model.forces + self.model.viscosity * (not self.next_step.implicit)
                step = Substep(state, self.schedule.over(state, now, time, dt)[0], dt)
                first = self.programs.first_pressure(forces, now.fields, step)
                self.memory = first.checked().memory._replace(medium=medium)
        except ConvergenceError as error:
            raise DivergedError(f"the initial state could not be prepared: {error}") from None

    def restore(
        self,
        state: State,
        memory: Memory,
        labelling: Labelling | None,
        clock: Clock,
        diagnostics: Diagnostics | None = None,
    ) -> None:
        """Make a state the current one, unless it is not finite."""
        labelling = labelling or self.tracker.find(state.marker)
        if diagnostics is None:
            strength = self.schedule.at(clock.time).strength
            diagnostics = self.programs.diagnose(
                state, labelling, strength, memory.medium, memory.carrier
            )
        sums = diagnostics.integrals
        balance = sum(sums.energies) + clock.budget.lost
        carried = sum(x.total for x in memory.medium.scalars) if memory.medium else 0.0
        if not math.isfinite(balance + sums.volume + sum(diagnostics.rates) + carried):
            raise self._diverged("the solution is no longer finite")
        if not -0.5 < sums.marker_min <= sums.marker_max < 1.5:
            raise self._diverged("the marker has left its bounds, on the way to non-finite values")
        least, most, kinetic = clock.extremes or (balance, balance, 0.0)
        extremes = min(least, balance), max(most, balance), max(kinetic, sums.energies.kinetic)
        self.state, self.memory, self.labelling = state, memory, labelling
        self.clock, self.diagnostics = clock._replace(extremes=extremes), diagnostics
        self.next_step = self.controller.propose(diagnostics.rates, clock.control)

    def jump(
        self,
        state: State,
        memory: Memory,
        labelling: Labelling | None,
        book: Callable[[float, float], Budget],
    ) -> None:
        """Change the state between two steps, and `book` the energy and volume that it gains."""
        clock, old = self.clock, self.diagnostics.integrals
        labelling, memory = labelling or self.tracker.find(state.marker), memory._replace(lead=None)
        if self.materials and memory.medium:
            medium = self.materials.settled(state, memory.medium, self.forcing(clock.time))
            memory = memory._replace(medium=medium)
        strength = self.schedule.at(clock.time).strength
        now = self.programs.diagnose(state, labelling, strength, memory.medium)
        new = now.integrals
        gain = book(sum(new.energies) - sum(old.energies), new.volume - old.volume)
        self.restore(state, memory, labelling, clock._replace(budget=clock.budget.plus(gain)), now)

    def step(self, target: float) -> None:
        """Take one step towards the time `target`, so that equal steps land on it."""
        clock, labelling = self.clock, self.labelling
        (advance, diagnostics, _, dt, _), verdict, lands, iterations = self._accepted(target)
        travel = clock.travel + dt * max(diagnostics.rates.courant, self.diagnostics.rates.courant)
        if travel > 1 and self.tracker.needed:
            travel, labelling = 0.0, self.tracker.find(advance.state.marker, labelling)
        known = diagnostics if labelling is self.labelling else None
        del diagnostics  # new ones may need its memory
        time = target if lands or clock.time + dt > target else clock.time + dt
        budget, memory = clock.budget.plus(advance.budget), advance.memory
        clock = Clock(
            clock.step + 1, time, dt, budget, iterations, verdict.control, travel, clock.extremes
        )
        if clock.step % _RECENTRE == 0 and self.model.pressure_datum is None:
            pressures = tuple(levelled(self.model, x) for x in memory.pressures)
            memory = memory._replace(pressures=pressures)
        self.restore(advance.state, memory, labelling, clock, known)

    def _accepted(self, target: float) -> tuple[Attempt, Verdict, bool, int]:
        """Try the step, and again at half the length if it went badly. Also returns whether it
        lands on the target, and the pressure's iterations in all attempts."""
        time, iterations, verdict = self.clock.time, 0, None
        longest = self.schedule.resolved(time, self.next_step.dt, target - time)
        while True:
            dt, lands = self.controller.fit(longest, target - time)
            if time + dt * 1e-3 == time:
                raise self._diverged(f"the time step has collapsed to {dt:.3g}")
            try:
                attempt = self.attempt(dt)
            except ConvergenceError as error:
                if not self.controller.may_shorten(dt, self.next_step):
                    raise self._diverged(str(error)) from None
                longest = dt / 2  # it may have outrun the marker's bounds, and so the density's
                continue
            solves = attempt.advance.solves
            iterations += round(sum(x.iterations for x in solves if x.name == "pressure"))
            before = self.diagnostics.integrals
            verdict = self.controller.judge(self.clock, before, self.next_step, attempt, verdict)
            if verdict.accepted:
                return attempt, verdict, lands, iterations
            longest = dt / 2
            del attempt  # the next one needs its memory

    def attempt(self, dt: float) -> Attempt:
        """A step from the current state, which stays as it is."""
        step, now, (interfaces, seams) = self.next_step, self.diagnostics, self.labelling
        useful = self.programs.solver.iterative or step.implicit
        memory = self.memory.with_pressures(self._pressures * useful).for_step(dt)
        forcings = self.schedule.over(self.state, now, self.clock.time, dt)
        odd = self._alternates and bool(self.clock.step % 2)
        stiff = self.materials.stiff(memory.medium, dt) if self.materials and memory.medium else ()
        start = Start(
            self.state, now.fields, interfaces, memory, now.rates.speed, forcings, dt, odd, stiff
        )
        integrator = self._integrators[step.treatment]
        attempt = self.programs.attempt(integrator, start, seams, step.implicit)
        advance = attempt.advance.checked()
        if self.materials and advance.memory.medium:
            self.materials.check(start.span, advance.state, advance.memory.medium)
        return attempt

    def _diverged(self, what: str) -> DivergedError:
        if not hasattr(self, "diagnostics"):
            return DivergedError(
                f"at the start {what}: the case's values overflow; use other units"
            )
        cause = self.controller.likely_cause(self.diagnostics.rates, "did not converge" in what)
        where = f"step {self.clock.step + 1}, t = {self.clock.time:.6g}"
        return DivergedError(f"diverged at {where}: {what}. Likely cause: {cause}")
