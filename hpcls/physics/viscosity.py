"""Viscosity. The force is the adjoint of the strain, so its work is the dissipation."""

from __future__ import annotations

from dataclasses import astuple, dataclass
from typing import Any, NamedTuple, Protocol

from hpcls_kernels import Block, Vector, dot, maximum, select
from hpcls_kernels.vectors import Operand

from ..geometry.operators.discretization import Discretization
from ..geometry.operators.strain import Strain
from .band import NarrowBand
from .fluids import Blend
from .properties import CONSTANT, Properties
from .terms import Action, Budget, Flow


def stress_action(
    ops: Discretization, strain: Strain, rate: Vector, stress: Vector, walls: Vector | None
) -> Action:
    """What a stress does, at this rate of strain, of which `walls` is the moving walls' part."""
    weighted = strain.volume @ stress
    wall_work = 0.0 if walls is None else dot(walls, weighted)
    force = -(ops.passable @ (strain.adjoint @ stress))
    return Action(force, Budget(dot(rate, weighted), wall_work))


def at_strain(strain: Strain, viscosity: Blend) -> Blend:
    """From cells to where the strain is. Shear meets the harmonic mean of a fluid's field."""

    def placed(field: Any) -> Any:
        if not isinstance(field, Vector):
            return field
        fluidity = strain.mean @ (1 / maximum(field, 1e-100))
        parts = zip(strain.axes, fluidity.parts, strict=True)  # a solid has none
        return Block(field if len(axes) == 1 else select(x, 1 / x, 0) for axes, x in parts)

    outside = placed(viscosity.outside)
    return Blend(outside if viscosity.uniform else placed(viscosity.inside), outside)


class Mixture(Protocol):
    """The viscosity of the cells that hold both fluids. An interface scheme has its own."""

    def prepare(self, band: NarrowBand, marker: Vector, viscosity: Blend) -> Any:
        """What a solve needs of the marker at each iteration. The `viscosity` is that in cells."""

    def stress(self, prepared: Any, rate: Vector) -> Vector: ...

    def largest(self, marker: Vector, viscosity: Blend) -> Vector:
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

    def in_cells(self, marker: Vector, properties: Properties) -> Operand:
        return properties.viscosities(self.viscosity)(marker)

    def layers(self, band: NarrowBand, marker: Vector, properties: Properties = CONSTANT) -> Layers:
        viscosity = properties.viscosities(self.viscosity)
        return Layers(band, self.mixture.prepare(band, marker, viscosity))

    def stress(self, layers: Layers, rate: Vector) -> Vector:
        return self.mixture.stress(layers.mixture, rate)

    def resist(self, layers: Layers, velocity: Vector, walls: Vector | None = None) -> Action:
        rate = self.strain.rate(velocity, walls)
        return stress_action(self.ops, self.strain, rate, self.stress(layers, rate), walls)

    def __call__(self, flow: Flow) -> Action:
        layers = self.layers(flow.band, flow.marker, flow.auxiliary.properties)
        return self.resist(layers, flow.velocity, flow.forcing.walls)

    def most(self, marker: Vector, properties: Properties) -> Vector:
        """The viscosity that each component of the strain can meet."""
        return self.mixture.largest(marker, properties.viscosities(self.viscosity))

    def stiffness(self, marker: Vector, properties: Properties = CONSTANT) -> Vector:
        """The force with which a face alone would resist a unit velocity, at most."""
        return self.strain.stiffness @ self.most(marker, properties)
