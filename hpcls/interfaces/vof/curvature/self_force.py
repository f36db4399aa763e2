"""No interface may push itself.

The tension of a closed surface has no net force. The errors of its curvature leave one, which is
many times a small drop's weight. So each interface's curvature loses its part along the normal,
s · n, with the s for which that force vanishes. The cells of a column have one
curvature and one normal, so a drop can still come to rest.

Along a flat interface that would change the curvature as much as its ripples do, and they would
grow. There a uniform traction t takes over.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from hpcls_kernels import Block, Vector, add_parts, maximum, select
from hpcls_kernels.labels import lookup
from hpcls_kernels.vectors import Operand

from ....constants import CONSTANTS
from ....physics.band import NarrowBand
from ....physics.properties import Properties
from ..normals import unit
from . import small_systems

#: An interface is flat along a direction if its normal's mean square along that is below this.
_FLAT = 0.02


class Cancelling(NamedTuple):
    """Tables with an entry for each interface."""

    slope: Vector  # s
    traction: Vector  # t, over σ


@dataclass(frozen=True, eq=False)
class CurvatureSelfForce:
    #: cos(angle) times the area of the walls, over the cells' volume. Their pull is real.
    wetted: Vector | None
    beside_cut_cells: bool

    def cancelling(
        self,
        band: NarrowBand,
        free: tuple[Vector, ...],
        properties: Properties,
        curvature: Vector,
        area: Vector,
        normal: Vector,
        pull: Vector | None,
    ) -> Cancelling:
        """`area` is each cell's area vector, with the `normal` along it. A tension that varies has
        a further `pull` on each."""

        def summed(amounts: Vector) -> Vector:
            return band.cells.totals(amounts, free[0].parts[0].space)

        def along(rows: list[Vector], vector: Vector) -> Vector:
            return Block(add_parts(row * vector) for row in rows)

        rows = list(free)
        curvature = curvature if self.wetted is None else curvature + self.wetted
        curvature = properties.by_tension(curvature)
        net = summed(curvature * area if pull is None else curvature * area + pull)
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

        def solved(added: Operand, source: list[Any]) -> list[Vector]:
            matrix = [
                [add_parts(row * image) + (1 + added) * (a == b) for b, image in enumerate(images)]
                for a, row in enumerate(rows)
            ]
            return small_systems.solve(matrix, source)

        every = range(len(rows))
        inverse = Block(abs(solved(1e-14, [float(a == b) for b in every])[a]) for a in every)
        lacking = maximum(_FLAT - 1 / add_parts(inverse), 0)
        slope = Block(solved(lacking, list((along(rows, net) / size).parts)))
        return Cancelling(slope, lacking * slope)


def in_cells(band: NarrowBand, table: Vector) -> Vector:
    return Block(lookup(x, band.labels) for x in table.parts)
