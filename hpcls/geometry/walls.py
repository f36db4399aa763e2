"""What depends on the kind of each wall: the strain operator, and the wetted area."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from hpcls_kernels import (
    Backend,
    Band,
    Block,
    BlockOperator,
    Kronecker,
    Space,
    Vector,
    diagonal,
    stack,
)
from hpcls_kernels.spaces import Array, Region, region_shape

from ..case.tables import Side
from . import stencils
from .measures import adjoint, measure
from .mesh import Axis, Mesh

Sides = Sequence[tuple[Side, Side]]


class Strain:
    """The rate of strain S as a block, scaled so that its squares add up to 2 S:S.

    Stretching is at cell centres, shear at edges, and about an axis the hoop term u/r at faces.
    """

    def __init__(self, mesh: Mesh, sides: Sides, backend: Backend) -> None:
        self.components = components = list(_strain_components(mesh, sides))
        entries = {(row, a): op for row, terms in enumerate(components) for a, op in terms.items()}
        spaces = [next(iter(terms.values())).rows for terms in components]
        self.of = BlockOperator(entries)
        self.volume = diagonal(measure(mesh, space) for space in spaces)
        #: From a stress to minus its divergence.
        self.adjoint = BlockOperator(
            {(a, row): adjoint(mesh, op) for (row, a), op in entries.items()}
        )
        #: From the viscosity to the diagonal of `adjoint @ viscosity @ of`.
        self.stiffness = BlockOperator(
            {(a, row): adjoint(mesh, _squared(op)) for (row, a), op in entries.items()}
        )

        def bands(space: Space, band: Callable[[Axis], Band]) -> dict[int, Band]:
            """Along the axes on which a space is staggered."""
            return {a: band(mesh.axes[a]) for a, face in enumerate(space.staggered) if face}

        def from_cells(band: Callable[[Axis], Band]) -> BlockOperator:
            return stack(Kronecker(space, mesh.cells, bands(space, band)) for space in spaces)

        #: From cells to the places of the components: their mean, and their sum.
        self.mean = from_cells(stencils.mean_to_walls)
        self.beside = from_cells(partial(stencils.to_faces, weights={-1: 1, 0: 1}))
        #: From those places back to cells, and the adjoint of that.
        halves = partial(stencils.to_cells, weights={0: 0.5, 1: 0.5})
        centres = [Kronecker(mesh.cells, space, bands(space, halves)) for space in spaces]
        self.centre = diagonal(centres)
        self.centre_adjoint = diagonal(adjoint(mesh, centre) for centre in centres)
        #: The axes of each component: one for stretching, two for shear, none for the hoop term.
        self.axes = [tuple(terms) for terms in components]
        if mesh.axisymmetric:
            self.axes[-1] = ()
        #: Whether no wall holds the fluid back.
        self.slips = not any(side.sticks for pair in sides for side in pair)
        #: What moving walls add to the strain.
        self.walls: Vector | None = None
        if any(any(side.velocity or ()) for pair in sides for side in pair):
            self.walls = Block(
                backend.vector(s, partial(_wall_shear, mesh, sides, s)) for s in spaces
            )

    def rate(self, velocity: Vector) -> Vector:
        return self.of @ velocity if self.walls is None else self.of @ velocity + self.walls


def _strain_components(mesh: Mesh, sides: Sides) -> Iterator[dict[int, Kronecker]]:
    """For each component of the strain, its operator on each velocity component."""
    for a, axis in enumerate(mesh.axes):
        stretch = stencils.to_cells(axis, {0: -1, 1: 1})
        stretch = stretch.scaled(math.sqrt(2) * axis.open.max() / axis.widths)
        yield {a: Kronecker(mesh.cells, mesh.faces[a], {a: stretch})}
    shear = [
        stencils.gradient(axis, (low.sticks, high.sticks))
        for axis, (low, high) in zip(mesh.axes, sides, strict=True)
    ]
    for a, b in itertools.combinations(range(len(mesh.axes)), 2):
        edges = mesh.grid.space(a, b)
        yield {u: Kronecker(edges, mesh.faces[u], {x: shear[x]}) for u, x in ((a, b), (b, a))}
    if mesh.axisymmetric:
        radii = mesh.axes[0].faces
        hoop = np.divide(math.sqrt(2), radii, out=np.zeros(len(radii)), where=radii > 0)
        yield {0: Kronecker(mesh.faces[0], mesh.faces[0], {0: Band.diagonal(hoop)})}


def _squared(operator: Kronecker) -> Kronecker:
    bands = {
        a: Band(band.shape, {offset: w * w for offset, w in band.weights.items()}, band.periodic)
        for a, band in operator.bands.items()
    }
    return Kronecker(operator.rows, operator.columns, bands)


def _along(line: Array, axis: int, region: Region) -> Array:
    return line[region[axis]].reshape([-1 if a == axis else 1 for a in range(len(region))])


def _wall_shear(mesh: Mesh, sides: Sides, space: Space, region: Region) -> Array:
    shear = np.zeros(region_shape(region))
    for a, b in itertools.permutations(np.flatnonzero(space.staggered).tolist(), 2):
        axis, slide = mesh.axes[b], np.zeros(len(mesh.axes[b].faces))
        for end, sign, side in zip((0, -1), (-1, 1), sides[b], strict=True):
            slide[end] += sign * side.velocity[a] if side.velocity else 0
        slope = slide * axis.areas / axis.face_volumes
        shear += _along(slope, b, region) * _along(mesh.axes[a].open, a, region)
    return shear


def wetting(mesh: Mesh, sides: Sides, backend: Backend) -> Vector | None:
    """In each cell, cos(contact angle) times its area on walls, over its volume."""
    lines = [np.zeros(len(axis.widths)) for axis in mesh.axes]
    for axis, pair, line in zip(mesh.axes, sides, lines, strict=True):
        for end, side in zip((0, -1), pair, strict=True):
            line[end] += side.cosine * axis.areas[end] / axis.volumes[end]
    if not any(line.any() for line in lines):
        return None
    return backend.vector(
        mesh.cells, lambda region: sum(_along(line, a, region) for a, line in enumerate(lines))
    )
