"""The properties that vary: fields in cells, which hold for a whole step."""

from __future__ import annotations

from typing import NamedTuple

from hpcls_kernels import Vector

from .fluids import Blend


class Properties(NamedTuple):
    """One that is constant is left out."""

    viscosity: tuple[Vector | None, ...] = ()  # of each fluid that there is, the outside one last
    tension: Vector | None = None  # σ, over the `FluidPair`'s
    expansion: Vector | None = None  # the share of its weight that the fluid has lost

    def viscosities(self, constant: Blend) -> Blend:
        if not self.viscosity:
            return constant
        pairs = (self.viscosity[0], constant.inside), (self.viscosity[-1], constant.outside)
        return Blend(*(value if field is None else field for field, value in pairs))  # type: ignore[arg-type]

    def by_tension(self, term: Vector) -> Vector:
        """A term in cells that is in proportion to σ, at each cell's own."""
        return term if self.tension is None else self.tension * term


CONSTANT = Properties()
