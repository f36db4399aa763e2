"""Where walls are near, and what the gradient at the nodes misses beside wetted ones.

No difference spans the layer between the wall and the nearest cells' centres, so the gradient
there lacks its normal part. The contact angle says what that is: -cos(angle) |∇θ| n.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from hpcls_kernels import (
    Band,
    Block,
    Kronecker,
    Vector,
    add_parts,
    diagonal,
    fused,
    ones_like,
    select,
    single,
)
from hpcls_kernels.composition import Linear

from ....geometry.boundaries.sides import Plane
from ....geometry.fields import Fields
from ....geometry.operators import stencils
from ....geometry.operators.discretization import Discretization
from ....geometry.operators.staggering import from_cells
from ....geometry.solids.cut import Cut, inverse
from .cut_spline import CutSpline
from .spline import NodeGradient


@fused
def near(ops: Discretization, mark: Vector) -> Vector:
    """1 on the faces of the cells within two steps of a marked one."""
    around = ops.largest_around(ops.largest_around(select(mark - 1e-9, 1, 0)))
    return single(select(ops.mean @ around, 1, 0))


class WallLayer(NamedTuple):
    """At the nodes, per unit of |∇θ|."""

    gradient: Vector  # what is missed
    wetting: Vector  # cos(angle) times the area that is wetted, but not in the cells' values


def wall_layer(
    fields: Fields, spline: NodeGradient, sides: Sequence[Plane], cut: Cut | None
) -> WallLayer:
    """Each wall adds its own, along its own normal, also where two meet."""
    mesh = fields.mesh
    nodes, axes = mesh.grid.space(*range(len(mesh.axes))), list(enumerate(mesh.axes))
    mean = from_cells(mesh, nodes, stencils.mean_to_walls)
    volume = cut.weights.volume if cut else fields.fixed(fields.constant, mesh.cells, 1)
    between = diagonal(Kronecker(nodes, nodes, {a: Band.diagonal(x.open)}) for a, x in axes)
    cosines = [(x, x.outward * x.mean(lambda side: side.cosine)) for x in sides]

    def of_walls() -> WallLayer:
        leaning: Vector = Block(
            fields.on_sides(mesh.cells, [x for x in cosines if x[0].axis == a]) for a, _ in axes
        )
        layer = _of_sides(between, _at_nodes(mean, volume, leaning))
        if not cut:
            return layer
        assert isinstance(spline, CutSpline)
        leaning = _at_nodes(mean, volume, -cut.cosine * cut.weights.normal)
        return _with_solids(layer, spline, between, leaning, volume)

    return fields.fixed(of_walls)


@fused
def _at_nodes(mean: Linear, volume: Vector, leaning: Vector) -> Vector:
    """`leaning` is cos(angle) times the normal into the wall."""
    return Block(mean @ (volume * x) for x in leaning.parts) * inverse(mean @ volume)


@fused
def _of_sides(between: Linear, leaning: Vector) -> WallLayer:
    missed = leaning - between @ leaning
    return WallLayer(missed, add_parts(missed * missed))


@fused
def _with_solids(
    layer: WallLayer, spline: CutSpline, between: Linear, leaning: Vector, volume: Vector
) -> WallLayer:
    squares = leaning * leaning
    wetting = add_parts(squares * (between @ (1 - spline.spanned(ones_like(volume)))))
    # A part along the wall would make the energy ripple as the contact line moves.
    missed = leaning * (wetting * inverse(add_parts(squares)))
    return WallLayer(layer.gradient + missed, layer.wetting + wetting)
