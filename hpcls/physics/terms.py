"""What a term of the momentum equation is given, and what it answers."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from hpcls_kernels import Vector


class Drive(NamedTuple):
    """What acts on the box from outside, at one moment. What a case lacks is empty."""

    shake: tuple[float, ...] = ()  # the acceleration that joins gravity
    gradient: tuple[float, ...] = ()  # of the mean pressure
    walls: Vector | None = None  # what the sides' own motion adds to the strain
    pressure: Vector | None = None  # on open faces
    draught: tuple[float, ...] = ()  # for each open side, the mean speed into the box
    surge: Vector | None = None  # the acceleration of the inflow
    slide: tuple[Vector, ...] = ()  # the inflow's components along its faces


class Flow(NamedTuple):
    marker: Vector
    velocity: Vector
    carried: Vector  # Ψθ
    potential: Vector  # φ, of all the energies of the marker. It is defined in the band alone
    band: Vector
    slope: Vector  # on mixed faces: the energy that a unit flux of marker adds, height's too
    drift: Vector | None = None  # J: the marker's flux besides u Ψθ
    drive: Drive = Drive()
    jumps: tuple[float, ...] = ()  # for each open side, the Laplace pressure of what crosses it
    horizon: float = 0.0  # the longest Euler step that the terms must be stable for

    @property
    def flux(self) -> Vector:
        """All of the marker's."""
        carried = self.velocity * self.carried
        return carried if self.drift is None else carried + self.drift


class Ledger(NamedTuple):
    """What no field holds: either its rates, or their sums over some time."""

    dissipated: float = 0.0
    wall_work: float = 0.0
    supplied: float = 0.0  # energy, by forcing and through the sides
    volume_in: float = 0.0

    def plus(self, other: Ledger, weight: float = 1) -> Ledger:
        return Ledger(
            *(x if _zero(y) else x + weight * y for x, y in zip(self, other, strict=True))
        )

    @property
    def lost(self) -> float:
        """The energy that has left the fields."""
        return self.dissipated - self.wall_work - self.supplied


def _zero(amount: float) -> bool:
    """A traced number is not known to be."""
    return isinstance(amount, float) and not amount


class Action(NamedTuple):
    """A force per unit volume on the faces, and its powers that no energy of the fields holds."""

    force: Vector
    ledger: Ledger = Ledger()


class Term(Protocol):
    def act(self, flow: Flow) -> Action: ...
