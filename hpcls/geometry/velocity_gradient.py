"""The gradient of the velocity at the centres of cells, and its adjoint."""

from __future__ import annotations

from collections.abc import Sequence

from hpcls_kernels import Block, Vector, diagonal

from .measures import adjoint
from .mesh import Mesh
from .operators import Operators


class VelocityGradient:
    """A row for each component of u. Walls and solids act as mirrors, whatever their kind.

    The adjoint has the weights of a mesh with no solids, so it serves where none cuts a cell.
    """

    def __init__(self, mesh: Mesh, ops: Operators, uncut: Operators) -> None:
        self._ops, self._div = ops, uncut.div
        self.centre_adjoint, self._across_adjoint, self.mean_adjoint = (
            diagonal(adjoint(mesh, x.entries[a, a]) for a in range(len(mesh.axes)))
            for x in (ops.centre, ops.across, ops.normal_mean)
        )

    def of(self, velocity: Vector) -> list[Vector]:
        ops, rows = self._ops, []
        for a, stretching in enumerate((ops.across @ velocity).parts):
            slopes = ops.open @ (ops.slope @ (ops.centre @ velocity).parts[a])
            rows.append(_replaced(ops.centre @ slopes, a, stretching))
        return rows

    def adjoint(self, rows: Sequence[Vector]) -> Vector:
        shears = (_replaced(row, a, 0 * row.parts[a]) for a, row in enumerate(rows))
        cells = Block(self._div @ (self._ops.open @ (self.centre_adjoint @ x)) for x in shears)
        stretching = Block(row.parts[a] for a, row in enumerate(rows))
        return self._across_adjoint @ stretching - self.centre_adjoint @ cells


def _replaced(block: Vector, axis: int, part: Vector) -> Vector:
    return Block(part if a == axis else x for a, x in enumerate(block.parts))
