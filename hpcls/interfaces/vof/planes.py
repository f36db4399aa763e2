"""The geometry of a plane in a unit cell, of one to three dimensions.

The formulas are those of Scardovelli and Zaleski, J. Comput. Phys. 164 (2000) 228, in a form that
has no branches, and stays exact as parts of the normal vanish.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from hpcls_kernels import Block, Vector, add_parts, cbrt, clip, maximum, minimum, select, sqrt

#: Added to a divisor that may vanish with its dividend.
TINY = 1e-100
#: On the cubic. Its error starts below a sixth, and is squared by each.
_NEWTON_STEPS = 5


class InterfacePlane(NamedTuple):
    """The inside fluid is where normal · ξ < offset, with ξ from the cell's centre."""

    normal: Vector  # of any length
    offset: Vector

    @classmethod
    def holding(cls, normal: Vector, share: Vector) -> InterfacePlane:
        """The one that has this share of the cell inside it."""
        sizes = _sorted_sizes(normal)
        gap = add_parts(abs(normal)) / 2 - _depth(sizes, minimum(share, 1 - share))
        return cls(normal, select(share - 0.5, gap, -gap))

    @property
    def share(self) -> Vector:
        depth = maximum(add_parts(abs(self.normal)) / 2 - abs(self.offset), 0)
        corner = _corner(_sorted_sizes(self.normal), depth)
        return select(self.offset, 1 - corner, corner)

    def slab(self, axis: int, side: int | Vector, width: Vector) -> InterfacePlane:
        """In the part of the cell along its low face (`side` = -1) or its high one (1)."""
        parts = self.normal.parts
        narrowed = Block(x * width if a == axis else x for a, x in enumerate(parts))
        return InterfacePlane(narrowed, self.offset - side * parts[axis] * (1 - width) / 2)

    def wetted(self, side: int) -> Vector:
        """Per axis, the share of the cell's low or high face that is inside."""
        parts = self.normal.parts
        return Block(
            InterfacePlane(Block(parts[:a] + parts[a + 1 :]), self.offset - side * x / 2).share
            for a, x in enumerate(parts)
        )

    def facet(self, share: Vector) -> tuple[Vector, Vector]:
        """The centroid of its part within the cell, and that part's area times its unit normal.

        Both follow from the faces and the cell's own `share`, by the divergence theorem.
        """
        low, high = self.wetted(-1), self.wetted(1)
        area = low - high
        return clip((share - (low + high) / 2) * area / (area * area + 1e-18), -0.5, 0.5), area


def _sorted_sizes(normal: Vector) -> list[Vector]:
    found: list[Vector] = []
    for size in abs(normal).parts:
        for n, other in enumerate(found):
            found[n], size = minimum(size, other), maximum(size, other)
        found.append(size)
    return found


def _cube(x: Vector) -> Vector:
    return x * x * x


def _corner(sizes: Sequence[Vector], depth: Vector) -> Vector:
    """The volume within `depth` of the corner that is deepest in a fluid, up to a half."""
    if len(sizes) == 1:
        return depth / (sizes[0] + TINY)
    if len(sizes) == 2:
        low, high = sizes
        tip = minimum(depth, low)
        return (depth - tip + tip * tip / (2 * low + TINY)) / (high + TINY)
    low, middle, high = sizes
    per_tip = 1 / (6 * low * middle + TINY)
    prism = (depth * (depth - low) / 2 + low * low / 6) / (middle + TINY)
    slanted = select(depth - middle, _beyond_edges(sizes, per_tip, depth)[0], prism)
    return select(depth - low, slanted, _cube(depth) * per_tip) / (high + TINY)


def _beyond_edges(sizes: Sequence[Vector], per_tip: Vector, depth: Vector) -> tuple[Vector, Vector]:
    """The volume times the largest size, once the plane has passed two corners; and its slope."""
    low, middle, high = sizes
    missing, beyond = clip(low + middle - depth, 0, low), clip(depth - high, 0, low)
    volume = depth - (low + middle) / 2 + (_cube(missing) - _cube(beyond)) * per_tip
    return volume, 1 - 3 * (missing * missing + beyond * beyond) * per_tip


def _depth(sizes: Sequence[Vector], volume: Vector) -> Vector:
    """The inverse of `_corner`."""
    amount = volume * sizes[-1]
    if len(sizes) == 2:
        low = sizes[0]
        return select(amount - low / 2, amount + low / 2, sqrt(2 * low * amount))
    low, middle, _ = sizes
    per_tip, slanted = 1 / (6 * low * middle + TINY), amount + (low + middle) / 2
    for _step in range(_NEWTON_STEPS):  # from above, on a convex curve whose slope is over a half
        found, slope = _beyond_edges(sizes, per_tip, slanted)
        slanted = slanted - (found - amount) / maximum(slope, 0.5)
    prism = low / 2 + sqrt(maximum(2 * middle * amount - low * low / 12, 0))
    passed = 6 * middle * amount - low * low
    beyond = select(3 * middle * (middle - low) - passed, prism, slanted)
    return select(-passed, cbrt(6 * low * middle * amount), beyond)
