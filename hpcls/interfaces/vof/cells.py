"""Each cell's fluid, as the image of a unit cell.

A whole cell is a box. The fluid of a cut cell counts as the parallelepiped that has its centroid
and its second moments, which is exact where the solid's surface lies along the mesh. About an axis
a cell is a box in r² and y, so that the marker is its true share.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from hpcls_kernels import Band, Block, BlockOperator, Kronecker, Vector, diagonal, ones_like, sqrt
from hpcls_kernels.composition import Linear, Scale
from hpcls_kernels.spaces import Array

from ...geometry.domain import Domain

#: Along each axis of a cut cell, for its moments.
_POINTS = {2: 16, 3: 8}
_CHUNK = 2048  # cells


@dataclass(frozen=True, eq=False)
class Cells:
    """The unit cell's point ξ lies at `centre + span @ ξ` from the centre of the whole cell."""

    span: Linear
    to_unit: Linear  # its transpose, which takes a normal to the unit cell
    centre: Vector | None
    #: About an axis, these multiply by the radius of the cell's centre, and by the mean of r².
    radii: tuple[Linear, Linear] | None

    def place(self, unit: Vector) -> Vector:
        found = self.span @ unit
        found = found if self.centre is None else found + self.centre
        if not self.radii:
            return found
        (radius, square), (x, y) = self.radii, found.parts
        ones = ones_like(x)
        return Block([sqrt(abs(square @ ones + 2 * (radius @ x))) - radius @ ones, y])


def cut_boxes(share: Array, normal: Array) -> tuple[Array, Array]:
    """The centres and spans, in a unit cell, of what planes with these normals leave to the fluid.
    The first index counts the cells."""
    count, dimensions = normal.shape
    n = _POINTS[dimensions]
    points = (np.indices((n,) * dimensions).reshape(dimensions, -1).T + 0.5) / n - 0.5
    centres, spans = np.zeros((count, dimensions)), np.zeros((count, dimensions, dimensions))
    for start in range(0, count, _CHUNK):
        own = slice(start, start + _CHUNK)
        centres[own], spans[own] = _moments(points, n, share[own], normal[own])
    return centres, spans


def _moments(points: Array, n: int, share: Array, normal: Array) -> tuple[Array, Array]:
    """Each point stands for a small box, of which the plane leaves a slab."""
    size = np.linalg.norm(normal, axis=1, keepdims=True)
    unit = np.where(size > 0, normal / size.clip(1e-300), np.eye(normal.shape[1])[0])
    depth, wanted = n * unit @ points.T, share * len(points)  # in boxes
    level, step = np.zeros((len(share), 1)), float(n)
    for _ in range(30):
        step /= 2
        level += step * np.sign((depth - level + 0.5).clip(0, 1).sum(1) - wanted)[:, None]
    for _ in range(3):  # it is linear by now, unless the fluid is a mere sliver
        filled = (depth - level + 0.5).clip(0, 1)
        partly = ((filled > 0) & (filled < 1)).sum(1).clip(1)
        level += ((filled.sum(1) - wanted) / partly)[:, None]
    filled = (depth - level + 0.5).clip(0, 1) + 1e-300
    weights = filled / filled.sum(1, keepdims=True)
    places = points + (1 - filled)[..., None] * unit[:, None] / (2 * n)
    centre = np.einsum("cp,cpa->ca", weights, places)
    offsets = places - centre[:, None]
    squared = 12 * (weights[..., None] * offsets).transpose(0, 2, 1) @ offsets
    thinner = (weights * (1 - filled**2)).sum(1)[:, None, None] * unit[:, None] * unit[..., None]
    values, vectors = np.linalg.eigh(squared + (np.eye(unit.shape[1]) - thinner) / n**2)
    return centre, vectors * np.sqrt(values.clip(1e-12))[:, None] @ vectors.transpose(0, 2, 1)


def _cut_fields(domain: Domain, widths: Linear) -> tuple[Vector, Vector]:
    """The centres, and the spans row by row."""
    assert domain.cut
    backend, cut, count = domain.backend, domain.cut, domain.case.dimensions

    def stacked(block: Vector) -> Array:
        return np.stack(list(map(backend.owned, block.parts)), -1)

    share, sizes = backend.owned(cut.share), stacked(widths @ ones_like(cut.share))
    split = (share > 0) & (share < 1)
    own = sizes[split]
    centres, spans = cut_boxes(share[split], stacked(cut.weights.normal)[split] * own)

    def field(whole: Array, part: Array) -> Vector:
        whole[split] = part
        return backend.vector(cut.share.space, lambda _: whole)

    return (
        Block(field(0 * share, centres[:, a] * own[:, a]) for a in range(count)),
        Block(
            field(sizes[..., a] * (a == b), spans[:, a, b] * own[:, a])
            for a, b in itertools.product(range(count), repeat=2)
        ),
    )


def build_cells(domain: Domain, widths: BlockOperator) -> Cells:
    mesh, radii, count = domain.mesh, None, domain.case.dimensions
    if mesh.axisymmetric:
        r, width = mesh.axes[0].centres, mesh.axes[0].widths
        radius, square = (
            Kronecker(mesh.cells, mesh.cells, {0: Band.diagonal(x)})
            for x in (r, r * r + width**2 / 4)
        )
        radii = radius, square
    if not (domain.cut and domain.cut.splits_cells):
        span = diagonal(widths.entries.values())
        return Cells(span, span, None, radii)
    centre, spans = domain.fields.fixed(_cut_fields, domain, widths)
    span = BlockOperator({divmod(n, count): Scale(x) for n, x in enumerate(spans.parts)})
    return Cells(span, span.T, centre, radii)
