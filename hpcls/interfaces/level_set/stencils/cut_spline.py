"""The spline's gradient beside solids, from the fluid's values alone.

Each component is the differences across open faces, times their areas, smoothed with no loss. So a
film on any wall has at least that wall's area, and does not spread of its own accord.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from hpcls_kernels import (
    Band,
    Kronecker,
    Space,
    Vector,
    fused,
    join,
    maximum,
    minimum,
    select,
    stack,
)
from hpcls_kernels.composition import Linear, Product, Sum

from ....geometry.mesh import Axis
from ....geometry.operators import stencils
from ....geometry.operators.discretization import Discretization
from ....geometry.operators.measures import adjoint
from ....geometry.operators.staggering import along_axis, from_cells, second_difference, staggered
from ....geometry.operators.weighted import IDENTITY, in_any_order
from ....geometry.solids.cut import Cut, Weights, inverse
from .spline import NodeGradient


@fused
def _links(mean: Linear, below: Linear, above: Linear, volume: Vector) -> tuple[Vector, Vector]:
    """One over the fluid's share of some points, and the lesser share of each two neighbours."""
    share = mean @ volume
    return inverse(share), minimum(below @ share, above @ share)


@fused
def _at_nodes(mean: Linear, share: Linear, volume: Vector) -> tuple[Vector, Vector, Vector]:
    return share @ volume, inverse(mean @ volume), inverse(volume)


@fused
def _kept(ops: Discretization, weights: Weights, cosine: Vector) -> tuple[Vector, Vector]:
    """The open faces, and how far each cell links its own. See `stencils.spline_slope`."""
    both = minimum(ops.low_face @ weights.seen, ops.high_face @ weights.seen)
    mirrored = select(abs(cosine), 0, weights.aligned * weights.volume)
    return select(weights.seen, 1, 0), maximum(both, mirrored)


class CutSpline:
    def __init__(self, plain: Discretization, spline: NodeGradient, cut: Cut, cubic: bool) -> None:
        """The `spline` is that of the `plain` mesh, with no solids."""
        self._mesh, self._fixed, mesh = cut.mesh, cut.fields.fixed, cut.mesh
        self._volume, self._cubic, every = cut.weights.volume, cubic, range(len(mesh.axes))
        self._steps: dict[tuple[Space, int], Linear] = {}
        nodes = mesh.grid.space(*every)
        mean, share = (from_cells(mesh, nodes, x) for x in (stencils.mean_to_walls, _share))
        fluid, per_mean, per_volume = self._fixed(_at_nodes, mean, share, self._volume)
        unclosed, kept = self._fixed(_kept, plain, cut.weights, cut.cosine)

        def to_nodes(space: Space, start: Linear) -> Linear:
            def step(before: tuple[int, ...], a: int) -> Linear:
                return self._step(reduce(staggered, before, space), a)

            axes = tuple(a for a in every if not space.staggered[a])
            return Product(per_mean, in_any_order(axes, step), start)

        from_faces = [
            to_nodes(
                mesh.faces[a],
                self._smoothing(a, *(x.parts[a] for x in (cut.weights.seen, unclosed, kept))),
            )
            for a in every
        ]

        def each(band: Callable[[Axis], Band]) -> list[Linear]:
            return [Product(from_faces[a], along_axis(mesh, mesh.cells, a, band)) for a in every]

        slopes = each(stencils.gradient)
        self._spanned = stack(each(lambda axis: stencils.mean(axis).scaled(axis.open)))
        self._gradient, self._value = stack(slopes), to_nodes(mesh.cells, Product(self._volume))
        self._adjoint = Product(per_volume, join(adjoint(mesh, x) for x in slopes), fluid)
        self._value_adjoint = Product(per_volume, adjoint(mesh, self._value), fluid)
        self.volume: Linear = Product(spline.volume, fluid)
        self.around = spline.around

    def _step(self, space: Space, a: int) -> Linear:
        """The spline's value along one axis, for amounts in proportion to the fluid's share."""
        mesh, mean = self._mesh, along_axis(self._mesh, space, a, stencils.mean_to_walls)
        if self._cubic and (space, a) not in self._steps:
            below, above = (
                along_axis(mesh, space, a, partial(stencils.to_faces, weights={x: 1}))
                for x in (-1, 0)
            )
            per_share, links = self._fixed(
                _links, from_cells(mesh, space, stencils.mean_to_walls), below, above, self._volume
            )
            second = Product(second_difference(mesh, space, a, links, 1 / 12), per_share)
            self._steps[space, a] = Product(mean, Sum(IDENTITY, second))
        return self._steps.get((space, a), mean)

    def _smoothing(self, a: int, seen: Vector, unclosed: Vector, kept: Vector) -> Linear:
        """Of the slopes across the faces of one axis, along that axis."""
        mesh, axis = self._mesh, self._mesh.axes[a]
        if not self._cubic:
            return Product(seen)
        ends = np.ones(len(axis.widths))
        ends[[0, -1]] -= axis.slanted
        back = Kronecker(
            mesh.cells, mesh.faces[a], {a: stencils.to_cells(axis, {0: -1, 1: 1}).scaled(ends / 6)}
        )
        jump = along_axis(mesh, mesh.cells, a, lambda axis: stencils.jump(axis, 0))
        return Sum(Product(seen), Product(unclosed, jump, kept, back, unclosed))

    def __matmul__(self, field: Vector) -> Vector:
        return self._gradient @ field

    def spanned(self, ones: Vector) -> Vector:
        """Per axis, the share of a uniform slope that the gradient finds."""
        return self._spanned @ ones

    def value(self, field: Vector) -> Vector:
        return self._value @ field

    def value_adjoint(self, field: Vector) -> Vector:
        return self._value_adjoint @ field

    def adjoint(self, vector: Vector) -> Vector:
        return self._adjoint @ vector


def _share(axis: Axis) -> Band:
    return stencils.mean(axis).scaled(1 / axis.face_volumes, axis.volumes)
