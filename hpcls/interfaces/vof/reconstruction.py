"""From the marker to the interface's shape, and its share of each face. Each fused function is one
sweep of the band."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from hpcls_kernels import Block, Vector, clip, double, fused, maximum, select, single, sqrt
from hpcls_kernels.composition import Linear

from ...geometry.operators.overlap import Halves
from ...physics.band import NarrowBand, at_interface
from ...physics.fluids import PURE, mixed, mixed_faces, without_traces
from . import normals
from .curvature import fit, heights
from .curvature.heights import Shape
from .geometry import Geometry
from .planes import TINY, InterfacePlane
from .stencils import Direction

#: A facet with less than this share of a face's area only cuts off a corner.
_CORNER = 0.05


class Planes(NamedTuple):
    """All but `known` are restricted to the band."""

    known: Vector  # 1 in the cells that the interface cuts or bounds, and 0 in the others
    facets: fit.Facets
    face_value: Vector  # Ψθ


def plane_of(geometry: Geometry, marker: Vector) -> tuple[InterfacePlane, Vector]:
    """In the unit cell, and its unit normal in space. That of a pure cell lies along its edge."""
    normal = normals.normal(geometry.ops, geometry.stencils, marker)
    return InterfacePlane.holding(
        geometry.cells.to_unit @ normal, clip(marker, PURE, 1 - PURE)
    ), normal


def _largest_jump(geometry: Geometry, marker: Vector) -> Vector:
    ops = geometry.ops
    jumps = ops.open @ abs(ops.above @ marker - ops.below @ marker)
    return functools.reduce(maximum, maximum(ops.low_face @ jumps, ops.high_face @ jumps).parts)


def _face_value(geometry: Geometry, marker: Vector, plane: InterfacePlane) -> Vector:
    """A mean of what the two planes wet, in which the purer cell counts for more. So the potential
    of a cell ceases to matter as the interface leaves it."""
    ops, mixing = geometry.ops, sqrt(marker * (1 - marker)) + TINY
    low, high = (select(mixed(marker), plane.wetted(side), marker) for side in (-1, 1))
    lower, upper = ops.below @ mixing, ops.above @ mixing
    faces = zip(geometry.stencils.directions, high.parts, low.parts, strict=True)
    below, above = map(Block, zip(*((x.below @ a, x.above @ b) for x, a, b in faces), strict=True))
    return (below * upper + above * lower) / (lower + upper)


@fused
def planes(geometry: Geometry, band: NarrowBand, marker: Vector) -> Planes:
    marker = without_traces(marker)
    (plane, normal), jump = plane_of(geometry, marker), _largest_jump(geometry, marker)
    known = select(maximum(mixed(marker), jump - (1 - PURE)), 1, 0)
    centroid, area = plane.facet(clip(marker, PURE, 1 - PURE))
    # Where the interface follows the faces, a facet may be a mere corner, and yet is all there is.
    size = maximum(geometry.relative_area(area, plane.normal), jump - 0.5)
    facets = fit.Facets(geometry.cells.place(centroid), normal, size)
    return Planes(
        band.cells.fill(single(known)),
        fit.Facets(*map(band.cells.restrict, facets)),
        band.faces.restrict(_face_value(geometry, marker, plane)),
    )


def _is_corner(found: Planes) -> Vector:
    """Such a cell has no curvature of its own. If that differed from its neighbours', a drop could
    rest only once the cell had emptied, which takes for ever."""
    return _CORNER - found.facets.size


@fused
def from_heights(geometry: Geometry, marker: Vector, found: Planes) -> tuple[Shape, Vector]:
    """Restricted to the `known` cells; and 1 in those of them whose columns fail."""
    known = at_interface(found.known)
    shape, fails = heights.shape(geometry, without_traces(marker), found.facets.normal)
    fails = maximum(fails, _is_corner(found))
    return Shape(*map(known.restrict, shape)), known.fill(single(select(fails, 1, 0)))


@fused
def from_columns(
    geometry: Geometry, found: Planes, own: Shape, failed: Vector
) -> tuple[Shape, Vector]:
    """The same for the cells that have `failed`, from the sound columns that they lie in."""
    sound = double(found.known - failed)
    shape, fails = heights.shared(geometry, own, sound, found.facets.normal, _is_corner(found))
    return Shape(*map(at_interface(failed).restrict, shape)), at_interface(failed).fill(
        single(select(fails, 1, 0))
    )


@fused
def from_facets(geometry: Geometry, found: Planes, failed: Vector) -> Shape:
    return Shape(
        *map(at_interface(failed).restrict, fit.shape(geometry, found.known, found.facets))
    )


class Shapes(NamedTuple):
    """Each way to a shape serves the cells in which those before it have failed."""

    found: tuple[Shape, ...]
    failed: tuple[Vector, ...]

    @property
    def best(self) -> Shape:
        best, *others = self.found
        for shape, failed in zip(others, self.failed, strict=True):
            best = Shape(*(select(failed, a, b) for a, b in zip(shape, best, strict=True)))
        return best


def shapes(geometry: Geometry, marker: Vector, found: Planes) -> Shapes:
    own, failed = from_heights(geometry, marker, found)
    shared, left = from_columns(geometry, found, own, failed)
    return Shapes((own, shared, from_facets(geometry, found, left)), (failed, left))


def area_vector(geometry: Geometry, marker: Vector, face_value: Vector) -> Vector:
    """The interface's area in a cell, times its normal into the inside fluid. A potential of 1 in
    that cell pushes the fluid with this force."""
    ops, marker = geometry.ops, without_traces(marker)

    def part(jump: Vector) -> Vector:
        crossed = select(mixed_faces(ops, marker), jump, 0)
        return ops.face_area @ (ops.fractions.area @ crossed)

    lower, upper = part(face_value - ops.below @ marker), part(ops.above @ marker - face_value)
    return ops.high_face @ lower + ops.low_face @ upper


def upwind_marker(geometry: Geometry, along: Direction, marker: Vector, swept: Vector) -> Vector:
    """Of the volume that passes each face. That is `swept` per area of the whole face."""
    pure = without_traces(marker)
    plane, _ = plane_of(geometry, pure)

    def in_slab(side: int, face: Linear) -> Vector:
        width = clip(side * (geometry.ops.per_volume @ (face @ (along.area @ swept))), 0, 1)
        return at_interface(mixed(marker)).fill(plane.slab(along.axis, side, width).share, pure)

    low, high = in_slab(-1, along.low_face), in_slab(1, along.high_face)
    return select(swept, along.below @ high, along.above @ low)


class Surface(NamedTuple):
    """In the cells of the band. Places count from a cell's centre."""

    curvature: Vector
    place: Vector
    normal: Vector
    area: Vector  # see `area_vector`
    inward: Vector  # the normal along that
    moment: Vector  # the inside fluid's first, per volume
    density: Vector  # the facet's area per volume


class Reconstructed(Protocol):
    """What a `Reconstruction` has stored of a marker."""

    @property
    def face_value(self) -> Vector:
        """Ψθ, on the faces of the band."""

    @property
    def on_halves(self) -> tuple[Vector, ...]:
        """The same on the `Halves` of the jumps that the interface may cross."""

    def surface(self) -> Surface:
        """For a fused function to call."""


class Reconstruction(Protocol):
    def __call__(self, band: NarrowBand, marker: Vector) -> Reconstructed: ...

    def upwind(
        self, axis: int, marker: Vector, swept: Vector
    ) -> tuple[Vector, list[tuple[Halves, Vector]]]:
        """See `upwind_marker`. And the inside fluid that passes each half of a face on a jump,
        beyond its share of the whole."""


class OfOneLevel(NamedTuple):
    geometry: Geometry
    marker: Vector
    planes: Planes
    shapes: Shapes
    on_halves: tuple[Vector, ...] = ()

    @property
    def face_value(self) -> Vector:
        return self.planes.face_value

    def surface(self) -> Surface:
        geometry, cells, share = self.geometry, self.geometry.cells, without_traces(self.marker)
        curvature, place, normal = (select(self.planes.known, x, 0) for x in self.shapes.best)
        area = area_vector(geometry, self.marker, self.face_value)
        # A fitted normal may lean far from the area vector, in a speck.
        inward = select(self.shapes.failed[-1], normals.unit(area), -normal)
        moment = cells.span @ normals.unit(cells.to_unit @ normal) * (share * (share - 1) / 2)
        density = self.planes.facets.size / geometry.widest(share)
        return Surface(curvature, place, normal, area, inward, moment, density)


@dataclass(frozen=True, eq=False)
class OnOneLevel:
    """The `Reconstruction` of an interface that meets no jump."""

    geometry: Geometry

    def __call__(self, band: NarrowBand, marker: Vector) -> OfOneLevel:
        found = planes(self.geometry, band, marker)
        return OfOneLevel(self.geometry, marker, found, shapes(self.geometry, marker, found))

    def upwind(
        self, axis: int, marker: Vector, swept: Vector
    ) -> tuple[Vector, list[tuple[Halves, Vector]]]:
        return upwind_marker(
            self.geometry, self.geometry.stencils.directions[axis], marker, swept
        ), []
