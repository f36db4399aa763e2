"""What walls, solids and the sides that fluid crosses give to a scalar."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from hpcls_kernels import Block, Vector, add_parts, maximum, ones_like, select
from hpcls_kernels.composition import Linear
from hpcls_kernels.vectors import add_all

from ..geometry.operators.discretization import Discretization
from ..physics.band import Mask
from ..physics.formulas import Evaluation, Formula, place_and_time
from ..physics.terms import Forcing


class Surface(Protocol):
    def reach(self, ops: Discretization, like: Vector) -> tuple[Vector, Vector]:
        """The way to it from the centres of the cells beside it, and their fluid's distance."""


@dataclass(frozen=True, eq=False)
class BoxSide:
    axis: int
    outward: int

    def reach(self, ops: Discretization, like: Vector) -> tuple[Vector, Vector]:
        half = ops.widths @ ones_like(like) / 2
        way = Block(self.outward * (a == self.axis) * x for a, x in enumerate(half.parts))
        return way, half.parts[self.axis]


@dataclass(frozen=True, eq=False)
class SolidSurface:
    way: Vector
    distance: Vector

    def reach(self, ops: Discretization, like: Vector) -> tuple[Vector, Vector]:
        return ones_like(like) * self.way, ones_like(like) * self.distance


@dataclass(frozen=True, eq=False)
class Part:
    """A solid, a patch, or what the patches leave of a side; with what it gives to each fluid."""

    names: tuple[str, ...]
    surface: Surface
    density: Vector  # its area, over each cell's volume of fluid
    given: tuple[Formula, ...]
    is_flux: bool = False

    def evaluated(
        self, ops: Discretization, fluid: int, needed: Vector, now: Forcing
    ) -> Evaluation:
        place = place_and_time(ops, needed, now, self.surface.reach(ops, needed)[0])
        return self.given[fluid](place, select(needed, self.density, 0))


class Contact(NamedTuple):
    """A part gives each cell `source - conductance × ψ`, per volume."""

    conductance: Vector
    source: Vector
    evaluations: tuple[Evaluation, ...]


class Crossing(NamedTuple):
    """Per volume of the cells beside a part: the fluid that comes in by it, and that leaves."""

    part: Part
    entering: Vector
    leaving: Vector
    brought: Evaluation


@dataclass(frozen=True, eq=False)
class Walls:
    conducting: tuple[Part, ...]
    #: Each side that fluid crosses: an operator that keeps its faces, and its parts that are open.
    openings: tuple[tuple[Linear, tuple[Part, ...]], ...]
    near: Mask  # the cells beside any of them

    def contacts(
        self,
        ops: Discretization,
        marker: Vector,
        conductivity: Sequence[float],
        solubility: Sequence[float],
        now: Forcing,
    ) -> Iterator[Contact]:
        """A value holds for the fluid that touches the wall, which may not be the centre's."""
        resistivity = [1 / max(x, 1e-200) for x in conductivity]
        for part in self.conducting:
            way, distance = part.surface.reach(ops, marker)
            touching, resistance = [ones_like(marker)], resistivity[0] * distance
            if len(conductivity) > 1:
                inside = select(marker + add_parts(way * (ops.cell_grad @ marker)) - 0.5, 1, 0)
                halves = (select(x, *resistivity) for x in (marker - 0.5, inside))
                touching, resistance = [inside, 1 - inside], add_all(halves) * distance / 2
            found = tuple(part.evaluated(ops, n, x, now) for n, x in enumerate(touching))
            scales = [1.0] * len(found) if part.is_flux else solubility
            given = add_all(
                x * y.value() / n for x, y, n in zip(touching, found, scales, strict=True)
            )
            conductance = select(part.density, part.density / resistance, 0)
            if part.is_flux:
                yield Contact(0 * conductance, part.density * given, found)
            else:
                yield Contact(conductance, conductance * given, found)

    def crossings(
        self, ops: Discretization, fluid: int, flux: Vector, now: Forcing
    ) -> Iterator[Crossing]:
        """For one fluid's `flux` through the faces."""
        for faces, parts in self.openings:
            net = ops.div @ (faces @ flux)
            whole = add_all(ones_like(net) * x.density for x in parts) + 1e-200
            for part in parts:
                own = net * part.density / whole if parts[1:] else net
                entering = maximum(-own, 0)
                brought = part.evaluated(ops, fluid, entering, now)
                yield Crossing(part, entering, maximum(own, 0), brought)
