"""The links between control volumes: those of cells, and those of a velocity component."""

from __future__ import annotations

from typing import NamedTuple

from hpcls_kernels import Band, Kronecker
from hpcls_kernels.composition import Linear

from ..mesh import Mesh
from . import stencils


class CellLinks(NamedTuple):
    """Each joins a low cell to a high one. They are the faces, but at a jump its fine halves."""

    flow: Linear  # from a flux per area through the faces to all that passes each link
    #: From fields in cells, one for each axis, to the links across that axis; and their transposes.
    low: Linear
    high: Linear
    into_low: Linear
    into_high: Linear

    @classmethod
    def of(cls, flow: Linear, low: Linear, high: Linear) -> CellLinks:
        return cls(flow, low, high, low.T, high.T)


class Links(NamedTuple):
    """Across one axis, each joins a low face to a high one. Beyond a side both are zero."""

    flux: Linear  # from a flux per area through the cells' faces to all that passes each link
    low: Linear
    high: Linear
    #: The links that lie in line with each.
    before: Linear
    after: Linear
    #: From amounts on links, per volume of each face: what leaves it, and half of each one's.
    outflow: Linear
    halves: Linear


def cartesian_links(mesh: Mesh, component: int, axis: int) -> Links:
    """They lie in the cells along the component's own axis, and on the edges across another."""
    faces, own, across = mesh.faces[component], mesh.axes[component], mesh.axes[axis]
    along = component == axis
    place = mesh.cells if along else mesh.grid.space(component, axis)
    to_links, back = (stencils.to_cells, stencils.to_faces)[:: 1 if along else -1]
    low, high = (0, 1) if along else (-1, 0)

    areas = [x.areas if x is across else x.volumes for x in mesh.axes]
    flux = {a: Band.diagonal(x) for a, x in enumerate(areas)}
    flux[component] = (stencils.centre if along else stencils.mean)(own).scaled(1, areas[component])
    per_volume = [x.passable / x.face_volumes if x is own else 1 / x.volumes for x in mesh.axes]

    def to_faces(below: float, above: float) -> Linear:
        bands = {a: Band.diagonal(x) for a, x in enumerate(per_volume)}
        bands[axis] = back(across, {-high: below, -low: above}).scaled(per_volume[axis])
        return Kronecker(faces, place, bands)

    def shift(by: int) -> Linear:
        band = Band((place.shape[axis],) * 2, {by: 1}, across.periodic)
        return Kronecker(place, place, {axis: band})

    return Links(
        Kronecker(place, mesh.faces[axis], flux),
        Kronecker(place, faces, {axis: to_links(across, {low: 1})}),
        Kronecker(place, faces, {axis: to_links(across, {high: 1})}),
        shift(-1),
        shift(1),
        to_faces(-1, 1),
        to_faces(0.5, 0.5),
    )
