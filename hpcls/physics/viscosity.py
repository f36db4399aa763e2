"""Viscosity. The force is the adjoint of the strain, so its work is the dissipation."""

from __future__ import annotations

from dataclasses import astuple, dataclass
from typing import Any, NamedTuple, Protocol

from hpcls_kernels import Vector, dot

from ..geometry.operators.discretization import Discretization
from ..geometry.operators.strain import Strain
from .band import NarrowBand
from .fluids import Blend
from .terms import Action, Budget, Flow


def stress_action(
    ops: Discretization, strain: Strain, rate: Vector, stress: Vector, walls: Vector | None
) -> Action:
    """What a stress does, at this rate of strain, of which `walls` is the moving walls' part."""
    weighted = strain.volume @ stress
    wall_work = 0.0 if walls is None else dot(walls, weighted)
    force = -(ops.passable @ (strain.adjoint @ stress))
    return Action(force, Budget(dot(rate, weighted), wall_work))


class Mixture(Protocol):
    """The viscosity of the cells that hold both fluids. An interface scheme has its own."""

    def prepare(self, band: NarrowBand, marker: Vector) -> Any:
        """What a solve needs of the marker at each iteration."""

    def stress(self, prepared: Any, rate: Vector) -> Vector: ...

    def largest(self, marker: Vector) -> Vector:
        """The most that each component of the strain can meet."""


class Layers(NamedTuple):
    """The viscosity of a marker field."""

    band: NarrowBand
    mixture: Any  # as it was prepared
    line: Vector | None = None  # see `wetting.WithLineFriction`


@dataclass(frozen=True, eq=False)
class ViscousStress:
    ops: Discretization
    strain: Strain
    viscosity: Blend
    mixture: Mixture

    @property
    def largest(self) -> float:
        return max(astuple(self.viscosity))

    def layers(self, band: NarrowBand, marker: Vector) -> Layers:
        return Layers(band, self.mixture.prepare(band, marker))

    def stress(self, layers: Layers, rate: Vector) -> Vector:
        return self.mixture.stress(layers.mixture, rate)

    def resist(self, layers: Layers, velocity: Vector, walls: Vector | None = None) -> Action:
        rate = self.strain.rate(velocity, walls)
        return stress_action(self.ops, self.strain, rate, self.stress(layers, rate), walls)

    def __call__(self, flow: Flow) -> Action:
        return self.resist(self.layers(flow.band, flow.marker), flow.velocity, flow.forcing.walls)

    def stiffness(self, marker: Vector) -> Vector:
        """The force with which a face alone would resist a unit velocity, at most."""
        return self.strain.stiffness @ self.mixture.largest(marker)
