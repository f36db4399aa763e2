"""The volume of fluid's terms that a case calls for."""

from __future__ import annotations

import warnings
from functools import partial

from hpcls_kernels import Block, Vector

from ...constants import CONSTANTS
from ...geometry.boundaries.sides import Plane
from ...geometry.domain import Domain, on_fields
from ...open_sides.faces import passed
from ...physics.fluids import without_traces
from ...physics.momentum import capillarity
from ...physics.terms import Force
from ..scheme import Given, Terms
from ..walls import side_density, wall_cosine, wall_density
from .across_levels import AcrossLevels, capillarity_across_levels
from .advection.momentum import convection_estimate
from .advection.supplies import climbing_surface, leaving_surface, shaken_interface
from .curvature.self_force import CurvatureSelfForce
from .geometry import build_geometry
from .reconstruction import OnOneLevel, Reconstruction
from .scheme import VolumeOfFluid, traction_force
from .viscosity import SharpMixture


def terms(domain: Domain, given: Given) -> Terms:
    case, fluids, fixed, geometry = (
        domain.case,
        given.fluids,
        domain.fields.fixed,
        build_geometry(domain),
    )
    excess = tuple(
        (fluids.density.inside - fluids.density.outside) * (not x) for x in domain.ops.periodic
    )
    weight = tuple(x * g for x, g in zip(excess, case.gravity, strict=True))
    wetted, self_force = fixed(wall_density, domain, wall_cosine), None
    if fluids.tension and not case.velocity.prescribed:
        cut = bool(domain.cut and domain.cut.splits_cells)
        self_force = CurvatureSelfForce(
            fixed(side_density, domain, wall_cosine) if cut else wetted, cut
        )
    further: list[Force] = [partial(traction_force, geometry)] if any(domain.ops.periodic) else []
    if fluids.tension and (outlets := [x for x in domain.outlets if passed(case, x)]):
        further.append(partial(leaving_surface, fixed(_outward, domain, outlets)))
    if isinstance(case.fluids.surface_tension, str):
        further.append(climbing_surface)
    if case.forcing.shake and any(excess):
        further.append(partial(shaken_interface, excess))
    reconstruction: Reconstruction = OnOneLevel(geometry)
    capillary: Force = capillarity
    for fields, overlap in domain.fields.overlaps():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the leaves have given those of the solids
            reconstruction = AcrossLevels(
                overlap, build_geometry(on_fields(case, fields, domain.bodies))
            )
        capillary = partial(capillarity_across_levels, reconstruction, weight)
    return Terms(
        VolumeOfFluid(geometry, reconstruction, fluids.tension, weight, wetted, self_force),
        (partial(convection_estimate, geometry),),
        (capillary,) if fluids.tension or any(weight) or given.added_energy else (),
        tuple(further),
        lambda strain: SharpMixture(strain, fluids.viscosity),
        (without_traces, CONSTANTS.sharp_hysteresis_play),
        carries_momentum=True,
    )


def _outward(domain: Domain, outlets: list[Plane]) -> Vector:
    """In the cells beside open faces, the outward normal over the cell's width."""
    layers = [(x, x.outward * x.open / x.width) for x in outlets]
    return Block(
        domain.fields.on_sides(domain.mesh.cells, [x for x in layers if x[0].axis == a])
        for a in range(domain.case.dimensions)
    )
