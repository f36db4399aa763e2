"""Comparisons with theory and with published results."""

from __future__ import annotations

from typing import NamedTuple

from . import refinement, studies
from .energy import conservation, paper
from .gas_and_liquid import clean_bubbles, films, sharp_interface
from .heat_and_rheology import convection, marangoni, rheology, transport
from .lab import Procedure, with_sharp_interface
from .open_flows import channels, flumes, openings, waves
from .standard_cases import (
    advection,
    capillarity,
    capillary_shapes,
    creeping,
    rising_bubbles,
    single_phase,
    tanks,
    translation,
)
from .walls_and_solids import contact_lines, obstacles, slopes, thin_walls, wetted_solids


class Validation(NamedTuple):
    function: Procedure
    quick: bool

    @property
    def title(self) -> str:
        return (self.function.__doc__ or "").partition("\n")[0]

    @property
    def group(self) -> str:
        """Its package here, which is also its section of the manual."""
        return self.function.__module__.split(".")[2].replace("_", " ")


_SHARP = (
    sharp_interface.raindrop_1mm,
    sharp_interface.raindrop_3mm,
    sharp_interface.flat_bubble,
    sharp_interface.viscous_bubble,
    sharp_interface.bursting_bubble,
    sharp_interface.fountain,
)
_QUICK = (
    conservation.laplace,
    tanks.still_water,
    tanks.sloshing,
    translation.bubble_in_stream,
    translation.flying_drops,
    creeping.two_layer_shear,
    conservation.moving_drop,
    rising_bubbles.bubble_1,
    rising_bubbles.bubble_stretched,
    capillarity.capillary_wave,
    single_phase.taylor_green,
    advection.vortex,
    advection.zalesak,
    capillary_shapes.drop_axisymmetric,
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
    thin_walls.open_duct,
    waves.wave_absorption,
    studies.bouncing_drop,
    studies.error_bars,
    transport.hot_drop,
    transport.slanted_layers,
    rheology.between_plates,
    marangoni.young_drop,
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
    translation.microdrop,
    translation.drop_at_rest,
    tanks.dam_break,
    creeping.honey_drop,
    creeping.syrup,
    rising_bubbles.bubble_1_fine,
    rising_bubbles.bubble_2,
    rising_bubbles.bubble_3d,
    rising_bubbles.bubble_axisymmetric,
    clean_bubbles.bubble_1mm,
    clean_bubbles.bubble_2mm,
    clean_bubbles.bubble_alone,
    clean_bubbles.followed_bubble,
    films.reach,
    capillarity.capillary_wave_fine,
    capillarity.oscillating_drop,
    capillarity.static_drop,
    single_phase.cavity,
    capillary_shapes.sessile_drop,
    capillary_shapes.plateau_rayleigh,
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
    thin_walls.thin_plate,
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
    refinement.wave_across_levels,
    studies.going_on,
    transport.scalar_budgets,
    transport.heated_solids,
    convection.heated_cavity,
    convection.sherwood,
    marangoni.young_bubble,
    marangoni.thermocapillary_layer,
    rheology.thinning_layer,
)
VALIDATIONS = {
    f.__name__.replace("_", "-"): Validation(f, f in _QUICK) for f in _QUICK + _LONG + _SHARP
}


#: Those of one fluid, of the level set's own options, or that run the sharp interface already.
_ONE_SCHEME = {
    single_phase.taylor_green,
    single_phase.cavity,
    channels.pressure_driven,
    obstacles.cylinder_array,
    obstacles.solid_moved,
    obstacles.cylinder_in_channel,
    obstacles.vortex_shedding,
    thin_walls.open_duct,
    refinement.refined_vortex,
    refinement.wave_across_levels,
    paper.paper,
    conservation.ellipse_fine,
    conservation.exact,
    studies.bouncing_drop,
    studies.going_on,
    transport.heated_solids,
    convection.heated_cavity,
    rheology.between_plates,
    *_SHARP,
}
#: Each new model costs its compilation, so few of them are quick with both schemes.
_QUICK_SHARP = (
    rising_bubbles.bubble_1,
    capillarity.capillary_wave,
    conservation.moving_drop,
    tanks.sloshing,
    studies.error_bars,
)
VALIDATIONS |= {
    f"{name}-vof": Validation(with_sharp_interface(x.function), x.function in _QUICK_SHARP)
    for name, x in VALIDATIONS.items()
    if x.function not in _ONE_SCHEME
}
