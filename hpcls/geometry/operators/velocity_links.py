"""Each velocity component as a scalar in cells, so that the pressure's multigrid can serve it.

A face stands in the cell above it. The strain links it to its neighbours, as a conductance does.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hpcls_kernels import Band, BlockOperator, Kronecker, diagonal
from hpcls_kernels.composition import Linear

from ..mesh import Mesh
from .coarsening import Level

if TYPE_CHECKING:
    from .strain import Strain


@dataclass(frozen=True, eq=False)
class VelocityLinks:
    to_cells: Linear
    to_faces: Linear  # its transpose
    #: For each component, from the viscosity where the strain is to its conductances.
    conductances: Sequence[Linear]
    levels: Callable[[], Sequence[Level]]
    #: Whether the conductances are the strain's own, so that its diagonal has no more of them.
    exact: bool


def velocity_links(
    mesh: Mesh, strain: Strain, levels: Callable[[], Sequence[Level]]
) -> VelocityLinks:
    to_faces = diagonal(
        Kronecker(faces, mesh.cells, {a: shift(mesh, a, True, False, 0)})
        for a, faces in enumerate(mesh.faces)
    )
    conductances = [_conductances(mesh, strain, a) for a in range(len(mesh.axes))]
    return VelocityLinks(to_faces.T, to_faces, conductances, levels, True)


def shift(mesh: Mesh, a: int, to_faces: bool, from_faces: bool, offset: int) -> Band:
    axis = mesh.axes[a]
    rows, columns = (len(axis.faces if face else axis.widths) for face in (to_faces, from_faces))
    return Band((rows, columns), {offset: 1}, axis.periodic)


def _conductances(mesh: Mesh, strain: Strain, a: int) -> BlockOperator:
    """Links to faces on walls are left out: the diagonal holds them."""
    entries, along = {}, mesh.axes[a]
    for b, across in enumerate(mesh.axes):
        row = strain.axes.index(tuple(sorted({a, b})))
        derivative = strain.components[row].terms[a]
        low, high = derivative.bands[b].weights.values()
        bands = {c: Band.diagonal(axis.volumes) for c, axis in enumerate(mesh.axes)}
        if a == b:
            links = -low * high * along.volumes
            ends = along.open * np.roll(along.open, 1)
            bands[a] = shift(mesh, a, True, False, -1).scaled(ends, links)
        else:
            bands[a] = shift(mesh, a, False, True, 0).scaled(1, along.face_volumes * along.open)
            bands[b] = Band.diagonal(-low * high * across.face_volumes * across.open)
        entries[b, row] = Kronecker(mesh.faces[b], derivative.rows, bands)
    return BlockOperator(entries, width=len(strain.axes))
