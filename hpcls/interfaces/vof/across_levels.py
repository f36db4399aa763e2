"""A sharp interface that crosses from level to level.

Its shape is found on the `Overlap`, where each level has cells of its own beyond its jumps. One
that covers finer leaves has their volume, and one within a coarser leaf has what that leaf's plane
gives it. A coarse face passes the sum of what its halves do.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from hpcls_kernels import (
    Block,
    Vector,
    add_parts,
    fused,
    maximum,
    minimum,
    ones_like,
    select,
    single,
    sqrt,
)
from hpcls_kernels.composition import Linear

from ...geometry.operators.overlap import Halves, Overlap
from ...physics.band import NarrowBand, at_interface
from ...physics.fluids import mixed, without_traces
from ...physics.momentum import capillarity
from ...physics.terms import Action, Flow
from .geometry import Geometry
from .planes import TINY, InterfacePlane
from .reconstruction import OfOneLevel, OnOneLevel, Surface, plane_of, planes, upwind_marker
from .scheme import SharpFields

#: A level serves an interface with so many of its cells in a radius of curvature.
_CELLS_IN_RADIUS = 16
#: In cells, either way: the facets whose normals are compared.
_NEAR = 3


class OnLeaves(NamedTuple):
    """A `Reconstructed` interface."""

    stored: Surface
    face_value: Vector
    on_halves: tuple[Vector, ...]

    def surface(self) -> Surface:
        return self.stored


@dataclass(frozen=True, eq=False)
class AcrossLevels:
    """A `Reconstruction`."""

    overlap: Overlap
    geometry: Geometry  # on that

    def __call__(self, band: NarrowBand, marker: Vector) -> OnLeaves:
        wider, filled = _overlapping(self, band, marker)
        return _on_leaves(self, band, wider, OnOneLevel(self.geometry)(wider, filled))

    def filled(self, marker: Vector) -> Vector:
        """The marker on the overlap."""
        overlap, even = self.overlap, self.overlap.of_cells @ marker
        own, ones = self.own_planes(even), ones_like(even)
        plane = InterfacePlane(_each(overlap.of_parent, own.normal), overlap.of_parent @ own.offset)
        sides, shares = (overlap.sides @ ones).parts, (overlap.shares @ ones).parts
        for axis, part in enumerate(zip(sides, shares, strict=True)):
            plane = plane.slab(axis, *part)
        return at_interface(mixed(even) * abs(sides[0])).fill(plane.share, even)

    def own_planes(self, even: Vector) -> InterfacePlane:
        """In the mixed cells. `even` is the marker, with each leaf's own value throughout it."""
        plane, _ = plane_of(self.geometry, without_traces(even))
        return InterfacePlane(*map(at_interface(mixed(even)).restrict, plane))

    def upwind(
        self, axis: int, marker: Vector, swept: Vector
    ) -> tuple[Vector, list[tuple[Halves, Vector]]]:
        overlap, along = self.overlap, self.geometry.stencils.directions[axis]
        spread, merged, ratio = (
            x.entries[axis, axis] for x in (overlap.of_faces, overlap.to_faces, overlap.face_ratio)
        )
        swept = spread @ swept
        own = upwind_marker(
            self.geometry, along, self.filled(marker), swept / (ratio @ ones_like(swept))
        )
        upwind = merged @ own
        return upwind, [(overlap.halves[axis], swept * (own - spread @ upwind))]


def _each(operator: Linear, block: Vector) -> Vector:
    return (
        Block(operator @ x for x in block.parts) if isinstance(block, Block) else operator @ block
    )


@fused
def _overlapping(own: AcrossLevels, band: NarrowBand, marker: Vector) -> tuple[NarrowBand, Vector]:
    labels = single(select(own.overlap.of_cells @ band.labels, 1, 0))
    return NarrowBand(own.geometry.ops, labels), own.filled(marker)


@fused
def _on_leaves(
    own: AcrossLevels, band: NarrowBand, wider: NarrowBand, found: OfOneLevel
) -> OnLeaves:
    """The coarse leaf at a jump must know what its halves wet, or its area would not close."""
    overlap, ops, marker = own.overlap, own.geometry.ops, found.marker
    wetted = wider.on_mixed_faces(marker, found.face_value, select(ops.above @ marker - 0.5, 1, 0))
    face_value = overlap.to_faces @ wetted
    halves = Block(x.mask @ y for x, y in zip(overlap.halves, ones_like(wetted).parts, strict=True))
    agreed = select(halves, wetted, overlap.of_faces @ face_value)
    surface = found._replace(planes=found.planes._replace(face_value=agreed)).surface()
    ratio, area = overlap.ratio @ ones_like(marker), surface.area
    for _ in range(2 if own.geometry.cells.radii else len(area.parts) - 1):
        area = area * ratio
    lengths = {name: getattr(surface, name) * ratio for name in ("place", "moment")}
    inverses = {name: getattr(surface, name) / ratio for name in ("curvature", "density")}
    surface = surface._replace(area=area, **lengths, **inverses)
    stored = (
        band.cells.restrict(_each(overlap.to_cells, wider.cells.restrict(x))) for x in surface
    )
    return OnLeaves(Surface(*stored), face_value, wetted.parts)


def capillarity_across_levels(own: AcrossLevels, weight: tuple[float, ...], flow: Flow) -> Action:
    """On a jump each half has the force of a face between its two leaves, with the `weight` Δρ g of
    what it wets. So a pressure balances a uniform potential there too."""
    assert isinstance(flow.auxiliary, SharpFields)
    marker, phi = without_traces(flow.marker), flow.band.cells.fill(flow.potential)

    def force(halves: Halves, wetted: Vector, face_value: Vector, regular: Vector) -> Vector:
        lower, upper = halves.below @ marker, halves.above @ marker
        low, high = halves.below @ phi, halves.above @ phi
        # A pure leaf has no potential.
        low, high = select(abs(low), low, high), select(abs(high), high, low)
        fall = add_parts((halves.way @ ones_like(wetted)) * Block(weight))
        own = halves.per_volume @ ((upper - wetted) * high - (lower - wetted) * low + wetted * fall)
        given = face_value * (halves.per_volume @ fall)  # by `Gravity`
        return select(halves.coarse @ ones_like(regular), own - given, regular)

    each = flow.auxiliary.on_halves, flow.face_value.parts, capillarity(flow).force.parts
    return Action(Block(map(force, own.overlap.halves, *each)))


@fused
def leaf_planes(own: AcrossLevels, marker: Vector) -> InterfacePlane:
    """In the mixed leaves, and zero in the others."""
    plane = own.own_planes(own.filled(marker))
    return InterfacePlane(
        *(select(mixed(marker), _each(own.overlap.to_cells, x), 0) for x in plane)
    )


@fused
def refined(marker: Vector, plane: InterfacePlane, centre: Vector, size: Vector) -> Vector:
    """Each new leaf has the marker and the plane of its old one, and is a box in that unit cell."""
    own = InterfacePlane(plane.normal * size, plane.offset - add_parts(plane.normal * centre))
    return select(mixed(marker) * (1 - size.parts[-1]), own.share, marker)


@fused
def coarseness(own: AcrossLevels, band: NarrowBand, marker: Vector) -> Vector:
    """In the leaves that the interface cuts or bounds it is over 1 if they are too coarse, and four
    times as much in a parent. It is -1 in the others.

    The facets near a cell cancel as their normals differ: on a curve, and on two sides of a film.
    """
    geometry, (wider, filled) = own.geometry, _overlapping(own, band, marker)
    known, facets, _ = planes(geometry, wider, filled)

    def summed(field: Vector) -> Vector:
        for along in geometry.stencils.directions:
            field = add_parts(Block(along.shifts[n] @ field for n in range(-_NEAR, _NEAR + 1)))
        return field

    def cancelled(vectors: Vector, sizes: Vector) -> Vector:
        return 1 - sqrt(add_parts(vectors * vectors)) / (sizes + TINY)

    ones = ones_like(filled)
    inner = geometry.ops.smooth @ ones - 0.99  # the outermost cells have no normals
    sizes = select(minimum(known, inner), facets.size, 0)
    near = Block(map(summed, select(sizes, sizes * facets.normal, 0).parts)), summed(sizes)
    further = Block(map(summed, near[0].parts)), summed(near[1])
    most = ((_NEAR + 0.5) / _CELLS_IN_RADIUS) ** 2 / 6  # on a circle
    around_axis = (
        geometry.hoop(facets.place, facets.normal) * geometry.widest(ones) * _CELLS_IN_RADIUS
    )
    found = maximum(cancelled(*near) / most, around_axis * around_axis)
    film = minimum(cancelled(*further) / (2 * most), 0.5)  # that a parent would see
    found = maximum(found, film)
    return own.overlap.to_cells @ select(known, select(near[1], found, 0), -1)
