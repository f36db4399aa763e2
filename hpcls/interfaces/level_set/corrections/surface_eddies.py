"""What slows a gas beside a diffuse surface that is rough on the scale of a cell."""

from __future__ import annotations

import math
from typing import Any

from hpcls_kernels import maximum, minimum, sqrt

from ....constants import CONSTANTS
from ....geometry.operators.strain import Strain
from ....physics.band import Mask
from ....physics.fluids import without_traces
from ....physics.subgrid import dynamic, magnitude
from ....physics.terms import Action, Budget
from ..flow import DiffuseFlow


def surface_eddies(strain: Strain, tension: float, buoyancy: float, flow: DiffuseFlow) -> Action:
    """An eddy viscosity ρ h² (|S| - u_c / h)₊ in the light fluid beside an interface.

    u_c is the speed of a wave one cell long, under the tension and the buoyancy |Δρ g|. A shear of
    more than that across one cell tears the surface at a scale that the mesh cannot hold, and
    nothing else would slow the gas. A resolved flow stays below it, and so loses nothing.
    """
    ops, band, density = flow.ops, flow.band, flow.fluids.density
    cell, marker = flow.profile.cell_size, without_traces(flow.marker)
    heavy, wavenumber = max(density.inside, density.outside), 2 * math.pi / cell
    squared: Any = (tension * wavenumber + buoyancy / wavenumber) / heavy
    rate, beside = strain.rate(flow.velocity, None), Mask(strain.beside @ band.labels)
    shear = maximum(cell * magnitude(strain, rate) - sqrt(squared), 0)
    lightness = (heavy - density(marker)) / heavy
    stable = CONSTANTS.stable_diffusion / 2 / flow.max_dt * ops.finest**2
    kinematic = band.cells.fill(minimum(lightness * lightness * cell * shear, stable))
    stress = beside.fill(dynamic(strain, density, flow.marker, kinematic) * rate)
    force = band.all_faces.fill(-(ops.passable @ (strain.adjoint @ stress)))
    taken = beside.total(strain.volume @ (stress * rate))
    return Action(force, Budget(dissipated=taken, numerical=taken))
