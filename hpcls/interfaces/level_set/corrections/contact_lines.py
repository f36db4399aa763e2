"""Near wetted walls and the cells that a solid cuts, the work of J is taken out on the spot.

The least area is far from an equilibrium profile there. So J would drive a jet at the
contact line for ever, at the whole interface's expense.
"""

from __future__ import annotations

from dataclasses import dataclass

from hpcls_kernels import Vector, clip, maximum, minimum

from ....constants import CONSTANTS
from ..flow import DiffuseFlow
from .sharpening import Sharpening, StrainRates


def _affordable(flow: DiffuseFlow) -> Vector:
    """The largest power of the friction that pays."""
    return CONSTANTS.contact_friction / flow.max_dt * flow.density * flow.velocity * flow.velocity


def paying_friction(flow: DiffuseFlow, zone: Vector, power: Vector) -> Vector:
    """The force that takes this power from the flow, on the faces where `zone` is 1."""
    taken = clip(power, 0, _affordable(flow))
    return -zone * taken * flow.velocity / maximum(flow.velocity * flow.velocity, 1e-300)


@dataclass(frozen=True, eq=False)
class FadedSharpening(Sharpening):
    """As far as the flow on each face of the zone is fast enough to pay for it."""

    zone: Vector

    def flux(self, flow: DiffuseFlow, rates: StrainRates) -> Vector:
        flux, mean = super().flux(flow, rates), flow.ops.mean @ flow.marker
        paid = minimum(_affordable(flow) / maximum(abs(flux * flow.slope), 1e-300), 1)
        mixing = mean * (1 - mean)
        return flux * (1 + self.zone * (paid - 1) * mixing / (mixing + CONSTANTS.contact_tail))
