"""The operators and data of the faces through which fluid enters and leaves the box."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from hpcls_kernels import Backend, Band, BlockOperator, Kronecker, Vector, diagonal, join, stack
from hpcls_kernels.spaces import Array, Region

from ..case.schema import Case
from . import stencils
from .mesh import Axis
from .operators import Operators
from .sides import Plane
from .weighted import Linear, Product


class Rim:
    def __init__(self, ops: Operators, sides: Sequence[Plane]) -> None:
        self.mesh = mesh = sides[0].mesh
        self.planes = [x for x in sides if mesh.axes[x.axis].crossed[x.end]]
        self.outlets = [x for x in self.planes if x.open.any()]
        #: The pressure of the first open face. The solver's is relative to it.
        self.level = next((float(x.pressure[x.open][0]) for x in self.outlets), 0.0)
        axes = list(enumerate(mesh.axes))

        def per_face(line: Callable[[Axis], Array]) -> Linear:
            return diagonal(
                Kronecker(faces, faces, {a: Band.diagonal(line(mesh.axes[a]))})
                for a, faces in enumerate(mesh.faces)
            )

        def ends(axis: Axis) -> Array:
            return axis.at_ends(*axis.crossed)

        def summed(axis: Axis) -> Band:
            band = stencils.to_cells(axis, {0: 1, 1: 1})
            return band.scaled(1 / axis.volumes, ends(axis) * axis.areas)

        #: These keep its faces alone: as they are, with the sign of the outward normal, and times
        #: their area over their control volume.
        self.only = per_face(ends)
        self.outward = per_face(lambda x: x.at_ends(-1 * x.crossed[0], x.crossed[1]))
        self.skin = Product(ops.exposed, per_face(lambda x: ends(x) * x.areas / x.face_volumes))
        #: From fluxes on it to their sum over the volume of the cells beside it, as if no solid
        #: were there; and the flux through the fluid's part.
        self.around = join(Kronecker(mesh.cells, mesh.faces[a], {a: summed(x)}) for a, x in axes)
        self.outflow = Product(ops.div, self.only)
        #: The cell beside each face.
        self.beside = stack(
            Kronecker(mesh.faces[a], mesh.cells, {a: stencils.mean_to_walls(x)}) for a, x in axes
        )

        def along(a: int, b: int) -> Kronecker:
            share = stencils.share(mesh.axes[a]).scaled(mesh.axes[a].free)
            return Kronecker(mesh.faces[a], mesh.faces[b], {a: share, b: summed(mesh.axes[b])})

        def turned(turn: int) -> Linear:
            count = len(axes)
            pairs = (((b + turn) % count, b) for b in range(count))
            return BlockOperator({pair: along(*pair) for pair in pairs})

        #: As `around`, for the control volumes of each component that lies along the faces.
        turns = map(turned, range(1, len(axes)))
        self.tangents = [Product(ops.per_fluid, x, ops.aperture) for x in turns]

    def faces_of(self, plane: Plane) -> Linear:
        """Keeps the faces of one side alone."""
        return diagonal(
            Kronecker(
                faces,
                faces,
                {a: Band.diagonal(axis.at_ends(1 - plane.end, plane.end) * (a == plane.axis))},
            )
            for a, (axis, faces) in enumerate(zip(self.mesh.axes, self.mesh.faces, strict=True))
        )

    def depth(self, plane: Plane, backend: Backend) -> Vector:
        """In cells, how many lie between each and a side's open faces. It is huge if none do."""
        count = self.mesh.grid.cells[plane.axis]

        def values(region: Region) -> Array:
            index = np.ix_(*(np.arange(part.start, part.stop) for part in region))[plane.axis]
            cells = count - 1 - index if plane.end else index
            return np.where(plane.open[plane.within(region)], cells * max(24 / count, 1), 1e9)

        return backend.vector(self.mesh.cells, values)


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
