"""Comparisons with theory and with published results."""

from __future__ import annotations

from typing import NamedTuple

from . import (
    bubbles,
    capillarity,
    channels,
    clean_bubbles,
    conservation,
    contact_lines,
    creeping,
    films,
    flumes,
    gas_and_liquid,
    geometry,
    motion,
    obstacles,
    openings,
    paper,
    parts,
    refinement,
    single_phase,
    slopes,
    tanks,
    transport,
    waves,
    wetted_solids,
)
from .lab import Procedure, with_sharp_interface


class Validation(NamedTuple):
    function: Procedure
    quick: bool

    @property
    def title(self) -> str:
        return (self.function.__doc__ or "").partition("\n")[0]


_SHARP = (
    gas_and_liquid.raindrop_1mm,
    gas_and_liquid.raindrop_3mm,
    gas_and_liquid.flat_bubble,
    gas_and_liquid.viscous_bubble,
    gas_and_liquid.bursting_bubble,
    gas_and_liquid.fountain,
)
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
    channels.nusselt_film,
    channels.pressure_driven,
    tanks.shaken_tank,
    openings.drop_leaving,
    openings.open_water,
    openings.census,
    obstacles.cylinder_array,
    obstacles.solid_on_mesh_lines,
    obstacles.solid_moved,
    wetted_solids.buoyancy,
    wetted_solids.round_vessel,
    films.viscous_film,
    slopes.pool_against_solid,
    parts.open_duct,
    waves.wave_absorption,
)
_LONG = (
    paper.paper,
    conservation.ellipse,
    conservation.ellipse_fine,
    conservation.exact,
    conservation.ellipsoid,
    conservation.splash,
    conservation.coalescence,
    conservation.rayleigh_taylor,
    motion.microdrop,
    motion.drop_at_rest,
    tanks.dam_break,
    creeping.honey_drop,
    creeping.syrup,
    bubbles.bubble_1_fine,
    bubbles.bubble_2,
    bubbles.bubble_3d,
    bubbles.bubble_axisymmetric,
    clean_bubbles.bubble_1mm,
    clean_bubbles.bubble_2mm,
    clean_bubbles.bubble_alone,
    clean_bubbles.followed_bubble,
    films.reach,
    capillarity.capillary_wave_fine,
    capillarity.oscillating_drop,
    capillarity.static_drop,
    single_phase.cavity,
    geometry.sessile_drop,
    geometry.plateau_rayleigh,
    channels.two_layer_channel,
    channels.capillary_rise,
    channels.long_bubble,
    obstacles.cylinder_in_channel,
    obstacles.vortex_shedding,
    wetted_solids.slanted_wall,
    wetted_solids.drop_on_sphere,
    wetted_solids.dam_break_box,
    slopes.drop_on_slope,
    slopes.half_sunk_cylinder,
    slopes.weir,
    parts.thin_plate,
    contact_lines.hysteresis,
    contact_lines.spreading_drop,
    waves.wave_tank,
    waves.spillway,
    flumes.tailwater,
    flumes.shallow_waves,
    flumes.solitary_wave,
    flumes.irregular_waves,
    flumes.waves_on_current,
    refinement.refined_vortex,
    refinement.refined_ellipse,
    refinement.refined_bubbles,
)
VALIDATIONS = {
    f.__name__.replace("_", "-"): Validation(f, f in _QUICK) for f in _QUICK + _LONG + _SHARP
}


#: Those of one fluid, of the level set's own options, or of the sharp interface already.
_ONE_SCHEME = {
    single_phase.taylor_green,
    single_phase.cavity,
    channels.pressure_driven,
    obstacles.cylinder_array,
    obstacles.solid_moved,
    obstacles.cylinder_in_channel,
    obstacles.vortex_shedding,
    parts.open_duct,
    refinement.refined_vortex,
    paper.paper,
    conservation.ellipse_fine,
    conservation.exact,
    *_SHARP,
}
#: Each new model costs its compilation, so few of them are quick with both schemes.
_QUICK_SHARP = (
    bubbles.bubble_1,
    capillarity.capillary_wave,
    conservation.moving_drop,
    tanks.sloshing,
)
VALIDATIONS |= {
    f"{name}-vof": Validation(with_sharp_interface(x.function), x.function in _QUICK_SHARP)
    for name, x in VALIDATIONS.items()
    if x.function not in _ONE_SCHEME
}
