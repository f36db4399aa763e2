"""What a term of the equations is given, and what it answers."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from hpcls_kernels import Vector, dot
from hpcls_kernels.vectors import Operand

from ..geometry.operators.discretization import Discretization
from .band import NarrowBand
from .fluids import FluidPair
from .properties import Properties


class State(NamedTuple):
    marker: Vector  # θ, in cells: 1 inside and 0 outside
    velocity: Vector  # u, on faces


class Passage(NamedTuple):
    """The mean fluxes of volume that have moved the marker in a step."""

    whole: Vector
    inside: Vector | None  # None for one fluid
    duration: float


class Forcing(NamedTuple):
    """What acts on the box from outside, at one moment. What a case lacks is empty."""

    time: float = 0.0
    shake: tuple[float, ...] = ()  # the acceleration that joins gravity
    gradient: tuple[float, ...] = ()  # of the mean pressure
    walls: Vector | None = None  # what the sides' own motion adds to the strain
    strength: float = 1.0  # of a prescribed velocity
    anchor: Vector | None = None  # of contact lines with hysteresis
    boundary: Any = ()  # for a `Boundary` to read
    origin: tuple[float, ...] = ()  # where a mesh that moves has got to


class Potential(NamedTuple):
    """φ: the energy of adding inside fluid to a cell, per volume."""

    value: Vector  # restricted to the band
    #: With a `Sponge`: the part of the true φ that the value lacks; and for each open side, the
    #: Laplace pressure of what crosses it.
    removed: Vector | None = None
    jumps: tuple[float, ...] = ()


class Auxiliary(Protocol):
    """The fields of a state that take wide stencils or sums over the mesh. Each interface scheme
    has a tuple of its own."""

    @property
    def band(self) -> NarrowBand | None:
        """One fluid has none."""

    @property
    def max_dt(self) -> float:
        """The longest Euler step that they are good for."""

    @property
    def potential(self) -> Potential | tuple[()]:
        """Of tension and buoyancy. It is empty if there is neither."""

    @property
    def properties(self) -> Properties:
        """Those that the fields were made with."""

    @property
    def marangoni(self) -> Vector | None:
        """In the cells of the band: the force of a tension that varies, beyond that of φ."""


@dataclass(frozen=True, eq=False)
class Flow:
    """A state, with all that the terms need of it."""

    ops: Discretization
    fluids: FluidPair
    marker: Vector
    velocity: Vector
    auxiliary: Auxiliary
    forcing: Forcing
    band: NarrowBand
    potential: Vector  # φ, of all the energies of the marker, in the band
    face_value: Vector  # Ψθ

    @property
    def density(self) -> Operand:
        """ρ_f."""
        return self.fluids.face_density(self.ops, self.marker)

    @property
    def flux(self) -> Vector:
        """All of the marker's."""
        return self.velocity * self.face_value

    @property
    def expansion(self) -> float:
        """The volume that the inside fluid gains in unit time, by the error of D u = 0."""
        return 0.0

    def power(self, force: Vector) -> float:
        return dot(self.velocity, self.ops.face_volume @ force)

    def action(self, forces: Iterable[Force]) -> Action:
        """Their sum."""
        return functools.reduce(Action.plus, (force(self) for force in forces))

    def on_mixed_faces(self, value: Vector, pure: Operand = 0) -> Vector:
        return self.band.on_mixed_faces(self.marker, value, pure)


class Budget(NamedTuple):
    """The terms of the budgets that no field holds: their rates, or their sums over some time."""

    dissipated: float = 0.0
    wall_work: float = 0.0
    supplied: float = 0.0  # energy, by forcing and through the sides
    volume_in: float = 0.0
    regridded: float = 0.0  # energy, as levels change
    numerical: float = 0.0  # the part of `dissipated` that the scheme took

    def plus(self, other: Budget, weight: float = 1) -> Budget:
        pairs = zip(self, other, strict=True)
        return Budget(*(x if _zero(y) else x + weight * y for x, y in pairs))

    @staticmethod
    def total(budgets: Iterable[Budget]) -> Budget:
        return functools.reduce(Budget.plus, budgets, Budget())

    @property
    def lost(self) -> float:
        """The energy that has left the fields."""
        return self.dissipated - self.wall_work - self.supplied - self.regridded


def _zero(amount: float) -> bool:
    """A traced number is not known to be."""
    return isinstance(amount, float) and not amount


class Action(NamedTuple):
    """A force per unit volume on the faces, and its powers that no energy of the fields holds."""

    force: Vector
    budget: Budget = Budget()

    def plus(self, other: Action) -> Action:
        return Action(self.force + other.force, self.budget.plus(other.budget))


#: It takes a `Flow`, of the kind that the interface scheme makes.
Force = Callable[[Any], Action]
#: Damps the potential of the surface in a marker's band, beside the open sides.
Sponge = Callable[[NarrowBand, Vector, Vector], Potential]


class Boundary(Protocol):
    """Sides that fluid crosses. A wall needs none."""

    def incoming(self, phase: Vector) -> Vector:
        """Positive in the cells into which it could bring another fluid."""

    def arriving(self, state: State) -> Vector:
        """In the cells beside it: dθ/dt by what comes in."""

    def face_value(self, state: State, between_cells: Vector) -> Vector:
        """Ψθ on all faces."""

    def entering(self, state: State, inner: Vector) -> Vector:
        """The marker of what comes in, on the faces where it does, and else the `inner` one."""

    def leaving(self, flux: Vector) -> float:
        """All of a flux that leaves the box."""

    def convected(self, mass: Vector, velocity: Vector, forcing: Forcing) -> tuple[Vector, float]:
        """For a `mass` per area that has passed the faces: the momentum per volume that it brings
        in, beyond that of a fluid which crosses as it is and comes with no tangential velocity;
        and all of its kinetic energy."""

    def outflow(self, marker: Vector, velocity: Vector) -> float:
        """Of inside fluid, if it had the marker of the cells beside the sides."""

    def impose(self, velocity: Vector, former: Vector, forcing: Forcing, dt: float) -> Vector:
        """The faces that it holds go on from their `former` velocity."""

    def budget(self, flow: Flow, marker_rate: Vector) -> Budget: ...

    def reaction(self, velocity: Vector, force: Vector) -> Budget:
        """The power with which it holds its faces against a force."""

    def pressure_work(self, velocity: Vector, pressure: Vector) -> Budget: ...
