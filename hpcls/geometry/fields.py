"""Where the values of a mesh's fields lie in vectors, and the ways into and out of those.

Here every cell has one. `refinement.leaves` holds fewer, and answers the same questions.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from hpcls_kernels import Backend, Block, Grid, Space, Vector, diagonal
from hpcls_kernels.components import Components, components
from hpcls_kernels.composition import Linear
from hpcls_kernels.spaces import Array, Indices, Region, region_shape, within

from .boundaries.sides import Plane
from .mesh import Mesh
from .operators import stencils
from .operators.cartesian import discretize, to_faces
from .operators.coarsening import Level, hierarchy
from .operators.discretization import Discretization
from .operators.links import CellLinks, Links, cartesian_links
from .operators.measures import scaling
from .operators.overlap import Overlap
from .operators.strain_operators import Component, StrainOperators, kronecker_strain
from .operators.velocity_links import VelocityLinks, velocity_links

if TYPE_CHECKING:
    from .operators.strain import Strain

T = TypeVar("T")
#: The values in a region of the mesh, from it and its points' coordinates. It may have a step.
Sampler = Callable[[Region, tuple[Array, ...]], ArrayLike]
Layers = Sequence[tuple[Plane, ArrayLike]]
_SLAB_POINTS = 1 << 17


class Stored(NamedTuple):
    """A field as a file holds it, whatever the ranks. This one writes a `region`."""

    shape: tuple[int, ...]
    region: Region
    values: Callable[[], np.ndarray]  # all ranks must call it together


class Fields:
    #: Whether its cells are the leaves of several levels, and not the mesh's own.
    refined = False

    def __init__(self, mesh: Mesh, backend: Backend) -> None:
        self.mesh, self.backend = mesh, backend

    @property
    def cell_count(self) -> int:
        return self.mesh.cells.size

    def discretization(self) -> Discretization:
        return discretize(self.mesh)

    def strain(self, parts: Sequence[Component], slip: dict[Plane, Array]) -> StrainOperators:
        return kronecker_strain(self.mesh, parts, slip, self.on_sides)

    def regular_links(self, component: int, axis: int) -> Links:
        return cartesian_links(self.mesh, component, axis)

    def seam_links(self, component: int, axis: int) -> tuple[Links, ...]:
        """Those at the jumps between levels."""
        return ()

    def cell_links(self, uncut: Discretization) -> CellLinks:
        ends = (partial(stencils.to_faces, weights={offset: 1}) for offset in (-1, 0))
        return CellLinks.of(uncut.face_area, *(diagonal(to_faces(self.mesh, x)) for x in ends))

    def per_face_volume(self) -> Linear:
        return diagonal(
            scaling(faces, [1 / x.measure(a == b) for b, x in enumerate(self.mesh.axes)])
            for a, faces in enumerate(self.mesh.faces)
        )

    def velocity_links(
        self, uncut: Discretization, strain: Strain, levels: Callable[[], Sequence[Level]]
    ) -> VelocityLinks:
        return velocity_links(self.mesh, strain, levels)

    def overlaps(self) -> list[tuple[Fields, Overlap]]:
        """One, if an interface may cross from level to level."""
        return []

    def face_share(self, finest: Linear) -> Linear:
        """The mean of the cells over each face's control volume, from that of the finest level."""
        return finest

    def multigrid(self) -> list[Level]:
        return hierarchy(self.mesh)

    def space(self, space: Space) -> Space:
        """That of the vectors for one of the mesh's."""
        return space

    def fixed(self, function: Callable[..., T], *arguments: Any) -> T:
        """Vectors that a model keeps. A regrid calls the function again, and overwrites them."""
        return function(*arguments)

    def constant(self, space: Space, value: float) -> Vector:
        return self.backend.vector(self.space(space), value)

    def cell_size(self, space: Space) -> Vector:
        return self.sample(space, lambda region, _: self.mesh.cell_size(space, region))

    def sample(self, space: Space, values: Sampler) -> Vector:
        """A slab at a time, to spare memory."""

        def by_slabs(region: Region) -> Array:
            result = np.empty(region_shape(region))
            thickness, (first, *rest) = max(_SLAB_POINTS // math.prod(result.shape[1:]), 1), region
            for start in range(first.start, first.stop, thickness):
                slab = slice(start, min(start + thickness, first.stop)), *rest
                rows = slice(start - first.start, slab[0].stop - first.start)
                result[rows] = values(slab, self.mesh.coordinates(space, slab))
            return result

        return self.backend.vector(space, by_slabs)

    def by_boxes(
        self, compute: Callable[[Region], T]
    ) -> Callable[[Space, Callable[[T], Array]], Vector]:
        """Computes something once for each box of cells, and makes vectors of the arrays in it.
        Those for faces have one more entry along their axis."""
        found = compute(self.backend.region(self.mesh.cells))
        return lambda space, pick: self.backend.vector(
            space, lambda region: pick(found)[tuple(map(slice, region_shape(region)))]
        )

    def on_sides(self, space: Space, layers: Layers, base: float = 0.0) -> Vector:
        """A field that is `base`, plus each plane's values on or beside that plane."""

        def values(region: Region) -> Array:
            field = np.full(region_shape(region), base)
            for plane, layer in layers:
                if place := plane.layer(space, region):
                    field[place] += np.broadcast_to(layer, plane.shape_of(space))[
                        plane.within(region)
                    ]
            return field

        return self.backend.vector(space, values)

    def on_faces(
        self, sides: Sequence[Plane], values: Callable[[Plane], ArrayLike], base: float = 0.0
    ) -> Vector:
        """The same for each side's own faces, as a block."""
        return Block(
            self.on_sides(faces, [(x, values(x)) for x in sides if x.axis == a], base)
            for a, faces in enumerate(self.mesh.faces)
        )

    def beside(self, plane: Plane, field: Vector) -> Array:
        """A field's values on or beside a side, on every rank."""
        region, found = self.backend.region(field.space), np.zeros(plane.shape_of(field.space))
        if layer := plane.layer(field.space, region):
            found[plane.within(region)] = self.backend.take(field, layer)
        return self.backend.team.sum(found)

    def reader(self, space: Space, points: Sequence[Indices]) -> Callable[[Vector], Array]:
        """Of a field's values at some indices. Summed over the ranks, they are whole."""
        own = within(region := self.backend.region(space), points)
        index = tuple(x[own] - part.start for x, part in zip(points, region, strict=True))

        def read(field: Vector) -> Array:
            values = np.zeros(own.shape)
            values[own] = self.backend.take(field, index)
            return values

        return read

    def gathered(self, field: Vector) -> Array:
        """All of a vector, on every rank."""
        backend, whole = self.backend, np.empty(field.space.shape)
        for region, values in backend.team.collect(
            (backend.region(field.space), backend.owned(field))
        ):
            whole[region] = values
        return backend.team.broadcast(whole)

    def whole(self, field: Vector) -> Array:
        """With a value for each point of the mesh."""
        return self.gathered(field)

    def stored(self, field: Vector) -> Stored:
        space = field.space
        return Stored(space.shape, self.backend.region(space), lambda: self.backend.peek(field))

    def restored(self, space: Space, values: Callable[[Region], Array]) -> Vector:
        """From a function that reads a region of what was `stored`."""
        return self.backend.vector(space, values)

    def coordinates(self) -> tuple[Array, ...]:
        """Of this rank's cells. They broadcast against its part of a vector."""
        return self.mesh.coordinates(self.mesh.cells, self.backend.region(self.mesh.cells))

    def profile(self, values: np.ndarray, axis: int) -> Array:
        """From this rank's cells, the sums over each plane of cells across an axis."""
        amounts = np.zeros(self.mesh.grid.cells[axis])
        others = tuple(b for b in range(values.ndim) if b != axis)
        amounts[self.backend.region(self.mesh.cells)[axis]] = values.sum(others)
        return self.backend.team.sum(amounts)

    def components(self, member: np.ndarray, *weights: np.ndarray) -> Components:
        """The connected parts of some of the cells, with the sums of weights over each."""
        region = self.backend.region(self.mesh.cells)
        return components(self.backend.team, self.mesh.grid, region, member, *weights)

    def pockets(self, volume: Vector, aperture: Vector) -> tuple[Vector, int]:
        """For each cell, the number of its part of the fluid, or 0; and a bound on those.

        Cells are joined by their open faces, so the search runs on a grid of both.
        """
        mesh, backend, fluid = self.mesh, self.backend, self.backend.owned(volume) > 0
        member = np.zeros([2 * n for n in fluid.shape], bool)
        member[odd := (slice(1, None, 2),) * fluid.ndim] = fluid
        for a, part in enumerate(aperture.parts):
            low = backend.owned(part)[tuple(map(slice, fluid.shape))]
            member[(*odd[:a], slice(0, None, 2), *odd[a + 1 :])] = low > 0
        grid = Grid(tuple(2 * n for n in mesh.grid.cells), mesh.grid.periodic)
        region = tuple(slice(2 * x.start, 2 * x.stop) for x in backend.region(mesh.cells))
        found = components(backend.team, grid, region, member)
        numbers = backend.vector(mesh.cells, lambda _: found.numbers[found.pieces[odd]])
        return numbers, len(found.sums)
