"""Conduction between the cells' centres, each of which lies in one fluid.

Where the way between two centres crosses the interface, the two fluids' resistances lie in series,
as in the ghost fluid method (Liu, Fedkiw and Kang, J. Comput. Phys. 160 (2000) 151). What is
conducted is the potential ψ, so that a species keeps Henry's law there.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

from hpcls_kernels import (
    Vector,
    clip,
    dot,
    fused,
    largest,
    maximum,
    minimum,
    ones_like,
    repeat,
    select,
    single,
    total,
)
from hpcls_kernels import conjugate_gradients as cg
from hpcls_kernels.vectors import Operand, add_all

from ..constants import CONSTANTS
from ..physics.band import Mask
from ..physics.formulas import fault
from ..physics.terms import Forcing
from ..solvers import multigrid
from .advection import Advected
from .scalar import Scalar, at_centres, extremes
from .walls import Contact

#: Of the longest explicit step that keeps the bounds. That one would not damp the shortest wave.
_MARGIN = 0.85
_ROUND_OFF = 1e-15


class Conductor(NamedTuple):
    """The cells of a marker. Amounts are per volume."""

    scalar: Scalar
    marker: Vector
    #: Restricted to the cells beside walls: see `Contact`.
    wall_conductance: Vector | None = None
    wall_source: Vector | None = None

    @property
    def capacity(self) -> Operand:
        scalar = self.scalar
        each = scalar.for_potential(scalar.capacity)
        if not scalar.model.two_phase:
            return each[0]
        return at_centres(self.marker, list(map(Vector.__mul__, scalar.shares(self.marker), each)))

    @property
    def conductance(self) -> Vector:
        """Of each face."""
        ops, each = self.scalar.model.ops, self.scalar.for_potential(self.scalar.conductivity)
        below, above = ops.below @ self.marker, ops.above @ self.marker
        conductivity = each[0] * ones_like(below)
        if (inside := each[0]) != (outside := each[-1]):
            inner, outer, least = maximum(below, above), minimum(below, above), CONSTANTS.least_gap
            share = clip(self.scalar.model.interface.crossing(inner, outer), least, 1 - least)
            series = inside * outside / (share * outside + (1 - share) * inside)
            crossed = Mask(select(outer - 0.5, 0, inner - 0.5))
            conductivity = crossed.fill(series, at_centres(inner, each))
        return ops.open @ (ops.conductance @ conductivity)

    def at_walls(self, value: Vector | None) -> Operand:
        return 0 if value is None else self.scalar.walls.near.fill(value)

    def from_walls(self, potential: Vector) -> Operand:
        if self.wall_source is None or self.wall_conductance is None:
            return 0
        return self.at_walls(self.wall_source - self.wall_conductance * potential)

    def from_cells(self, potential: Vector) -> Vector:
        outflow = multigrid.laplacian(self.scalar.levels[0], self.conductance, potential)
        return -(self.scalar.model.ops.per_volume @ outflow)

    def entering(self, potential: Vector) -> float:
        """In unit time, through all the walls."""
        gain = self.from_walls(potential)
        return total(self.scalar.model.ops.volume @ gain) if isinstance(gain, Vector) else 0.0


def contacts(scalar: Scalar, marker: Vector, now: Forcing) -> list[Contact]:
    conductivity = scalar.for_potential(scalar.conductivity)
    return list(
        scalar.walls.contacts(scalar.model.ops, marker, conductivity, scalar.solubility, now)
    )


class Conducted(NamedTuple):
    potential: Vector  # ψ at the cells' centres
    entered: float
    remaining: float  # of the step


@fused
def prepared(
    scalar: Scalar, marker: Vector, advected: Advected, now: Forcing
) -> tuple[tuple[Vector, ...], Vector, float, float]:
    """The walls' part of a `Conductor`, ψ, the longest explicit step, and a `fault`."""
    cells, found = Conductor(scalar, marker), contacts(scalar, marker, now)
    links = scalar.model.ops.per_volume @ (scalar.levels[0].faces_sum @ cells.conductance)
    longest = _MARGIN / (largest(links / cells.capacity) + 1e-200)
    walls = tuple(
        scalar.walls.near.restrict(add_all(x)) for x in list(zip(*found, strict=True))[:2]
    )
    wrong = fault([x for contact in found for x in contact.evaluations])
    return walls, scalar.potential(marker, advected.centres(marker)), longest, wrong


@fused
def _substep(cells: Conductor, longest: float, so_far: Conducted) -> Conducted:
    """The walls are implicit, so that a sliver of a cell sets no limit."""
    potential, dt = so_far.potential, minimum(so_far.remaining, longest)
    gain = cells.from_cells(potential) + cells.from_walls(potential)
    potential = potential + dt * gain / (
        cells.capacity + dt * cells.at_walls(cells.wall_conductance)
    )
    return Conducted(
        potential, so_far.entered + dt * cells.entering(potential), so_far.remaining - dt
    )


def explicit(cells: Conductor, potential: Vector, dt: float, longest: float) -> Conducted:
    """In as many short steps as it takes."""
    first = _substep(cells, longest, Conducted(potential, 0.0, dt))
    return repeat(partial(_substep, cells, longest), first, lambda x: x.remaining)


class _Implicit(NamedTuple):
    """Backward Euler, for the change of ψ."""

    cells: Conductor
    mass: Vector  # each cell's capacity over the step, and its conductance to walls
    inverse_diagonal: Vector
    stages: multigrid.Stages

    @staticmethod
    def scale(scalar: Scalar) -> float:
        """A typical conductance. It keeps the preconditioner within single precision."""
        ops = scalar.model.ops
        return max(scalar.for_potential(scalar.conductivity)) * ops.least_volume / ops.finest**2

    def apply(self, x: Vector) -> Vector:
        level = self.cells.scalar.levels[0]
        return self.mass * x + multigrid.laplacian(level, self.cells.conductance, x)

    def precondition(self, residual: Vector, size: float) -> Vector:
        return multigrid.cycle(
            self.stages, single(residual / (size * self.scale(self.cells.scalar)))
        )

    def size(self, residual: Vector) -> float:
        return largest(abs(self.inverse_diagonal * residual))


@fused
def _system(cells: Conductor, potential: Vector, dt: float) -> tuple[_Implicit, cg.Search, float]:
    """With its start, and the largest ψ."""
    scalar, volume = cells.scalar, cells.scalar.model.ops.volume
    own = cells.capacity / dt + cells.at_walls(cells.wall_conductance)
    mass, scale = volume @ (ones_like(potential) * own), _Implicit.scale(scalar)
    diagonal = mass + scalar.levels[0].faces_sum @ cells.conductance
    stages = multigrid.stages(scalar.levels, cells.conductance / scale, diagonal / scale)
    system = _Implicit(cells, mass, 1 / maximum(diagonal, 1e-200), stages)
    source = volume @ (cells.from_cells(potential) + cells.from_walls(potential))
    return system, cg.begin(system, source, 0 * potential), largest(abs(potential))


@fused
def _solved(system: _Implicit, potential: Vector, search: cg.Search, dt: float) -> Conducted:
    """The solver's error may not take ψ beyond its exact bounds, nor change the total. So the cells
    that have changed take up the sum of the residual."""
    cells, found = system.cells, potential + search.solution
    alone = potential + cells.from_walls(potential) * dt / cells.capacity
    held = cells.at_walls(cells.wall_conductance)
    if isinstance(held, Vector):
        alone = select(held, cells.at_walls(cells.wall_source) / held, alone)
    lows, highs = zip(
        *(extremes(cells.scalar.model.ops, x) for x in (potential, alone)), strict=True
    )
    low, high = minimum(*lows), maximum(*highs)
    bounded = select(system.mass, clip(found, low, high), potential)
    lack = total(search.residual) + dot(system.mass, found - bounded)
    room = minimum(abs(bounded - potential), maximum(minimum(bounded - low, high - bounded), 0))
    potential = bounded + room * clip(lack / (dot(system.mass, room) + 1e-300), -1, 1)
    return Conducted(potential, dt * cells.entering(potential), 0.0)


def implicit(
    cells: Conductor, potential: Vector, dt: float, tolerance: float, limit: float
) -> tuple[Conducted, cg.Report]:
    system, search, size = _system(cells, potential, dt)
    bound = maximum(tolerance * search.size, _ROUND_OFF * size)
    search, report = cg.solve("conduction", system, search, bound, limit)
    return _solved(system, potential, search, dt), report
