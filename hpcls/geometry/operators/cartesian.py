"""The operators of a staggered mesh with no solids, as Kronecker products of one band per axis."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from hpcls_kernels import Band, BlockOperator, Kronecker, diagonal, join, stack
from hpcls_kernels.spaces import Array

from ..mesh import Axis, Mesh
from . import stencils
from .discretization import CutWeights, Discretization, MomentumStencils
from .measures import adjoint, measure, scaling, with_adjoint

Factor = Callable[[Axis], Band]


def on_faces(mesh: Mesh, line: Callable[[Axis], Array]) -> BlockOperator:
    """Multiplies each component by a factor that varies along its own axis."""
    return diagonal(
        Kronecker(faces, faces, {a: Band.diagonal(line(mesh.axes[a]))})
        for a, faces in enumerate(mesh.faces)
    )


def to_faces(mesh: Mesh, band: Factor) -> list[Kronecker]:
    return [Kronecker(mesh.faces[a], mesh.cells, {a: band(x)}) for a, x in enumerate(mesh.axes)]


def to_cells(mesh: Mesh, band: Factor) -> list[Kronecker]:
    return [Kronecker(mesh.cells, mesh.faces[a], {a: band(x)}) for a, x in enumerate(mesh.axes)]


def in_cells(mesh: Mesh, band: Factor) -> BlockOperator:
    return stack(Kronecker(mesh.cells, mesh.cells, {a: band(x)}) for a, x in enumerate(mesh.axes))


def smooth_across(mesh: Mesh) -> BlockOperator:
    """The (1, 2, 1) filter for a velocity, across each component."""
    bands = dict(enumerate(map(stencils.smooth, mesh.axes)))
    return diagonal(
        Kronecker(faces, faces, {b: band for b, band in bands.items() if b != a})
        for a, faces in enumerate(mesh.faces)
    )


def from_nodes(mesh: Mesh) -> Kronecker:
    """Shares out amounts at the nodes among the cells around them."""
    bands = {a: stencils.mean_to_walls(x).T for a, x in enumerate(mesh.axes)}
    return Kronecker(mesh.cells, mesh.grid.space(*bands), bands)


def conductances(mesh: Mesh) -> list[list[Array]]:
    """For each direction and axis, a factor of the faces' area over distance."""
    return [
        [stencils.conductance(x) if b == a else x.volumes for b, x in enumerate(mesh.axes)]
        for a in range(len(mesh.axes))
    ]


def discretize(mesh: Mesh) -> Discretization:
    cells, axes, volume = mesh.cells, list(enumerate(mesh.axes)), measure(mesh, mesh.cells)
    means, grad = to_faces(mesh, stencils.mean), stack(to_faces(mesh, stencils.gradient))
    centres = diagonal(to_cells(mesh, stencils.centre))
    return Discretization(
        finest=mesh.finest,
        least_volume=mesh.least_volume,
        periodic=mesh.grid.periodic,
        below=stack(to_faces(mesh, lambda x: stencils.to_faces(x, {-1: 1}))),
        above=stack(to_faces(mesh, lambda x: stencils.to_faces(x, {0: 1}))),
        low_face=diagonal(to_cells(mesh, lambda x: stencils.to_cells(x, {0: 1}))),
        high_face=diagonal(to_cells(mesh, lambda x: stencils.to_cells(x, {1: 1}))),
        mean=stack(means),
        to_cells=centres,
        to_faces=adjoint(mesh, centres),
        normal_mean=diagonal(means),
        across=diagonal(to_cells(mesh, lambda x: stencils.difference(x).scaled(1 / x.widths))),
        slope=grad,
        positions=in_cells(mesh, lambda x: Band.diagonal(x.centres)),
        widths=in_cells(mesh, lambda x: Band.diagonal(x.widths)),
        face_area=diagonal(
            scaling(faces, [x.areas if b == a else x.volumes for b, x in axes])
            for a, faces in enumerate(mesh.faces)
        ),
        per_length=on_faces(mesh, lambda x: x.areas / x.face_volumes),
        corners=(),
        smooth_along=in_cells(mesh, stencils.smooth),
        fluid_volume=math.prod(float(axis.volumes.sum()) for axis in mesh.axes),
        volume=volume,
        per_volume=scaling(cells, [1 / axis.volumes for axis in mesh.axes]),
        face_volume=diagonal(measure(mesh, faces) for faces in mesh.faces),
        moments=stack(
            Kronecker(cells, cells, volume.bands | {a: Band.diagonal(x.volumes * x.centres)})
            for a, x in axes
        ),
        div=join(to_cells(mesh, stencils.divergence)),
        grad=grad,
        pressure_grad=stack(to_faces(mesh, lambda x: stencils.gradient(x, x.outlets))),
        conductance=diagonal(map(scaling, mesh.faces, conductances(mesh))),
        cell_grad=in_cells(mesh, stencils.central),
        smooth=with_adjoint(
            mesh, Kronecker(cells, cells, {a: stencils.smooth(x) for a, x in axes})
        ),
        volume_mean=stack(to_faces(mesh, stencils.volume_mean)),
        courant=join(to_cells(mesh, lambda x: stencils.centre(x).scaled(1 / x.volumes, x.areas))),
        open=on_faces(mesh, lambda x: x.open),
        free=on_faces(mesh, lambda x: x.free),
        passable=on_faces(mesh, lambda x: x.passable),
        momentum=_momentum(mesh),
        fractions=CutWeights(),
    )


def _momentum(mesh: Mesh) -> MomentumStencils:
    """Momentum `a` leaves its control volume along `b`, through a cell centre or an edge."""
    flux, velocity, div = {}, {}, {}
    for n, ((a, along), (b, across)) in enumerate(
        itertools.product(enumerate(mesh.axes), repeat=2)
    ):
        if a == b:
            place, centre = mesh.cells, stencils.centre(along)
            jump = stencils.to_faces(along, {-1: -1, 0: 1})
            per_volume = np.divide(along.passable, along.face_volumes)
            bands = centre.scaled(columns=along.areas), centre, jump.scaled(per_volume)
        else:
            place = mesh.grid.space(a, b)
            bands = stencils.volume_mean(along), stencils.mean(across), stencils.divergence(across)
        flux[n, b] = Kronecker(place, mesh.faces[b], {a: bands[0]})
        velocity[n, a] = Kronecker(place, mesh.faces[a], {b: bands[1]})
        div[a, n] = Kronecker(mesh.faces[a], place, {b: bands[2]})
    return MomentumStencils(*map(BlockOperator, (flux, velocity, div)))
