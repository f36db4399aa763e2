"""A sponge layer for curvature, beside the open sides that drops pass through."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from hpcls_kernels import Block, Vector, add_parts, clip, ones_like, select

from ..constants import CONSTANTS
from ..physics.band import Mask, NarrowBand
from ..physics.energies import FreeEnergy


class DampedPotential(NamedTuple):
    value: Vector
    removed: Vector  # the part of the true φ that the value lacks
    jumps: tuple[float, ...]  # for each open side, the Laplace pressure of what crosses it


@dataclass(frozen=True, eq=False)
class OutletSponge(FreeEnergy):
    """A side cuts a drop open. Left alone, the drop would snap on to it and blow itself out.

    So near the side φ becomes its mean upstream, which is only a pressure jump, and the side's
    pressure takes that jump too.
    """

    #: For each open side its axis, and `BoundaryFaces.depth`: None if interfaces rest on it.
    layers: tuple[tuple[int, Vector | None], ...] = ()

    def derivative(self, band: NarrowBand, marker: Vector) -> DampedPotential:
        ops, width, jumps = band.ops, CONSTANTS.sponge_cells, []
        whole = add_parts(Block(term.potential(ops, marker) for term in self.surface))
        damped = whole = band.cells.restrict(whole)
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
        value = sum((term.potential(ops, marker) for term in self.gravitational), damped)
        restrict = band.cells.restrict
        return DampedPotential(restrict(value), restrict(whole - damped), tuple(jumps))

    def pushes(self) -> tuple[tuple[int, Vector], ...]:
        """The axes along which it leaves a net force, each with a field that is positive where."""
        return tuple((a, 2 * CONSTANTS.sponge_cells - x) for a, x in self.layers if x is not None)


def laplace_jumps(potential: object) -> tuple[float, ...]:
    return potential.jumps if isinstance(potential, DampedPotential) else ()
