"""The gradient of the velocity at the centres of cells, and its adjoint."""

from __future__ import annotations

from collections.abc import Sequence

from hpcls_kernels import Block, Vector

from ....geometry.mesh import Mesh
from ....geometry.operators.discretization import Discretization
from ....geometry.operators.measures import adjoint


class VelocityGradient:
    """A row for each component of u. Walls and solids act as mirrors, whatever their kind.

    The adjoint has the weights of a mesh with no solids, so it serves where none cuts a cell.
    """

    def __init__(self, mesh: Mesh, ops: Discretization, uncut: Discretization) -> None:
        self._ops, self._div = ops, uncut.div
        self._across_adjoint = adjoint(mesh, ops.across)
        self.mean_adjoint = adjoint(mesh, ops.normal_mean)

    def of(self, velocity: Vector) -> list[Vector]:
        ops, rows = self._ops, []
        for a, stretching in enumerate((ops.across @ velocity).parts):
            slopes = ops.open @ (ops.slope @ (ops.to_cells @ velocity).parts[a])
            rows.append(_replaced(ops.to_cells @ slopes, a, stretching))
        return rows

    def adjoint(self, rows: Sequence[Vector]) -> Vector:
        shears = (_replaced(row, a, 0 * row.parts[a]) for a, row in enumerate(rows))
        cells = Block(self._div @ (self._ops.open @ (self._ops.to_faces @ x)) for x in shears)
        stretching = Block(row.parts[a] for a, row in enumerate(rows))
        return self._across_adjoint @ stretching - self._ops.to_faces @ cells


def _replaced(block: Vector, axis: int, part: Vector) -> Vector:
    return Block(part if a == axis else x for a, x in enumerate(block.parts))
