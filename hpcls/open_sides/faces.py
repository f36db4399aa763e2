"""The operators and data of the faces through which fluid enters and leaves the box."""

from __future__ import annotations

import numpy as np

from hpcls_kernels import BlockOperator, Vector, fused, ones_like, select, single, stack, total
from hpcls_kernels.composition import Linear, Product
from hpcls_kernels.spaces import Array, Region
from hpcls_kernels.vectors import Operand

from ..case.schema import Case
from ..constants import CONSTANTS
from ..geometry.boundaries.sides import Plane
from ..geometry.domain import Domain
from ..geometry.mesh import Axis
from ..geometry.operators import stencils
from ..geometry.operators.cartesian import on_faces, to_faces
from ..geometry.operators.discretization import Discretization
from ..physics.band import Mask


def _ends(axis: Axis) -> Array:
    return axis.at_ends(*axis.crossed)


@fused
def _masks(
    ops: Discretization, around: Linear, tangents: tuple[Linear, ...], any_cells: Vector
) -> tuple[Mask, Mask]:
    """At a jump between levels, the `tangents` reach a cell further."""
    ones = ones_like(ops.mean @ any_cells)
    cells = select(around @ ones, 1, 0)
    faces = sum(
        (select(abs(x @ ones), 1, 0) for x in tangents), ops.below @ cells + ops.above @ cells
    )
    return Mask(single(cells)), Mask(single(faces))


class BoundaryFaces:
    def __init__(self, domain: Domain) -> None:
        self._fields, self.ops, uncut = domain.fields, domain.ops, domain.uncut
        mesh, fractions, count = domain.mesh, domain.ops.fractions, len(domain.mesh.axes)
        self.planes = [x for x in domain.planes if mesh.axes[x.axis].crossed[x.end]]
        #: These keep its faces alone: as they are, with the sign of the outward normal, and times
        #: their area over their control volume.
        self.only = on_faces(mesh, _ends)
        self.outward = on_faces(mesh, lambda x: x.at_ends(-1 * x.crossed[0], x.crossed[1]))
        self.area_over_volume = Product(fractions.area_over_volume, self.only, uncut.per_length)
        #: From fluxes on them to their sum over the volume of the cells beside them, as if no solid
        #: were there; and the flux through the fluid's part.
        self.around = Product(uncut.div, self.outward)
        self.outflow = Product(self.ops.div, self.only)
        #: The cell beside each face.
        self.beside = stack(to_faces(mesh, stencils.mean_to_walls))

        free, sums = on_faces(mesh, lambda x: x.free), uncut.div.entries  # type: ignore[attr-defined]

        def turned(turn: int) -> Linear:
            beside = BlockOperator({((b + turn) % count, b): x for (_, b), x in sums.items()})
            return Product(free, uncut.to_faces, beside, self.outward)

        #: As `around`, for the control volumes of each component that lies along the faces.
        self.tangents = [
            Product(fractions.per_volume, turned(n), fractions.area) for n in range(1, count)
        ]
        #: The cells beside them, and all the faces of those. Work on the sides stays there.
        self.cells, self.near = domain.fields.fixed(
            _masks,
            self.ops,
            self.around,
            tuple(self.tangents),
            domain.fields.fixed(domain.fields.constant, mesh.cells, 0),
        )

    def fill(self, like: Vector, value: Vector, elsewhere: Operand = 0) -> Vector:
        """`value` on these faces. `like` is any field on all faces."""
        return self.near.fill(select(self.only @ ones_like(like), value, elsewhere), elsewhere)

    def integral(self, like: Vector, value: Vector) -> float:
        """Over their control volumes."""
        return total(self.fill(like, self.ops.face_volume @ value))

    def cell_integral(self, value: Vector) -> float:
        return self.cells.total(self.ops.volume @ value)

    def depth(self, plane: Plane) -> Vector:
        """In cells, how many lie between each and a side's open faces. It is huge if none do.

        In a short box each counts for more, so that the sponge layer keeps to its own half.
        """
        count = plane.mesh.grid.cells[plane.axis]
        reach = CONSTANTS.sponge_upstream * CONSTANTS.sponge_cells

        def values(region: Region, _: object) -> Array:
            index = np.ix_(*(np.arange(x.start, x.stop, x.step) for x in region))[plane.axis]
            cells = count - 1 - index if plane.end else index
            return np.where(
                plane.open[plane.within(region)], cells * max(reach / (count / 2), 1), 1e9
            )

        return self._fields.sample(plane.mesh.cells, values)


def faces_of(plane: Plane) -> Linear:
    """Keeps the faces of one side alone."""
    own = plane.mesh.axes[plane.axis]
    return on_faces(plane.mesh, lambda x: x.at_ends(1 - plane.end, plane.end) * (x is own))


def upright(case: Case, plane: Plane) -> list[int]:
    """The axes along a side on which the fluid beside it has weight."""
    shake = case.forcing.shake.acceleration if case.forcing.shake else case.gravity
    return [
        a for a in plane.along if (case.gravity[a] or shake[a]) and not plane.mesh.axes[a].periodic
    ]


def passed(case: Case, plane: Plane) -> bool:
    """Whether interfaces are expected to pass through an open side, and not to rest on it."""
    sides = case.all_conditions
    driven = any(x.kind == "inflow" or x.pressure for x in sides) or any(case.velocity.value or ())
    return driven or not upright(case, plane)
