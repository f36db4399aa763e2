"""What a term of the equations is given, and what it answers."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, NamedTuple, Protocol

from hpcls_kernels import Vector, dot
from hpcls_kernels.vectors import Operand

from ..geometry.discretization import Discretization
from .band import NarrowBand
from .fluids import Fluids, Profile


class State(NamedTuple):
    marker: Vector  # θ, in cells: 1 inside and 0 outside
    velocity: Vector  # u, on faces


class Forcing(NamedTuple):
    """What acts on the box from outside, at one moment. What a case lacks is empty."""

    time: float = 0.0
    shake: tuple[float, ...] = ()  # the acceleration that joins gravity
    gradient: tuple[float, ...] = ()  # of the mean pressure
    walls: Vector | None = None  # what the sides' own motion adds to the strain
    strength: float = 1.0  # of a prescribed velocity
    anchor: Vector | None = None  # of contact lines with hysteresis
    boundary: Any = ()  # for a `Boundary` to read


class Auxiliary(NamedTuple):
    """The fields of a state that take wide stencils or sums over the mesh. One fluid has none."""

    band: NarrowBand | None = None
    max_dt: float = 0.0  # the longest Euler step that they are good for
    #: These three are restricted to the band: the free energy's `derivative`, Ψθ and J.
    potential: Any = None
    face_value: Vector | None = None
    drift: Vector | None = None
    dilatation: tuple[float, float] = (0.0, 0.0)
    corrections: tuple[Correction, ...] = ()


class Flow(NamedTuple):
    """A state, with all that the terms need of it."""

    ops: Discretization
    fluids: Fluids
    profile: Profile
    marker: Vector
    velocity: Vector
    auxiliary: Auxiliary
    forcing: Forcing
    band: NarrowBand
    potential: Vector  # φ, of all the energies of the marker, in the band
    face_value: Vector  # Ψθ
    slope: Vector  # on mixed faces: the energy that a unit flux of marker adds, height's too
    drift: Vector | None = None  # J: the marker's flux besides u Ψθ

    @property
    def density(self) -> Operand:
        """ρ_f."""
        return self.fluids.face_density(self.ops, self.marker)

    @property
    def normal(self) -> Vector:
        return self.profile.normal(self.ops, self.marker)

    @property
    def flux(self) -> Vector:
        """All of the marker's."""
        advected = self.velocity * self.face_value
        return advected if self.drift is None else advected + self.drift

    @property
    def max_dt(self) -> float:
        """The longest Euler step that a term must be stable for."""
        return self.auxiliary.max_dt

    def power(self, force: Vector) -> float:
        return dot(self.velocity, self.ops.face_volume @ force)

    def action(self, forces: Iterable[Force]) -> Action:
        """Their sum, with the corrections of its interfaces."""
        every: list[Force] = [*forces, *self.auxiliary.corrections]
        return functools.reduce(Action.plus, (force(self) for force in every))

    def on_mixed_faces(self, value: Vector, pure: Operand = 0) -> Vector:
        return self.band.on_mixed_faces(self.marker, value, pure)


class Budget(NamedTuple):
    """The terms of the budgets that no field holds: their rates, or their sums over some time."""

    dissipated: float = 0.0
    wall_work: float = 0.0
    supplied: float = 0.0  # energy, by forcing and through the sides
    volume_in: float = 0.0
    regridded: float = 0.0  # energy, as levels change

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


Force = Callable[[Flow], Action]
#: Ψθ, on mixed faces.
Advection = Callable[[Flow], Vector]


class Drift(Protocol):
    """A flux of marker besides u Ψθ."""

    repaid: ClassVar[bool]  # whether it is a force too, which does the work that it releases

    def prepare(self, flow: Flow) -> Any:
        """What it needs of ∇u, in the band."""

    def flux(self, flow: Flow, prepared: Any) -> Vector: ...


class Correction(Protocol):
    """A force and a flux of marker that follow from sums over each interface."""

    def __call__(self, flow: Flow) -> Action: ...

    def flux(self, flow: Flow) -> Vector: ...


class Boundary(Protocol):
    """Sides that fluid crosses. A wall needs none."""

    def incoming(self, phase: Vector) -> Vector:
        """Positive in the cells into which it could bring another fluid."""

    def face_value(self, state: State, between_cells: Vector) -> Vector:
        """Ψθ on all faces."""

    def outflow(self, marker: Vector, velocity: Vector) -> float:
        """Of inside fluid, if it had the marker of the cells beside the sides."""

    def impose(self, velocity: Vector, former: Vector, forcing: Forcing, dt: float) -> Vector:
        """The faces that it holds go on from their `former` velocity."""

    def budget(self, flow: Flow, marker_rate: Vector) -> Budget: ...

    def reaction(self, velocity: Vector, force: Vector) -> Budget:
        """The power with which it holds its faces against a force."""

    def pressure_work(self, velocity: Vector, pressure: Vector) -> Budget: ...
