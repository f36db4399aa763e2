"""Where formulas are worth computing. This module alone gives the compiler its gates.

A restricted field has values within its mask only. Beyond it a fused backend stores nothing, and a
plain one NaN, so that a misuse shows in the tests.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from hpcls_kernels import Space, Vector, add_parts, fused, seldom, select, single, total
from hpcls_kernels.blocks import on_finest
from hpcls_kernels.labels import tally
from hpcls_kernels.vectors import Operand, only

from ..geometry.operators.discretization import Discretization
from .fluids import mixed, mixed_faces


class Mask(NamedTuple):
    """The points at which `test` is positive."""

    test: Vector

    def restrict(self, field: Vector) -> Vector:
        return only(self.test, field)

    def fill(self, field: Operand, outside: Operand = 0) -> Vector:
        return seldom(self.test, field, outside)

    def total(self, amounts: Vector) -> float:
        return total(self.fill(amounts))

    def totals(self, amounts: Vector, table: Space) -> Vector:
        """One for each value of a test that holds labels."""
        return tally(self.restrict(amounts), self.test, table)


def at_interface(test: Vector) -> Mask:
    """One that lies within the band."""
    return Mask(on_finest(test))


class NarrowBand(NamedTuple):
    """The cells around the interfaces. Work on the marker stays within them."""

    ops: Discretization
    labels: Vector  # of each cell's interface, and 0 beyond the band

    def mask(self, test: Vector) -> Mask:
        return at_interface(test)

    @property
    def cells(self) -> Mask:
        return self.mask(self.labels)

    @property
    def faces(self) -> Mask:
        """The low faces of its cells. They include every mixed face."""
        return self.mask(self.ops.above @ self.labels)

    @property
    def all_faces(self) -> Mask:
        return self.mask(self.ops.below @ self.labels + self.ops.above @ self.labels)

    def integral(self, field: Vector) -> float:
        return self.cells.total(self.ops.volume @ field)

    def on_mixed_faces(self, marker: Vector, value: Vector, pure: Operand = 0) -> Vector:
        """`value` is used only on faces whose two cells are in the band."""
        return self.faces.fill(select(mixed_faces(self.ops, marker), value, pure), pure)


class WideBand(NarrowBand):
    """One that may reach the jumps between levels."""

    def mask(self, test: Vector) -> Mask:
        return Mask(test)


def phase_of(marker: Vector) -> Vector:
    """0 or 1 in a pure cell, and a half in a mixed one."""
    return single(select(mixed(marker), 0.5, select(marker - 0.5, 1, 0)))


def unlike_neighbours(ops: Discretization, phase: Vector) -> Vector:
    """Positive in each cell that is mixed, or into which another fluid could come."""
    around = ops.smooth_along @ phase
    return add_parts(around * (1 - around))


@fused
def narrow_band(
    ops: Discretization, boundaries: tuple[Any, ...], marker: Vector, labels: Operand
) -> NarrowBand:
    """With the cells into which a `Boundary` could bring another fluid."""
    phase = phase_of(marker)
    unlike = sum((x.incoming(phase) for x in boundaries), unlike_neighbours(ops, phase))
    return NarrowBand(ops, single(select(unlike, labels, 0)))


def beside_half(ops: Discretization, marker: Vector) -> Vector:
    """Positive in the cells beside θ = ½."""
    crossed = select((0.5 - ops.below @ marker) * (ops.above @ marker - 0.5), 1, 0)
    return add_parts(ops.to_cells @ (ops.open @ crossed))
