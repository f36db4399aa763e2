"""Operators between any two staggerings of a mesh: cells, faces, edges and nodes."""

from __future__ import annotations

from collections.abc import Callable

from hpcls_kernels import Band, Kronecker, Space, Vector
from hpcls_kernels.composition import Linear, Product

from ..mesh import Axis, Mesh
from . import stencils


def staggered(space: Space, a: int) -> Space:
    return space.grid.space(a, *(b for b, face in enumerate(space.staggered) if face))


def along_axis(mesh: Mesh, space: Space, a: int, band: Callable[[Axis], Band]) -> Kronecker:
    return Kronecker(staggered(space, a), space, {a: band(mesh.axes[a])})


def from_cells(mesh: Mesh, space: Space, band: Callable[[Axis], Band]) -> Kronecker:
    bands = {a: band(mesh.axes[a]) for a, face in enumerate(space.staggered) if face}
    return Kronecker(space, mesh.cells, bands)


def second_difference(mesh: Mesh, space: Space, a: int, links: Vector, factor: float) -> Linear:
    back = Kronecker(
        space, staggered(space, a), {a: stencils.to_cells(mesh.axes[a], {0: -factor, 1: factor})}
    )
    return Product(back, links, along_axis(mesh, space, a, lambda axis: stencils.jump(axis, 0)))
