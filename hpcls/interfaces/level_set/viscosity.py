"""The viscosity of a diffuse profile."""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass
from typing import NamedTuple

from hpcls_kernels import (
    Block,
    Vector,
    add_parts,
    clip,
    log,
    maximum,
    minimum,
    ones_like,
    select,
    sqrt,
)
from hpcls_kernels.vectors import Operand

from ...constants import CONSTANTS
from ...geometry.operators.discretization import Discretization
from ...geometry.operators.strain import Strain
from ...physics.band import Mask, NarrowBand
from ...physics.fluids import Blend, mixed, without_traces
from ...physics.viscosity import at_strain
from .profile import logit


class Stack(NamedTuple):
    """With one viscosity, the excess and the normal are None."""

    band: NarrowBand
    sliding: Operand  # μ_h, or μ_a for slip, where the strain is
    excess: Vector | None  # μ_a - μ_h, in the cells of the band
    normal: Vector | None


@dataclass(frozen=True, eq=False)
class LayeredMixture:
    """A mixed cell is a stack of layers. Sliding along them meets the harmonic mean μ_h of the
    viscosities, and every other strain the arithmetic mean μ_a. With P = I - nn:

        dissipation = 2 μ_h S:S + 2 (μ_a - μ_h) ((n·S·n)² + |P S P|²)

    Slip along a wall meets μ_a, as each fluid rubs on its own share of the wall.
    """

    ops: Discretization
    strain: Strain
    viscosity: Blend
    density: Blend
    epsilon: Operand

    def _harmonic(self, marker: Vector, viscosity: Blend) -> Vector:
        """A heavy skin that slides like the gas would run ahead of a film, so the change of μ_h is
        moved log R thicknesses towards a fluid that is both lighter and less viscous."""
        order = 1 if self.viscosity.inside > self.viscosity.outside else -1
        values, (heavy, light) = (
            (viscosity.inside, viscosity.outside),
            astuple(self.density)[::order],
        )
        least = CONSTANTS.least_viscosity_ratio * maximum(*values) + 1e-200
        high, low = (maximum(x, least) for x in values[::order])
        shift = maximum(minimum(high / low / CONSTANTS.skin_fluidity, heavy / light), 1.0)
        share = clip(marker if order > 0 else 1 - marker, 0, 1)
        share = shift * share / (1 + (shift - 1) * share)
        # The last term keeps the fluidity's integral, and so the stress across two layers.
        fluidity = 1 / high + (1 / low - 1 / high) * (1 - share) * (1 + log(shift) * share)
        harmonic = minimum(1 / fluidity, viscosity(marker))
        return select(mixed(marker), harmonic, select(marker - 0.5, *values))

    def prepare(self, band: NarrowBand, marker: Vector, viscosity: Blend) -> Stack:
        placed = at_strain(self.strain, viscosity)
        if viscosity.uniform:
            return Stack(band, placed.outside, None, None)
        gradient = self.ops.cell_grad @ (self.epsilon * logit(marker))
        normal = gradient * (1 / sqrt(add_parts(gradient * gradient) + 1e-12))
        excess = viscosity(without_traces(marker)) - self._harmonic(marker, viscosity)
        mean = self.strain.mean @ marker
        pure = select(mean - 0.5, placed.inside, placed.outside)
        sliding = self._harmonic(mean, placed)
        if (slipping := self.strain.slipping) is not None:
            sliding = sliding + (placed(without_traces(mean)) - sliding) * slipping
        sliding = Mask(self.strain.beside @ band.labels).fill(sliding, pure)
        return Stack(band, sliding, band.cells.restrict(excess), band.cells.restrict(normal))

    def _without_sliding(self, rate: Vector, normal: Vector) -> Vector:
        """S - n t - t n, where t is the part of S n that lies along the layers."""
        n, root = normal.parts, math.sqrt(2)
        components = list(zip(self.strain.axes, rate.parts, strict=True))

        def row(a: int) -> Vector:
            terms = (
                part * (n[a] / root if len(axes) == 1 else n[sum(axes) - a] / 2)
                for axes, part in components
                if a in axes
            )
            return add_parts(Block(terms))

        traction = Block(map(row, range(len(n))))
        t = (traction - add_parts(traction * normal) * normal).parts

        def sliding(*axes: int) -> Operand:
            if len(axes) == 1:
                return 2 * root * n[axes[0]] * t[axes[0]]
            return 2 * (n[axes[0]] * t[axes[1]] + n[axes[1]] * t[axes[0]]) if axes else 0

        return Block(part - sliding(*axes) for axes, part in components)

    def stress(self, layers: Stack, rate: Vector) -> Vector:
        strain, labels = self.strain, layers.band.labels
        if layers.excess is None or layers.normal is None:
            return layers.sliding * rate
        centred = strain.centre @ (strain.unslipped @ rate)
        extra = layers.excess * self._without_sliding(centred, layers.normal)
        extra = strain.unslipped @ (strain.centre_adjoint @ select(labels, extra, 0))
        return layers.sliding * rate + Mask(strain.beside @ labels).fill(extra)

    def largest(self, marker: Vector, viscosity: Blend) -> Vector:
        mean = self.strain.mean @ marker
        return at_strain(self.strain, viscosity)(mean) * ones_like(mean)
