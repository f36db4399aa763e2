"""The energy that lets an equilibrium profile meet a curved solid at rest.

Each contour of the marker seeks the contact angle for itself. But the wall turns by κ d between the
middle of the profile and its depth d, so parallel contours cannot all have it, and would drive a
jet for ever. The potential σ κ d on the wall takes that turn away. It is that of a mixing entropy.
"""

from __future__ import annotations

from collections.abc import Sequence

from hpcls_kernels import Block, Vector, add_parts, clip, fused, maximum, select

from ....constants import CONSTANTS
from ....geometry.operators.discretization import Discretization
from ....geometry.solids.cut import Weights, inverse

#: A wall has many curvatures in 3D. That along gravity counts, as a level surface sees no other,
#: unless the wall is level to within this.
_LEVEL = 0.01


@fused
def wall_curvature(
    ops: Discretization, weights: Weights, down: Sequence[float], tension: float
) -> Vector:
    """σ κ times the wall's area, over the fluid's volume. κ is positive on a convex solid, and
    zero at an edge that the mesh does not resolve."""
    normal, pull = weights.normal, Block(down)
    rows = [ops.to_cells @ (ops.slope @ part) for part in normal.parts]  # ∇n
    steepest = add_parts(Block(add_parts(row * pull) for row in rows) * pull)
    whole = add_parts(Block(row.parts[a] for a, row in enumerate(rows)))
    upright = add_parts(normal * pull)
    share = sum(x * x for x in down) - upright * upright + _LEVEL * (len(down) - 1)
    curvature = (steepest + _LEVEL * whole) / maximum(share, _LEVEL)
    resolved = clip(2 - abs(curvature) * ops.finest / CONSTANTS.sharpest_wall, 0, 1)
    area = select(weights.wall, weights.wall, 0) * inverse(weights.volume)
    return tension * curvature * resolved * area
