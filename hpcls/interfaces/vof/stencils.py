"""The operators that a sharp interface needs besides the `Discretization`."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcls_kernels import Band, BlockOperator, Kronecker, Vector, diagonal, fused, select, stack
from hpcls_kernels.composition import Linear, Product

from ...geometry.domain import Domain
from ...geometry.mesh import Mesh
from ...geometry.operators import stencils
from ...geometry.operators.cartesian import to_faces
from ...geometry.operators.links import Links
from ...geometry.operators.weighted import IDENTITY
from ...geometry.solids.cut import inverse
from ..level_set.stencils.cut_spline import second_difference

#: Cells of a column, on either side of its middle one.
HALF_COLUMN = 4


@dataclass(frozen=True, eq=False)
class Direction:
    """Along one axis. Beyond the box every field is zero."""

    axis: int
    #: As those of the `Discretization`, for this axis's faces alone.
    below: Linear
    above: Linear
    low_face: Linear
    high_face: Linear
    div: Linear  # of a flux per area of the whole face
    plain_div: Linear  # the same, as if there were no solids
    area: Linear  # multiplies by the area of the whole face
    second: Linear  # δ², mirrored at sides and solids
    #: By their distance in cells: the value in that cell; and its volume over its cross-section.
    shifts: dict[int, Linear]
    lengths: dict[int, Linear]
    links: tuple[tuple[Links, ...], ...]  # of each velocity component, the regular ones first


@dataclass(frozen=True, eq=False)
class Neighbour:
    """One of the cells around a cell, across a face, an edge or a corner."""

    shift: Linear
    gaps: dict[int, Linear]  # multiply by the way from the cell's centre to its centre, per axis


@dataclass(frozen=True, eq=False)
class SharpStencils:
    directions: tuple[Direction, ...]
    neighbours: tuple[Neighbour, ...]
    widths: BlockOperator  # multiplies by each of a cell's
    resolved: tuple[bool, ...]  # per axis, whether anything can vary along it
    #: `ops.volume_mean`, on the faces of walls too.
    face_share: Linear
    per_face_volume: Linear
    in_fluid: Linear  # zeroes the faces that have no fluid on either side
    #: From amounts in cells, one for each axis, to the faces' share of them per volume.
    to_faces: Linear


def _scale(mesh: Mesh, axis: int, line: np.ndarray) -> Kronecker:
    return Kronecker(mesh.cells, mesh.cells, {axis: Band.diagonal(line)})


def _shift(mesh: Mesh, steps: dict[int, int]) -> Linear:
    bands = {
        a: Band((mesh.grid.cells[a],) * 2, {n: 1}, mesh.grid.periodic[a])
        for a, n in steps.items()
        if n
    }
    return Kronecker(mesh.cells, mesh.cells, bands) if bands else IDENTITY


def _rolled(mesh: Mesh, axis: int, line: np.ndarray, by: int) -> np.ndarray:
    return line.take(np.arange(len(line)) + by, mode="wrap" if mesh.axes[axis].periodic else "clip")


def _neighbour(mesh: Mesh, steps: Sequence[int]) -> Neighbour:
    gaps: dict[int, Linear] = {
        a: _scale(mesh, a, n * (x.widths + _rolled(mesh, a, x.widths, n)) / 2)
        for a, (x, n) in enumerate(zip(mesh.axes, steps, strict=True))
        if n
    }
    return Neighbour(_shift(mesh, dict(enumerate(steps))), gaps)


def _direction(domain: Domain, a: int) -> Direction:
    mesh, uncut, axis, cut = domain.mesh, domain.uncut, domain.mesh.axes[a], domain.cut

    def part(operator: Linear, row: int, column: int) -> Linear:
        assert isinstance(operator, BlockOperator)
        return operator.entries[row, column]

    div = plain = part(uncut.div, 0, a)
    second: Linear = Kronecker(mesh.cells, mesh.cells, {a: stencils.second_difference(axis)})
    if cut:
        div = Product(domain.ops.per_volume, uncut.volume, plain)
        second = second_difference(mesh, mesh.cells, a, cut.weights.seen.parts[a], 1)
    steps, fields = range(-HALF_COLUMN, HALF_COLUMN + 1), domain.fields
    return Direction(
        a,
        part(uncut.below, a, 0),
        part(uncut.above, a, 0),
        part(uncut.low_face, a, a),
        part(uncut.high_face, a, a),
        div,
        plain,
        part(uncut.face_area, a, a),
        second,
        {n: _shift(mesh, {a: n}) for n in steps},
        {n: _scale(mesh, a, _rolled(mesh, a, axis.volumes, n)) for n in steps},
        tuple(
            (fields.regular_links(c, a), *fields.seam_links(c, a)) for c in range(len(mesh.axes))
        ),
    )


@fused
def _inverse(weights: Vector) -> tuple[Vector, Vector]:
    return inverse(weights), select(weights, 1, 0)


def build_stencils(domain: Domain) -> SharpStencils:
    mesh, axes = domain.mesh, list(enumerate(domain.mesh.axes))
    share = domain.fields.face_share(stack(to_faces(mesh, stencils.mean_of_volume)))
    per_face_volume, in_fluid = domain.fields.per_face_volume(), IDENTITY
    if cut := domain.cut:
        per_fluid, wet = domain.fields.fixed(_inverse, cut.weights.face_volume)
        in_fluid = Product(wet)
        share = Product(per_fluid, share, cut.weights.volume)
        per_face_volume = Product(per_fluid, per_face_volume)
    return SharpStencils(
        tuple(_direction(domain, a) for a, _ in axes),
        tuple(
            _neighbour(mesh, x) for x in itertools.product((-1, 0, 1), repeat=len(axes)) if any(x)
        ),
        stack(_scale(mesh, a, x.widths) for a, x in axes),
        tuple(x in mesh.resolved for x in mesh.axes),
        share,
        per_face_volume,
        in_fluid,
        Product(
            domain.ops.fractions.per_volume,
            domain.uncut.to_faces,
            diagonal(domain.uncut.per_volume for _ in axes),
        ),
    )
