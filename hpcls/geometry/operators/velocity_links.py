"""Each velocity component as a scalar in cells, so that the pressure's multigrid can serve it.

A face stands in the cell above it. The strain links it to its neighbours, as a conductance does.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from hpcls_kernels import Band, BlockOperator, Kronecker, diagonal

from ..mesh import Mesh
from .coarsening import Level, hierarchy
from .strain import Strain


class VelocityLinks:
    def __init__(self, mesh: Mesh, strain: Strain) -> None:
        self._mesh = mesh
        #: From those cells back to the faces.
        self.to_faces = diagonal(
            Kronecker(faces, mesh.cells, {a: _shift(mesh, a, True, False, 0)})
            for a, faces in enumerate(mesh.faces)
        )
        #: For each component, from the viscosity where the strain is to its conductances.
        self.conductances = [_conductances(mesh, strain, a) for a in range(len(mesh.axes))]

    @cached_property
    def levels(self) -> list[Level]:
        return hierarchy(self._mesh)


def _shift(mesh: Mesh, a: int, to_faces: bool, from_faces: bool, offset: int) -> Band:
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
            bands[a] = _shift(mesh, a, True, False, -1).scaled(ends, links)
        else:
            bands[a] = _shift(mesh, a, False, True, 0).scaled(1, along.face_volumes * along.open)
            bands[b] = Band.diagonal(-low * high * across.face_volumes * across.open)
        entries[b, row] = Kronecker(mesh.faces[b], derivative.rows, bands)
    return BlockOperator(entries, width=len(strain.axes))
