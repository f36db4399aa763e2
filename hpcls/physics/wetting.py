"""What resists a contact line: hysteresis of its angle, and friction. Their work is dissipated."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from hpcls_kernels import Vector, add_parts, clip, fused, maximum, sqrt

from ..geometry.operators.discretization import Discretization
from .band import NarrowBand
from .fluids import without_traces
from .momentum import capillary_force
from .properties import CONSTANT, Properties
from .terms import Action, Budget, Flow
from .viscosity import Layers, ViscousStress


def _dissipating(band: NarrowBand, force: Vector, velocity: Vector) -> Action:
    return Action(force, Budget(-band.all_faces.total(band.ops.face_volume @ (velocity * force))))


@dataclass(frozen=True, eq=False)
class Hysteresis:
    """A wall's cos(angle) is anywhere between the receding and the advancing one's.

    Each cell on the wall ties the line to an anchor by a stiff spring, which yields at those two
    angles. So a line between them does not creep, as it would against a smoothed friction.
    """

    strength: Vector  # σ (cos receding - cos advancing) / 2, times the wall's area over the volume
    advance: Callable[[Vector], Vector]  # from the marker to how far a line has passed each cell
    play: float  # in the same units: how far the spring gives

    def __call__(self, flow: Flow) -> Action:
        if (anchor := flow.forcing.anchor) is None:
            return Action(0 * flow.velocity)
        stretch = clip((self.advance(flow.marker) - anchor) / self.play, -1, 1)
        force = capillary_force(flow, flow.auxiliary.properties.by_tension(stretch * self.strength))
        return _dissipating(flow.band, force, flow.velocity)


@fused
def dragged(hysteresis: Hysteresis, anchor: Vector | None, marker: Vector) -> Vector:
    """The anchor, which follows the line once that is beyond its play."""
    place, play = hysteresis.advance(marker), hysteresis.play
    return place if anchor is None else clip(anchor, place - play, place + play)


@dataclass(frozen=True, eq=False)
class LineFriction:
    """A force ζ U on each length of a line that moves at the speed U: -ζ (u·∇θ) ∇θ / |∇θ| on each
    area of the wall, with ∇θ taken along it."""

    ops: Discretization
    friction: Vector  # ζ, times the wall's area over the cell's whole volume
    normal: Vector  # of the wall
    per_open: Vector  # per axis, one over the mean open share of a cell's two faces
    largest: float  # ζ

    def root(self, marker: Vector) -> Vector:
        """∇θ / sqrt|∇θ|, as weights on the fluxes through a cell's faces."""
        gradient = self.ops.cell_grad @ without_traces(marker)
        slope = gradient - add_parts(gradient * self.normal) * self.normal
        return slope * self.per_open / maximum(sqrt(sqrt(add_parts(slope * slope))), 1e-100)

    def _on_faces(self, in_cells: Vector) -> Vector:
        ops = self.ops
        return ops.passable @ (ops.fractions.area_over_volume @ (ops.to_faces @ in_cells))

    def resist(self, band: NarrowBand, root: Vector, velocity: Vector) -> Action:
        speed = add_parts(root * (self.ops.to_cells @ (self.ops.fractions.area @ velocity)))
        force = band.all_faces.fill(self._on_faces(band.cells.fill(-speed * root * self.friction)))
        return _dissipating(band, force, velocity)

    def __call__(self, flow: Flow) -> Action:
        return self.resist(flow.band, self.root(flow.marker), flow.velocity)

    def stiffness(self, marker: Vector) -> Vector:
        root = abs(self.root(marker))
        return self._on_faces(add_parts(root) * root * self.friction)


@dataclass(frozen=True, eq=False)
class WithLineFriction(ViscousStress):
    """Line friction is far stiffer than water's viscosity, so it is implicit whenever that is."""

    friction: LineFriction

    @property
    def largest(self) -> float:
        return max(super().largest, self.friction.largest)

    def layers(self, band: NarrowBand, marker: Vector, properties: Properties = CONSTANT) -> Layers:
        line = band.cells.restrict(self.friction.root(marker))
        return super().layers(band, marker, properties)._replace(line=line)

    def resist(self, layers: Layers, velocity: Vector, walls: Vector | None = None) -> Action:
        assert layers.line is not None
        rubbing = self.friction.resist(layers.band, layers.line, velocity)
        return super().resist(layers, velocity, walls).plus(rubbing)

    def stiffness(self, marker: Vector, properties: Properties = CONSTANT) -> Vector:
        return super().stiffness(marker, properties) + self.friction.stiffness(marker)
