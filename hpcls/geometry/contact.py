"""What the gradient at the nodes misses beside a wall that an interface meets at a slant.

No difference spans the layer between the wall and the nearest cells' centres, so the gradient
there lacks its normal part. The contact angle says what that is: -cos(angle) |∇θ| n.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from hpcls_kernels import (
    Backend,
    Band,
    Block,
    Kronecker,
    Vector,
    add_parts,
    diagonal,
    fused,
    ones_like,
    select,
)

from . import stencils
from .cut import Cut, inverse
from .cut_spline import from_cells
from .mesh import Mesh
from .operators import Operators
from .sides import Plane, on_sides
from .weighted import Linear


class WallLayer(NamedTuple):
    """At the nodes, per unit of |∇θ|."""

    gradient: Vector  # what is missed
    wetting: Vector  # cos(angle) times the area that is wetted, but not in the cells' values


def wall_layer(
    mesh: Mesh, ops: Operators, sides: Sequence[Plane], cut: Cut | None, backend: Backend
) -> WallLayer:
    nodes = mesh.grid.space(*range(len(mesh.axes)))
    leaning = Block(
        on_sides(
            backend,
            mesh.cells,
            [(x, x.outward * x.mean(lambda side: side.cosine)) for x in sides if x.axis == a],
        )
        for a in range(len(mesh.axes))
    )
    unmirrored = diagonal(
        Kronecker(nodes, nodes, {a: Band.diagonal(x.open + x.at_ends(*x.slanted))})
        for a, x in enumerate(mesh.axes)
    )
    mean = from_cells(mesh, nodes, stencils.mean_to_walls)
    solids = (cut.weights.volume, -cut.cosine * cut.weights.normal) if cut else None
    return _layer(ops, mean, unmirrored, leaning, solids)


@fused
def _layer(
    ops: Operators,
    mean: Linear,
    unmirrored: Linear,
    leaning: Vector,
    solids: tuple[Vector, Vector] | None,
) -> WallLayer:
    """`leaning` is cos(angle) times the normal into the wall."""
    volume = ones = ones_like(leaning.parts[0])
    if solids:
        volume, leaning = solids[0], select(abs(leaning), leaning, solids[1])
    leaning = Block(mean @ (volume * x) for x in leaning.parts) * inverse(mean @ volume)
    squares = leaning * leaning
    wetting = add_parts(squares * (unmirrored @ (1 - ops.node_grad.spanned(ones))))
    # A part along the wall would make the energy ripple as the contact line moves.
    return WallLayer(leaning * (wetting * inverse(add_parts(squares))), wetting)
