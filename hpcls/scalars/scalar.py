"""A scalar T. Each fluid has its own, so that none leaks across an interface as that moves.

    ∂(θ C T)/∂t + ∇·(F C T) = conduction

Here θ is the fluid's share of a cell, F its flux of volume, and C its capacity.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from hpcls_kernels import Vector, fused, largest, ones_like, select
from hpcls_kernels.vectors import Operand

from ..geometry.operators.coarsening import Level
from ..geometry.operators.discretization import Discretization
from ..geometry.operators.links import CellLinks
from ..physics.fluids import present, shares, without_traces
from ..physics.formulas import Formula
from ..physics.model import Model
from ..stepping.medium import PerFluid
from .walls import Walls


@dataclass(frozen=True, eq=False)
class Scalar:
    """Its tuples have an entry for each fluid that there is, the outside one last."""

    name: str
    model: Model
    links: CellLinks
    levels: Sequence[Level]
    capacity: tuple[float, ...]
    conductivity: tuple[float, ...]
    #: A fluid's value over its potential ψ, which is continuous at an interface: Henry's law.
    solubility: tuple[float, ...]
    initial: tuple[Formula, ...]
    walls: Walls
    expansion: tuple[float, ...]
    reference: float

    def shares(self, marker: Vector) -> PerFluid:
        return shares(marker, self.model.two_phase)

    def present(self, marker: Vector) -> PerFluid:
        return present(self.model.ops, marker, self.model.two_phase)

    def for_potential(self, coefficients: Sequence[float]) -> list[float]:
        """A capacity or a conductivity, per unit of ψ."""
        return [x * scale for x, scale in zip(coefficients, self.solubility, strict=True)]

    def potential(self, marker: Vector, centres: Operand) -> Vector:
        """ψ, from the values of the fluids at the cells' centres."""
        return centres * (ones_like(marker) * at_centres(marker, [1 / x for x in self.solubility]))

    def potentials(self, values: Sequence[Vector]) -> list[Vector]:
        return [x if n == 1 else x / n for x, n in zip(values, self.solubility, strict=True)]


@fused
def cell_mean(scalar: Scalar, marker: Vector, values: PerFluid) -> Vector:
    """The one value that a cell shows: with the cell's capacity, it makes up its content."""
    if not scalar.model.two_phase:
        return values[0]
    inside, outside = map(Vector.__mul__, scalar.shares(without_traces(marker)), scalar.capacity)
    return select(
        outside, values[1] + inside / (inside + outside) * (values[0] - values[1]), values[0]
    )


def extremes(ops: Discretization, field: Vector) -> tuple[float, float]:
    """Over the cells that hold fluid."""
    fluid = ops.volume @ ones_like(field)
    return -largest(select(fluid, -field, -1e300)), largest(select(fluid, field, -1e300))


def at_centres(marker: Vector, each: Sequence[Operand]) -> Operand:
    """Of the fluid in which each cell's centre lies: the one that fills most of it."""
    return each[0] if each[0] is each[-1] else select(marker - 0.5, *each)
