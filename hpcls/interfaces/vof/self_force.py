"""No interface may push itself.

The tension of a closed surface has no net force. The errors of its curvature leave one, which is
many times a small drop's weight. So each interface's curvature loses its part along the normal,
s · n, with the s for which that force vanishes. The cells of a column have one
curvature and one normal, so a drop can still come to rest.
"""

from __future__ import annotations

from dataclasses import dataclass

from hpcls_kernels import Block, Vector, add_parts, select
from hpcls_kernels.labels import lookup

from ...constants import CONSTANTS
from ...physics.band import NarrowBand
from . import small_systems
from .normals import unit


@dataclass(frozen=True, eq=False)
class SelfForce:
    #: cos(angle) times the area of the walls, over the cells' volume. Their pull is real.
    wetted: Vector | None
    beside_cut_cells: bool

    def strengths(
        self,
        band: NarrowBand,
        free: tuple[Vector, ...],
        curvature: Vector,
        area: Vector,
        normal: Vector,
    ) -> Vector:
        """A table of s. `area` is each cell's area vector, with the `normal` along it."""

        def summed(amounts: Vector) -> Vector:
            return band.cells.totals(amounts, free[0].parts[0].space)

        def along(rows: list[Vector], vector: Vector) -> Vector:
            return Block(add_parts(row * vector) for row in rows)

        rows = list(free)
        curvature = curvature if self.wetted is None else curvature + self.wetted
        net = summed(curvature * area)
        response = [summed(x * normal) for x in area.parts]
        size = add_parts(Block(x.parts[a] for a, x in enumerate(response))) + 1e-100
        if self.beside_cut_cells:
            # Less the Laplace pressure on a solid, which dwarfs the rest if the tangent is off.
            opening = summed(area)
            net = net - opening * summed(curvature * add_parts(area * normal)) / size
            # A meniscus that spans a channel opens along it, and that way the walls' pull is real.
            ahead, face = along(rows, opening), band.ops.least_volume / band.ops.finest
            spans = add_parts(ahead * ahead - CONSTANTS.flat_solid * opening * opening) - face**2
            ahead = select(spans, unit(ahead), 0)
            rows = [row - x * ahead for row, x in zip(rows, ahead.parts, strict=True)]
        # In the directions that a wall holds the matrix is 1, and the force does not count.
        images = [along(response, row) / size - row for row in rows]
        matrix = [
            [add_parts(row * image) + (a == b) * (1 + 1e-14) for b, image in enumerate(images)]
            for a, row in enumerate(rows)
        ]
        return Block(small_systems.solve(matrix, (along(rows, net) / size).parts))


def along_normal(band: NarrowBand, strengths: Vector, normal: Vector) -> Vector:
    """s · n."""
    return add_parts(Block(lookup(x, band.labels) for x in strengths.parts) * normal)
