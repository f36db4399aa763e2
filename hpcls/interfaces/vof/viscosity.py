"""The viscosity beside a sharp interface."""

from __future__ import annotations

from dataclasses import astuple, dataclass

from hpcls_kernels import Block, Vector, maximum, minimum, ones_like, select
from hpcls_kernels.vectors import Operand

from ...geometry.operators.strain import Strain
from ...physics.band import Mask, NarrowBand
from ...physics.fluids import Blend, mixed, without_traces
from ...physics.viscosity import at_strain


@dataclass(frozen=True, eq=False)
class SharpMixture:
    """A cell has the arithmetic mean of its fluids. Shear lies on the edges, and meets the harmonic
    mean of the cells around. Slip along a wall meets their arithmetic mean."""

    strain: Strain
    viscosity: Blend

    def prepare(self, band: NarrowBand, marker: Vector, viscosity: Blend) -> Operand:
        return viscosity.outside if viscosity.uniform else self.largest(marker, viscosity)

    def stress(self, prepared: Operand, rate: Vector) -> Vector:
        return prepared * rate

    def largest(self, marker: Vector, viscosity: Blend) -> Vector:
        strain, mean = self.strain, self.strain.mean @ marker
        if viscosity.uniform:
            return viscosity.outside * ones_like(mean)
        placed = at_strain(strain, viscosity)
        arithmetic = maximum(ones_like(mean) * placed(mean), 0)
        in_cells = ones_like(marker) * viscosity(without_traces(marker))
        fluidity = strain.mean @ (1 / maximum(in_cells, 1e-30 * max(astuple(self.viscosity))))
        harmonic = minimum(1 / maximum(fluidity, 1e-200), arithmetic)  # a solid has none
        if strain.slipping is not None:
            harmonic = harmonic + (arithmetic - harmonic) * strain.slipping
        pure = select(mean - 0.5, placed.inside, placed.outside)
        parts = zip(
            strain.shears, mean.parts, harmonic.parts, arithmetic.parts, pure.parts, strict=True
        )
        return Block(
            Mask(mixed(share)).fill(sheared, alone) if shear else stretched
            for shear, share, sheared, stretched, alone in parts
        )
