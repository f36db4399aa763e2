"""The operators of a staggered mesh. All that the algorithm knows of geometry is here."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from typing import Any

from hpcls_kernels import Band, BlockOperator, Kronecker, Vector, diagonal, join, maximum, stack
from hpcls_kernels.spaces import Array

from . import stencils
from .measures import adjoint, measure, scaling
from .mesh import Axis, Mesh
from .spline import NodeGradient, SplineGradient
from .weighted import IDENTITY, Linear, Product


def _passable(axis: Axis) -> Array:
    return axis.open + axis.at_ends(*axis.crossed)


class Operators:
    """Scalars live in cells, and a velocity is a block with each component on its own faces."""

    def __init__(self, mesh: Mesh, cubic_area: bool = True) -> None:
        self._mesh = mesh
        self.node_grad: NodeGradient = SplineGradient(mesh, cubic_area)
        cells, axes = mesh.cells, list(enumerate(mesh.axes))

        def per_face(line: Callable[[Axis], Array]) -> Linear:
            return diagonal(
                Kronecker(faces, faces, {a: Band.diagonal(line(mesh.axes[a]))})
                for a, faces in enumerate(mesh.faces)
            )

        def to_faces(band: Callable[[Axis], Band]) -> Any:
            return stack(Kronecker(mesh.faces[a], cells, {a: band(axis)}) for a, axis in axes)

        def to_cells(band: Callable[[Axis], Band]) -> list[Kronecker]:
            return [Kronecker(cells, mesh.faces[a], {a: band(axis)}) for a, axis in axes]

        volume = measure(mesh, cells)
        self.volume: Linear = volume  # M_C
        self.per_volume: Linear = scaling(cells, [1 / axis.volumes for _, axis in axes])
        self.face_volume: Linear = diagonal(measure(mesh, faces) for faces in mesh.faces)  # M_F
        self.face_area = diagonal(
            scaling(faces, [x.areas if b == a else x.volumes for b, x in axes])
            for a, faces in enumerate(mesh.faces)
        )
        self.grad = to_faces(stencils.gradient)  # G
        self.div: Linear = join(to_cells(stencils.divergence))  # D = -M_C⁻¹ Gᵀ M_F
        self.slope = self.grad  # the same, but never weighted by a solid
        #: G on the free faces, down to zero on open sides.
        self.pressure_grad = to_faces(lambda axis: stencils.gradient(axis, axis.outlets))
        self.mean = to_faces(stencils.mean)  # Π
        self.share = to_faces(stencils.share)
        #: The cell on either side of a face, and the jumps across the faces before and after it.
        self.below = to_faces(lambda axis: stencils.to_faces(axis, {-1: 1}))
        self.above = to_faces(lambda axis: stencils.to_faces(axis, {0: 1}))
        self.jump_before = to_faces(lambda axis: stencils.jump(axis, -1))
        self.jump_after = to_faces(lambda axis: stencils.jump(axis, 1))
        #: These keep the faces between cells; those whose velocity is solved for; and all that
        #: fluid crosses. In a closed box they are the same.
        self.open = per_face(lambda axis: axis.open)
        self.free = per_face(lambda axis: axis.free)
        self.passable = per_face(_passable)
        #: The squared distance between the cells on either side of a face.
        self.squared_spacing = per_face(lambda axis: axis.straddle(axis.widths) ** 2)
        #: On faces, where solids cut them: A, W⁻¹, and their product, which weighs body forces.
        self.aperture: Linear = IDENTITY
        self.per_fluid: Linear = IDENTITY
        self.exposed: Linear = IDENTITY
        self.unexposed: Linear = IDENTITY  # its inverse
        #: Zeroes the cells within solids.
        self.in_fluid: Linear = IDENTITY
        #: The factor on each face's conductance in the pressure equation.
        self.conduction: Linear = IDENTITY
        #: From face speeds to half of what flows through a cell's faces, over its volume.
        self.turnover: Linear = join(
            to_cells(
                lambda x: stencils.to_cells(x, {0: 0.5, 1: 0.5}).scaled(1 / x.volumes, x.areas)
            )
        )
        #: The face on either side of a cell, per axis.
        self.low_face = diagonal(to_cells(lambda axis: stencils.to_cells(axis, {0: 1})))
        self.high_face = diagonal(to_cells(lambda axis: stencils.to_cells(axis, {1: 1})))
        #: Per axis, the difference across a cell, over its width.
        self.across = diagonal(
            to_cells(lambda axis: stencils.to_cells(axis, {0: -1, 1: 1}).scaled(1 / axis.widths))
        )
        #: A velocity's components at cell centres.
        self.centre = diagonal(to_cells(lambda axis: stencils.to_cells(axis, {0: 0.5, 1: 0.5})))
        #: Per axis, position, and volume times that.
        self.positions = stack(
            Kronecker(cells, cells, {a: Band.diagonal(axis.centres)}) for a, axis in axes
        )
        self.moments: Linear = stack(
            Kronecker(cells, cells, volume.bands | {a: Band.diagonal(axis.volumes * axis.centres)})
            for a, axis in axes
        )
        #: Removes the shortest waves from a field in cells.
        smooth = Kronecker(cells, cells, {a: stencils.smooth(axis) for a, axis in axes})
        self.smooth: Linear = smooth
        #: The same for a velocity, across each component; and for cells, along each axis alone.
        self.smooth_across = diagonal(
            Kronecker(faces, faces, {b: band for b, band in smooth.bands.items() if b != a})
            for a, faces in enumerate(mesh.faces)
        )
        self.smooth_along = stack(Kronecker(cells, cells, {a: smooth.bands[a]}) for a, _ in axes)
        #: Shares out amounts at the nodes among the cells around them.
        self.from_nodes = Kronecker(
            cells,
            mesh.grid.space(*range(len(axes))),
            {a: stencils.mean_to_walls(x).T for a, x in axes},
        )
        self.smooth_adjoint = adjoint(mesh, self.smooth)
        self._add_interface_operators()
        self._add_convection_operators()

    def block(self, unblocked: Vector) -> None:
        """Hold the faces where `unblocked` is 0, on sides that are open only in part."""
        self.free = Product(unblocked, self.free)
        self.pressure_grad = Product(unblocked, self.pressure_grad)
        self.conduction = Product(unblocked, self.conduction)

    def _add_interface_operators(self) -> None:
        mesh, count = self._mesh, len(self._mesh.axes)
        #: The whole gradient at cell centres, and each of its components' mean on the faces.
        self.cell_grad: Linear = stack(
            Kronecker(mesh.cells, mesh.cells, {a: stencils.central(axis)})
            for a, axis in enumerate(mesh.axes)
        )
        #: For each pair of axes, δ_a² δ_b² / 16.
        seconds = [stencils.second_difference(axis).scaled(1 / 4) for axis in mesh.axes]
        pairs = [
            Kronecker(mesh.cells, mesh.cells, {a: seconds[a] for a in pair})
            for pair in itertools.combinations(range(count), 2)
        ]
        self.chequer: Linear = stack(pairs)
        self.chequer_adjoint: Linear = join(adjoint(mesh, x) for x in pairs)
        self.normal_mean = diagonal(self.mean.entries[a, 0] for a in range(count))

        def tangent(a: int, b: int) -> Kronecker:
            bands = {a: stencils.mean(mesh.axes[a]), b: stencils.central(mesh.axes[b])}
            return Kronecker(mesh.faces[a], mesh.cells, bands)

        #: The derivatives that lie in each face: one in 2D, two in 3D.
        self.tangents: list[Linear] = [
            stack(tangent(a, (a + turn) % count) for a in range(count)) for turn in range(1, count)
        ]

    def largest_around(self, field: Vector) -> Vector:
        """In each cell, the largest of its own value and those across its faces."""
        faces = maximum(self.below @ field, self.above @ field)
        return functools.reduce(
            maximum, maximum(self.low_face @ faces, self.high_face @ faces).parts
        )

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
                        _passable(along) / along.face_volumes
                    ),
                )
            else:
                place = mesh.grid.space(a, b)
                bands = stencils.share(along), stencils.mean(across), stencils.divergence(across)
            carry[flux, b] = Kronecker(place, mesh.faces[b], {a: bands[0]})
            spread[flux, a] = Kronecker(place, mesh.faces[a], {b: bands[1]})
            balance[a, flux] = Kronecker(mesh.faces[a], place, {b: bands[2]})
        #: The mass flux and the velocity on the sides of the faces' control volumes.
        self.carry: Linear = BlockOperator(carry)
        self.spread = BlockOperator(spread)
        #: The divergence over those control volumes.
        self.face_div: Linear = BlockOperator(balance)
