"""What the parts of a step hand to each other."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from hpcls_kernels import Vector
from hpcls_kernels.conjugate_gradients import Report

from ..physics.interface import Interfaces
from ..physics.terms import Auxiliary, Budget, Forcing, State
from ..solvers.pressure import Prediction
from .medium import Medium, Span


class Tendencies(NamedTuple):
    marker: Vector  # dθ/dt
    momentum: Vector  # d(ρ_f u)/dt
    budget: Budget


#: A `Lead` serves a step that is up to so many times longer or shorter than its own.
_LEAD_RANGE = 1.3


class Lead(NamedTuple):
    """What a leapfrog knows of the middle of the next step, if that is as long as the last."""

    velocity: Vector  # that holds the momentum
    carrier: Vector  # the solenoidal one that moves the fluid
    powers: Budget


class Memory(NamedTuple):
    """What one step hands to the next, besides the state. A checkpoint stores it all."""

    pressure: Vector
    pressures: tuple[Vector, ...] = ()  # of the last stages, the newest last
    tendencies: Tendencies | None = None  # of the last step, and its length, for a multistep scheme
    dt: float = 0.0
    anchor: Vector | None = None  # of contact lines with hysteresis
    lead: Lead | None = None
    medium: Medium | None = None

    def for_step(self, dt: float) -> Memory:
        fits = self.lead is None or 1 / _LEAD_RANGE < dt / self.dt < _LEAD_RANGE
        return self if fits else self._replace(lead=None)

    @property
    def carrier(self) -> Vector | None:
        return self.lead.carrier if self.lead else None

    def with_pressures(self, count: int) -> Memory:
        """The oldest stands in for missing ones."""
        if len(self.pressures) == count:
            return self
        known = self.pressures or (self.pressure,)
        return self._replace(pressures=(known[:1] * count + known)[len(known) :])


class Start(NamedTuple):
    """All that a step is given."""

    state: State
    fields: Auxiliary
    interfaces: Interfaces | None
    memory: Memory
    speed: float
    forcings: Sequence[Forcing]  # half a step apart, unless one serves throughout
    dt: float
    odd: bool = False  # every other step, for a scheme that alternates
    stiff: tuple[bool, ...] = ()  # see `Span`

    @property
    def middle(self) -> Forcing:
        return self.forcings[len(self.forcings) // 2]

    @property
    def span(self) -> Span:
        assert self.memory.medium
        return Span(
            self.state.marker,
            self.fields.band,
            self.memory.medium,
            self.middle,
            self.dt,
            self.stiff,
        )

    def substep(self, stage: Stage) -> Substep:
        forcing = self.forcings[stage.time % len(self.forcings)]
        return Substep(self.state, forcing, stage.length * self.dt, stage.weight)


class Moved(NamedTuple):
    """A stage, and the share of its rates in the whole step."""

    state: State
    fields: Auxiliary
    share: float


class Advance(NamedTuple):
    """A finished step, with what it adds to the budget."""

    state: State
    memory: Memory
    budget: Budget = Budget()
    solves: tuple[Report, ...] = ()
    fields: Auxiliary | None = None  # of its state, if the step needed them itself
    stages: tuple[Moved, ...] = ()  # whose fluxes have moved the marker

    def checked(self) -> Advance:
        for solve in self.solves:
            solve.check("solver.max_iterations")
        return self


class Stage(NamedTuple):
    """A row of a tableau, in Shu and Osher's form."""

    length: float  # of its `Substep`, over the step's
    weight: float
    time: int  # of the state that it starts from: 0, 1 or 2 half steps on
    share: float  # of its rates in the whole step
    #: From the last five stages' pressures: the one nearest in time, changed by as much as at this
    #: point of the last step.
    guess: dict[int, int]


Tableau = Sequence[Stage]


class Substep(NamedTuple):
    """An Euler step of `dt`, of which `weight` is taken. The rest is the `start`."""

    start: State
    forcing: Forcing
    dt: float
    weight: float = 1.0

    @property
    def duration(self) -> float:
        return self.weight * self.dt


class Projected(NamedTuple):
    state: State  # which the pressure will make solenoidal
    pressure: Vector
    work: Budget


class Projection(Protocol):
    def solve(self, n: int, now: State, predicted: Prediction, step: Substep) -> Projected:
        """For stage `n` of a step, which went from `now` to the `predicted` state."""


#: A time scheme. It becomes part of a program, so it cannot branch on numbers.
Integrator = Callable[[Start], Advance]
