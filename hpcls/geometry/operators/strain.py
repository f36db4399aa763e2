"""The strain operator, which depends on the kind of each wall."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from hpcls_kernels import (
    Band,
    Block,
    BlockOperator,
    Kronecker,
    Space,
    Vector,
    diagonal,
    fused,
    minimum,
    sqrt,
    stack,
)
from hpcls_kernels.composition import Linear, Product
from hpcls_kernels.spaces import Array

from ...case.schema import Case
from ...case.sides import Side
from ..boundaries.sides import Plane
from ..fields import Fields
from ..mesh import Axis
from . import stencils
from .measures import adjoint
from .strain_operators import Component, strain_components
from .weighted import IDENTITY


class Strain:
    """The rate of strain S as a block, scaled so that its squares add up to 2 S:S.

    Stretching is at cell centres, shear at edges, and about an axis the hoop term u/r at faces.
    """

    def __init__(self, fields: Fields, slip: dict[Plane, Array]) -> None:
        """For each side, see `slip_factor`."""
        self._fields, self._slip, mesh = fields, slip, fields.mesh
        own, drags = list(strain_components(mesh, slip)), self._further_components()
        self.components = own + drags
        #: Whether each is a shear: within the fluid, or against a solid.
        self.shears = [len(x.axes) == 2 for x in own] + [True] * len(drags)
        self.spaces = spaces = [x.space for x in self.components]
        self.axes = [x.axes for x in self.components]
        self.of, self.volume, self.adjoint, self.stiffness, self.walls = fields.strain(
            self.components, slip
        )

        def bands(space: Space, band: Callable[[Axis], Band]) -> dict[int, Band]:
            """Along the axes on which a space is staggered."""
            return {a: band(mesh.axes[a]) for a, face in enumerate(space.staggered) if face}

        def from_cells(band: Callable[[Axis], Band]) -> BlockOperator:
            return stack(Kronecker(space, mesh.cells, bands(space, band)) for space in spaces)

        #: From cells to the places of the components: their mean, and their sum.
        self.mean: Linear = from_cells(stencils.mean_to_walls)
        self.beside = from_cells(partial(stencils.to_faces, weights={-1: 1, 0: 1}))
        #: From those places back to cells, and the adjoint of that.
        halves = partial(stencils.to_cells, weights={0: 0.5, 1: 0.5})
        centres = [Kronecker(mesh.cells, space, bands(space, halves)) for space in spaces]
        self.centre: Linear = diagonal(centres)
        self.centre_adjoint: Linear = diagonal(adjoint(mesh, centre) for centre in centres)
        #: The share of each component's square that is slip along a wall, and not strain in the
        #: fluid. None if no wall has a slip length. And from a component to its part in the fluid.
        self.slipping: Vector | None = None
        self.unslipped: Linear = IDENTITY
        if any(((x > 0) & (x < 1)).any() for x in slip.values()):
            self.slipping = fields.fixed(lambda: Block(map(self._slipping, spaces, self.axes)))
            self.unslipped = Product(fields.fixed(_root_of_rest, self.slipping))
        #: Whether no side holds the fluid back, or lets it out.
        self.slips = not any(x.any() for x in slip.values()) and not any(
            any(x.crossed) for x in mesh.axes
        )

        #: The factor on the viscosity, for the links between faces that a preconditioner uses.
        self.linked: Linear = IDENTITY
        #: From D u to the part of it that friction resists.
        self.dilatation: Linear = IDENTITY

    def _further_components(self) -> list[Component]:
        return []

    def _slipping(self, space: Space, axes: tuple[int, ...]) -> Vector:
        layers = [
            (plane, plane.on_edges((factor > 0) * (1 - factor**2), sum(axes) - plane.axis))
            for plane, factor in self._slip.items()
            if len(axes) == 2 and plane.axis in axes
        ]
        return minimum(self._fields.on_sides(space, layers), 1)

    def rate(self, velocity: Vector, walls: Vector | None) -> Vector:
        return self.of @ velocity if walls is None else self.of @ velocity + walls


@fused
def _root_of_rest(share: Vector) -> Vector:
    return sqrt(1 - share)


def slip_factor(case: Case, plane: Plane) -> Array:
    """The factor on the shear at a side: 1 for no slip, and 0 for free slip.

    Its square is (h/2) / (h/2 + slip length), which makes the stress Navier's. At the open end of
    a duct the flow is held parallel to the walls, as it would flare if there were no shear.
    """
    walls = (side for a in plane.along for side in case.sides[a])
    far_end = case.conditions(plane.axis, 1 - plane.end)
    walled = bool(case.solid) or any(side.kind == "no-slip" for side in walls)
    duct = walled and any(x.crossed for x in far_end)

    def squared(side: Side) -> float:
        holds = side.sticks or (side.kind == "open" and duct)
        return holds / (1 + 2 * (side.slip_length or 0) / plane.width)

    return np.sqrt(plane.mean(squared))
