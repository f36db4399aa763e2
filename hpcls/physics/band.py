"""The band of cells around the interfaces. Work on the marker stays within it."""

from __future__ import annotations

from hpcls_kernels import Vector, add_parts, fused, seldom, select, single
from hpcls_kernels.vectors import Operand

from ..geometry.operators import Operators
from .fluids import mixed, mixed_faces
from .openings import Closed


@fused
def band_of(ops: Operators, sides: Closed, marker: Vector, labels: Operand) -> Vector:
    """The interface's label in each cell that is mixed, or unlike a neighbour. Elsewhere 0."""
    phase = single(select(mixed(marker), 0.5, select(marker - 0.5, 1, 0)))
    around = ops.smooth_along @ phase
    return single(select(sides.unlike(phase, add_parts(around * (1 - around))), labels, 0))


def on_mixed_faces(
    ops: Operators, band: Vector, marker: Vector, value: Vector, pure: Operand
) -> Vector:
    """`value` is used only on faces whose two cells are in the band."""
    return seldom(ops.above @ band, select(mixed_faces(ops, marker), value, pure), pure)


def beside_band(ops: Operators, band: Vector, value: Vector) -> Vector:
    """`value` on all the faces of the band's cells, and zero elsewhere."""
    return seldom(ops.below @ band + ops.above @ band, value, 0)
