"""One step with one projection: the fluid drifts for the whole step, and then the forces kick it.

The velocity is half a step ahead of the marker. The kick takes it from the middle of this step to
the middle of the next, and the state's velocity is the one between those two. The pressure makes
the next step's carrier solenoidal: the kicked velocity, with half a step's convection.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from hpcls_kernels import Vector, fused, largest, select
from hpcls_kernels.conjugate_gradients import Report

from ....geometry.operators.velocity_links import VelocityLinks
from ....physics.marangoni import tension_work
from ....physics.model import Model
from ....physics.properties import CONSTANT
from ....physics.terms import Action, Auxiliary, Budget, Flow, Force, Forcing, State
from ....solvers.pressure import Guess, Prediction, PressureSolver, combined, prediction
from ....solvers.viscous import ViscousSolver
from ....stepping.projection import pressure_scale, pressure_work, viscous_powers
from ....stepping.records import Advance, Lead, Memory, Start

#: The weight of a kick's own acceleration in the velocity that implicit viscosity acts on. The rest
#: is the last kick's. Any weight is of second order; this one damps the stiffest modes the most
#: that leaves a creeping interface stable at its capillary limit.
_IMPLICIT = 0.75
#: The pressure that acts meanwhile, from the last two. Without its trend the step would be of first
#: order where viscosity rules. With all of it, a pressure that converges slowly would ring.
_TREND = {-1: 1.8, -2: -0.8}
#: Of μ D u: the least stress that viscosity opposes to a dilatation, which is that of an even one.
_BULK = 2 / 3

#: From the start of a step, a velocity and its carrier, to the state that the transport leaves.
Transport = Callable[[Start, Vector, Vector], Advance]


class Kick(NamedTuple):
    """What the forces start from."""

    state: State
    fields: Auxiliary
    forcing: Forcing
    duration: float
    #: The velocities at the start and at the end of the last half kick, and 1 / its duration.
    last: tuple[Vector, Vector, float]
    held: tuple[Vector, float]  # a velocity, and how much later the state's own is

    def velocity(self, model: Model) -> Vector:
        return model.impose(self.state.velocity, self.held[0], self.forcing, self.held[1])

    def predicted(self, model: Model, share: float) -> Vector:
        """The velocity after a share of the kick, at the last one's acceleration."""
        before, after, rate = self.last
        velocity = self.velocity(model) + share * self.duration * rate * (after - before)
        return model.impose(velocity, self.velocity(model), self.forcing, self.duration / 2)


class Pushed(NamedTuple):
    """The carrier, before the pressure acts."""

    prediction: Prediction
    convected: Vector  # its part that the kicked velocity lacks
    powers: Budget


def _pushed(
    model: Model,
    kick: Kick,
    middle: Vector,
    forces: tuple[Force, ...],
    more: Vector | float,
    ahead: float,
) -> Pushed:
    """By the forces at the `middle` velocity and one `more`, and convection for a time `ahead`."""
    marker, start = kick.state.marker, kick.velocity(model)
    flow = model.flow(State(marker, middle), kick.fields, kick.forcing)
    force, powers = flow.action(forces)
    sides = model.passing(flow, 0 * marker, force + more)._replace(volume_in=0.0)
    lightness = 1 / flow.density
    convected = ahead * flow.action(model.convection).force * lightness
    carrier = start + kick.duration * (force + more) * lightness + convected
    carrier = model.impose(carrier, start, kick.forcing, kick.duration)
    return Pushed(
        prediction(model, State(marker, carrier), kick.duration), convected, powers.plus(sides)
    )


def _forces(model: Model) -> tuple[Force, ...]:
    return (_nothing, *(x for x in model.forces if x not in model.convection))


def _nothing(flow: Flow) -> Action:
    return Action(0 * flow.velocity)


@fused
def explicit_push(model: Model, kick: Kick, ahead: float) -> Pushed:
    return _pushed(
        model, kick, kick.predicted(model, 0.5), _forces(model) + model.viscosity, 0, ahead
    )


@fused
def inviscid_momentum(model: Model, kick: Kick, pressure: Guess) -> tuple[Vector, Vector, float]:
    """What implicit viscosity starts from, with a guessed pressure; its own guess; and a speed."""
    marker, guess = kick.state.marker, kick.predicted(model, 0.5)
    flow = model.flow(State(marker, guess), kick.fields, kick.forcing)
    force = flow.action(_forces(model)).force - model.ops.pressure_grad @ combined(pressure, 1.0)
    velocity = (
        kick.predicted(model, 0.5 - _IMPLICIT) + _IMPLICIT * kick.duration * force / flow.density
    )
    velocity = model.impose(velocity, guess, kick.forcing, 0)
    return flow.density * velocity, guess, largest(abs(guess))


@fused
def implicit_push(
    model: Model, kick: Kick, momentum: Vector, middle: Vector, ahead: float
) -> Pushed:
    """What viscosity does against the divergence that remains is really a pressure. Left in, it
    would make the pressure lag by many steps where viscosity rules."""
    ops, marker, (viscous,) = model.ops, kick.state.marker, model.viscosity
    force = (model.face_density(marker) * middle - momentum) / (_IMPLICIT * kick.duration)
    properties, dilatation = kick.fields.properties, viscous.strain.dilatation @ (ops.div @ middle)
    rotational = _BULK * viscous.in_cells(marker, properties) * dilatation
    force = ops.free @ force - ops.pressure_grad @ rotational
    pushed = _pushed(model, kick, kick.predicted(model, 0.5), _forces(model), force, ahead)
    assert kick.fields.band
    powers = viscous_powers(
        model, State(marker, middle), kick.fields.band, properties, kick.forcing.walls
    )
    return pushed._replace(powers=pushed.powers.plus(powers))


@fused
def corrected(
    model: Model, kick: Kick, pushed: Pushed, pressure: Vector, share: float
) -> tuple[Vector, Lead]:
    """The velocity after a share of the kick, and all that the next step needs of it."""
    (marker, carrier), start = pushed.prediction.state, kick.velocity(model)
    push = model.ops.pressure_grad @ pressure
    carrier = carrier - kick.duration * push / model.face_density(marker)
    kicked = carrier - pushed.convected
    work = pressure_work(model, (start + kicked) / 2, pressure)
    return start + share * (kicked - start), Lead(kicked, carrier, pushed.powers.plus(work))


@fused
def moved_pressures(
    before: tuple[Vector, Auxiliary], after: tuple[Vector, Auxiliary], pressures: tuple[Vector, ...]
) -> tuple[Vector, ...]:
    """Their jump at the interface has moved with it. Each state is a marker with its fields."""
    phis = [
        x.band.cells.fill(x.potential.value) for _, x in (before, after) if x.band and x.potential
    ]
    if not phis:
        return pressures
    old, new = phis
    change = select(abs(new), new, old) * (after[0] - before[0])
    return tuple(x + change for x in pressures)


@dataclass(frozen=True, eq=False)
class Leapfrog:
    """An `Integrator`. With a solver for it, viscosity is implicit."""

    drift: Transport
    solver: PressureSolver
    viscous: ViscousSolver | None = None
    links: VelocityLinks | None = None

    def __call__(self, start: Start) -> Advance:
        model, memory, dt, solves = self.solver.model, start.memory, start.dt, list[Report]()
        (marker, now), lead, pressures, led = (
            start.state,
            memory.lead,
            memory.pressures,
            memory.dt / 2,
        )
        if lead is None:  # half a kick comes first
            led = dt / 2
            kick = Kick(
                start.state, start.fields, start.forcings[0], led, (now, now, 0.0), (now, 0.0)
            )
            _, lead, _ = self._kick(start, kick, pressures[-1:] * 2, 0.0, solves)

        drifted = self.drift(start, lead.velocity, lead.carrier)
        state, budget, medium = drifted.state, drifted.budget, drifted.memory.medium
        given = start.interfaces, start.fields.max_dt, medium.properties if medium else CONSTANT
        fields = model.interface.auxiliary(model, state, *given)
        solves += drifted.solves
        if fields.properties.tension is not None:
            change = start.fields.properties, fields.properties
            for end in (marker, start.fields), (state.marker, fields):
                budget = budget.plus(tension_work(model, *end, *change), 0.5)
        if pressures:
            pressures = moved_pressures((marker, start.fields), (state.marker, fields), pressures)

        duration, last = 1.5 * dt - led, (now, lead.velocity, 1 / led)
        kick = Kick(state, fields, start.forcings[-1], duration, last, (now, led))
        velocity, new, pressure = self._kick(start, kick, pressures, (dt - led) / duration, solves)
        budget = budget.plus(lead.powers, led).plus(new.powers, dt - led)
        kept = Memory(pressure, (*pressures, pressure)[1:], dt=dt, lead=new, medium=medium)
        return Advance(State(state.marker, velocity), kept, budget, tuple(solves), fields)

    def _kick(
        self,
        start: Start,
        kick: Kick,
        pressures: tuple[Vector, ...],
        share: float,
        solves: list[Report],
    ) -> tuple[Vector, Lead, Vector]:
        model, ahead = self.solver.model, start.dt / 2
        extrapolated = Guess.of(pressures, {-1: 2, -2: -1} if pressures else {})
        if self.viscous:
            momentum, guess, speed = inviscid_momentum(model, kick, Guess.of(pressures, _TREND))
            walls, duration = kick.forcing.walls, _IMPLICIT * kick.duration
            middle, report = self.viscous.solve(
                kick.state.marker,
                kick.fields.properties,
                momentum,
                guess,
                walls,
                duration,
                speed,
                self.links,
            )
            solves.append(report)
            pushed = implicit_push(model, kick, momentum, middle, ahead)
        else:
            pushed = explicit_push(model, kick, ahead)
        predicted = pushed.prediction
        scale = pressure_scale(self.solver, start.speed, predicted.speed)
        pressure = self.solver.solve(
            predicted._replace(speed=scale), kick.duration, extrapolated, solves
        )
        return *corrected(model, kick, pushed, pressure, share), pressure
