"""A sponge layer for curvature, beside the open sides that drops pass through."""

from __future__ import annotations

from dataclasses import dataclass

from hpcls_kernels import Vector, clip, ones_like, select

from ..constants import CONSTANTS
from ..physics.band import Mask, NarrowBand
from ..physics.terms import Auxiliary, Potential


@dataclass(frozen=True, eq=False)
class OutletSponge:
    """A side cuts a drop open. Left alone, the drop would snap on to it and blow itself out.

    So near the side φ becomes its mean upstream, which is only a pressure jump, and the side's
    pressure takes that jump too.
    """

    #: For each open side its axis, and `BoundaryFaces.depth`: None if interfaces rest on it.
    layers: tuple[tuple[int, Vector | None], ...]

    def __call__(self, band: NarrowBand, marker: Vector, whole: Vector) -> Potential:
        ops, width, jumps, damped = band.ops, CONSTANTS.sponge_cells, [], whole
        for _, depth in self.layers:
            jumps.append(0.0)
            if depth is not None:
                depth = ones_like(marker) * depth
                fade = clip(2 - depth / width, 0, 1)
                near = Mask(select(CONSTANTS.sponge_upstream * width - depth, band.labels, 0))
                weight = ops.volume @ ((1 - fade) * marker * (1 - marker))
                least = 1e-3 * ops.least_volume
                jumps[-1] = near.total(weight * whole) / (near.total(weight) + least)
                damped = damped + fade * (jumps[-1] - damped)
        return Potential(damped, band.cells.restrict(whole - damped), tuple(jumps))

    def pushes(self) -> tuple[tuple[int, Vector], ...]:
        """The axes along which it leaves a net force, each with a field that is positive where."""
        return tuple((a, 2 * CONSTANTS.sponge_cells - x) for a, x in self.layers if x is not None)


def laplace_jumps(fields: Auxiliary) -> tuple[float, ...]:
    return fields.potential.jumps if fields.potential else ()
