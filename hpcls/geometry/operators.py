"""The operators of a staggered mesh. All that the algorithm knows of geometry is here."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from hpcls_kernels import Band, BlockOperator, Kronecker, Space, diagonal, join, stack

from . import stencils
from .mesh import Axis, Mesh


def measure(mesh: Mesh, space: Space) -> Kronecker:
    """M: the control volume of each point, which weights the inner product."""
    axes = enumerate(zip(mesh.axes, space.staggered, strict=True))
    return Kronecker(
        space, space, {a: Band.diagonal(axis.measure(face)) for a, (axis, face) in axes}
    )


def adjoint(mesh: Mesh, operator: Kronecker) -> Kronecker:
    """M⁻¹ Bᵀ M: the transpose of B under the weighted inner products."""
    bands = {}
    for a, band in operator.bands.items():
        rows, columns = (
            mesh.axes[a].measure(s.staggered[a]) for s in (operator.rows, operator.columns)
        )
        bands[a] = band.T.scaled(1 / columns, rows)
    return Kronecker(operator.columns, operator.rows, bands)


class Operators:
    """Scalars live in cells, and a velocity is a block with each component on its own faces."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        cells, axes = mesh.cells, list(enumerate(mesh.axes))

        def to_faces(band: Callable[[Axis], Band]) -> BlockOperator:
            return stack(Kronecker(mesh.faces[a], cells, {a: band(axis)}) for a, axis in axes)

        def to_cells(band: Callable[[Axis], Band]) -> list[Kronecker]:
            return [Kronecker(cells, mesh.faces[a], {a: band(axis)}) for a, axis in axes]

        self.volume = measure(mesh, cells)  # M_C
        self.face_volume = diagonal(measure(mesh, faces) for faces in mesh.faces)  # M_F
        self.grad = to_faces(stencils.gradient)  # G
        self.div = join(to_cells(stencils.divergence))  # D = -M_C⁻¹ Gᵀ M_F
        self.mean = to_faces(stencils.mean)  # Π
        self.share = to_faces(stencils.share)
        #: The cell on either side of a face, and the jumps across the faces before and after it.
        self.below = to_faces(lambda axis: stencils.to_faces(axis, {-1: 1}))
        self.above = to_faces(lambda axis: stencils.to_faces(axis, {0: 1}))
        self.jump_before = to_faces(lambda axis: stencils.jump(axis, -1))
        self.jump_after = to_faces(lambda axis: stencils.jump(axis, 1))
        #: Zeroes the faces on walls.
        self.open = diagonal(
            Kronecker(mesh.faces[a], mesh.faces[a], {a: Band.diagonal(axis.open)})
            for a, axis in axes
        )
        #: From face speeds to half of what flows through a cell's faces, over its volume.
        self.turnover = join(
            to_cells(
                lambda x: stencils.to_cells(x, {0: 0.5, 1: 0.5}).scaled(1 / x.volumes, x.areas)
            )
        )
        #: A velocity's components at cell centres.
        self.centre = diagonal(to_cells(lambda axis: stencils.to_cells(axis, {0: 0.5, 1: 0.5})))
        #: Per axis, volume times position.
        self.moments = stack(
            Kronecker(
                cells, cells, self.volume.bands | {a: Band.diagonal(axis.volumes * axis.centres)}
            )
            for a, axis in axes
        )
        self._add_interface_operators()
        self._add_convection_operators()

    def _add_interface_operators(self) -> None:
        mesh, count = self._mesh, len(self._mesh.axes)
        nodes = mesh.grid.space(*range(count))
        means = {a: stencils.mean_to_walls(axis) for a, axis in enumerate(mesh.axes)}
        gathers = adjoint(mesh, Kronecker(nodes, mesh.cells, means)).bands
        self.node_volume = measure(mesh, nodes)
        #: The whole gradient at the mesh nodes, and the divergence that is dual to it.
        self.node_grad = stack(
            Kronecker(nodes, mesh.cells, means | {a: stencils.gradient(axis)})
            for a, axis in enumerate(mesh.axes)
        )
        self.node_div = join(
            Kronecker(mesh.cells, nodes, gathers | {a: stencils.divergence(axis)})
            for a, axis in enumerate(mesh.axes)
        )
        #: The whole gradient at cell centres, and each of its components' mean on the faces.
        self.cell_grad = stack(
            Kronecker(mesh.cells, mesh.cells, {a: stencils.central(axis)})
            for a, axis in enumerate(mesh.axes)
        )
        self.normal_mean = diagonal(self.mean.entries[a, 0] for a in range(count))

        def tangent(a: int, b: int) -> Kronecker:
            bands = {a: stencils.mean(mesh.axes[a]), b: stencils.central(mesh.axes[b])}
            return Kronecker(mesh.faces[a], mesh.cells, bands)

        #: The derivatives that lie in each face: one in 2D, two in 3D.
        self.tangents = [
            stack(tangent(a, (a + turn) % count) for a in range(count)) for turn in range(1, count)
        ]

    def _add_convection_operators(self) -> None:
        """Momentum `a` leaves its control volume along `b`, through a cell centre or an edge."""
        mesh = self._mesh
        carry, spread, balance = {}, {}, {}
        pairs = itertools.product(enumerate(mesh.axes), repeat=2)
        for flux, ((a, along), (b, across)) in enumerate(pairs):
            if a == b:
                place, carried = mesh.cells, stencils.to_cells(along, {0: 0.5, 1: 0.5})
                bands = (
                    carried.scaled(columns=along.areas),
                    carried,
                    stencils.to_faces(along, {-1: -1, 0: 1}).scaled(
                        along.open / along.face_volumes
                    ),
                )
            else:
                place = mesh.grid.space(a, b)
                bands = stencils.share(along), stencils.mean(across), stencils.divergence(across)
            carry[flux, b] = Kronecker(place, mesh.faces[b], {a: bands[0]})
            spread[flux, a] = Kronecker(place, mesh.faces[a], {b: bands[1]})
            balance[a, flux] = Kronecker(mesh.faces[a], place, {b: bands[2]})
        #: The mass flux and the velocity on the sides of the faces' control volumes.
        self.carry, self.spread = BlockOperator(carry), BlockOperator(spread)
        #: The divergence over those control volumes.
        self.face_div = BlockOperator(balance)


def scaling(space: Space, lines: list[np.ndarray]) -> Kronecker:
    """A diagonal operator: the product of one factor per axis."""
    return Kronecker(space, space, dict(enumerate(map(Band.diagonal, lines))))
