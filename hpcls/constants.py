"""The empirical constants that change an answer. A run's summary stores them.

bench/README.md says which validation holds each, and `bench/constants.py` halves and doubles them.
Those that only set the step, a tolerance or the speed stand beside the code that they serve.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    #: k - 1. On the mesh, g² and m² of an equilibrium profile differ by less. A penalty on that
    #: difference would pin a flat interface to the mesh.
    penalty_slack: float = 0.15
    #: The penalty's coefficient a near cut cells, where they differ by more. It is 1 elsewhere.
    penalty_near_solids: float = 0.05
    checkerboard: float = 6.0
    #: Of the energy of a profile that is too steep, near cut cells.
    steepness: float = 2.0
    #: κ h. A wall that is more curved is an edge, whose curvature fades out by twice as much.
    sharpest_wall: float = 0.3

    #: The face value's fit to the exact flux of a logistic profile: in its core, and in its tails.
    face_fit_core: float = 0.65
    face_fit_tails: float = 0.165

    #: Added in quadrature to the slope of the depth, which is 1 on an equilibrium profile. It keeps
    #: the normal defined on ridges, and sharpening from turning faint traces of marker into spray.
    normal_floor: float = 0.3
    #: Γ over `scheme.sharpening` and the cell size, per rate of stretching across the profile.
    sharpening_core: float = 8.0
    #: The same per ψ⁴ and rate of any strain. It holds the tails, which the flow would strip off.
    sharpening_tails: float = 0.02
    #: Γ per speed through the mesh, whose own errors ripple a profile that is only carried.
    sharpening_advected: float = 0.05
    #: An explicit diffusion is stable up to this many squared cells in a step, and a viscosity to
    #: half as many. Sharpening diffuses with Γ ε.
    stable_diffusion: float = 0.2
    #: Of each fluid in a cell, the share that no step's flux may take.
    bounds_reserve: float = 0.2

    #: A vortex sheet's convection is corrected out to where θ (1 - θ) is this: some four cells.
    sheet_edge: float = 1e-4

    #: The largest |r| times the step, for which explicit steps stay accurate.
    balance_damping: float = 0.4
    #: In cells: how far beyond its core an interface's fluid is told from another's.
    label_reach: float = 11.0
    #: The fluid that is accelerated reaches to where θ (1 - θ) is this: two cells either way.
    balance_edge: float = 0.01
    #: Cut cells hold a contact line back, so that is where the net force is cancelled: the fluid
    #: near them gets so many times the acceleration.
    balance_at_solids: float = 50.0
    #: Relaxation is in full where the energy's slope is over this share of the one that a cell
    #: sets.
    relaxation_slope: float = 0.1
    #: The largest share of a face's momentum that a friction at contact lines may take in a step.
    contact_friction: float = 0.8
    #: Below this θ (1 - θ) the flux J does not fade there, or a trace would creep along the wall.
    contact_tail: float = 1e-3
    #: In ε: how far a contact line with hysteresis gives, before it slides. Less is stiffer.
    hysteresis_play: float = 0.5
    #: The same for a sharp interface, in cells.
    sharp_hysteresis_play: float = 0.25
    #: Solids count as flat along a direction if their normals' mean square along it is below this.
    flat_solid: float = 0.1

    #: In the harmonic mean, no viscosity counts as less than this share of the other.
    least_viscosity_ratio: float = 1e-4
    #: A skin may slide this many times as freely as the liquid. A stiffer one slows a clean bubble.
    skin_fluidity: float = 5.0
    #: Lilly's value, from Kolmogorov's spectrum.
    smagorinsky: float = 0.17

    #: In conduction, the least share of the way between two centres that either fluid has. A centre
    #: any nearer to the interface would need ever shorter explicit steps.
    least_gap: float = 0.1

    #: Surface tension acts on no shape within so many cells of an open side, and in full from twice
    #: as many.
    sponge_cells: float = 3.0
    #: The mean curvature is taken up to so many times as far, so that no distant drop counts.
    sponge_upstream: float = 4.0
    #: Beside a side with a free level, a face moves with the liquid from this marker on. So the
    #: heavy part of the profile has no shear.
    wet_marker: float = 0.02
    #: A beach's largest rate, times the time that its fastest wave takes to cross it. A wave that
    #: goes there and back keeps at most exp(-10/3) of its height.
    beach_damping: float = 10.0
    #: Fluid that comes in at up to this many times an open side's mean speed keeps its kinetic
    #: energy. That is the peak of a pipe's flow.
    intake_peak: float = 2.0

    #: A face is open by at most this many times the volume beside it. So a sliver closes gradually.
    #: It shapes the cut cells, so a stored run with solids would change its volume without it.
    widest_face: float = 16.0
    #: A cell has at least this share of the area that flow passes through. So none sets the step.
    least_cut_volume: float = 1 / 3
    #: The surface energy sees at most so many times a cell's volume of its faces. A sliver's
    #: potential would drive jets of gas otherwise.
    widest_seen_face: float = 2.0
    #: A surface acts as a side does while 1 - n² along an axis is below this. So a solid on mesh
    #: lines is the same as one.
    aligned_solid: float = 1e-3
    #: The checkerboard energy fades out where a flat profile would have differences of 1 / this, in
    #: cells. Along a solid's staircase it would pin the contact line.
    staircase: float = 200.0
    #: A solid's drag may stop a face this many times as fast as one link to a neighbour would. It
    #: then binds only on faces that are less than a quarter open, and never sets the step.
    stiffest_drag: float = 4.0


CONSTANTS = Constants()
