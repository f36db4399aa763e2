"""Comparisons with theory and with published results."""

from __future__ import annotations

from typing import NamedTuple

from . import (
    bubbles,
    capillarity,
    conservation,
    creeping,
    geometry,
    motion,
    paper,
    single_phase,
    tanks,
    transport,
)
from .lab import Procedure


class Validation(NamedTuple):
    function: Procedure
    quick: bool

    @property
    def title(self) -> str:
        return (self.function.__doc__ or "").partition("\n")[0]


_QUICK = (
    conservation.laplace,
    tanks.still_water,
    tanks.sloshing,
    motion.bubble_in_stream,
    motion.flying_drops,
    creeping.two_layer_shear,
    conservation.moving_drop,
    bubbles.bubble_1,
    bubbles.bubble_stretched,
    capillarity.capillary_wave,
    single_phase.taylor_green,
    transport.vortex,
    transport.zalesak,
    geometry.drop_axisymmetric,
)
_LONG = (
    paper.paper,
    conservation.ellipse,
    conservation.exact,
    conservation.ellipsoid,
    conservation.splash,
    conservation.coalescence,
    conservation.rayleigh_taylor,
    motion.microdrop,
    motion.drop_at_rest,
    tanks.dam_break,
    creeping.honey_drop,
    bubbles.bubble_1_fine,
    bubbles.bubble_2,
    bubbles.bubble_3d,
    bubbles.bubble_axisymmetric,
    capillarity.capillary_wave_fine,
    capillarity.oscillating_drop,
    capillarity.static_drop,
    single_phase.cavity,
    geometry.sessile_drop,
    geometry.plateau_rayleigh,
)
VALIDATIONS = {f.__name__.replace("_", "-"): Validation(f, f in _QUICK) for f in _QUICK + _LONG}
