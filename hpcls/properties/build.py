"""The materials that a case calls for."""

from __future__ import annotations

import math

from ..case.typical import diffusion_time
from ..geometry.domain import Domain
from ..physics.formulas import Formula
from ..physics.model import Model
from ..scalars.build import build_scalars, formula_of
from .laws import Laws
from .materials import CaseMaterials


def build_materials(domain: Domain, model: Model, lead: float) -> CaseMaterials | None:
    case = domain.case

    def law(key: str, given: float | str) -> Formula | None:
        varies = isinstance(given, str)
        return formula_of(f"fluids.{key}", given, case.dimensions, signed=False) if varies else None

    viscosity = tuple(law("viscosity", x) for x in case.fluids.viscosity[not model.two_phase :])
    viscosity = viscosity if any(viscosity) else ()
    tension = law("surface_tension", case.fluids.surface_tension) if model.two_phase else None
    if not (case.scalar or viscosity or tension):
        return None
    shake = case.forcing.shake.acceleration if case.forcing.shake else ()
    gravity = (math.hypot(*case.gravity) + math.hypot(*shake)) * case.buoyant
    return CaseMaterials(
        Laws(model, build_scalars(domain, model), viscosity, tension, gravity, lead),
        domain.fields,
        (case.solver.tolerance, float(case.solver.max_iterations)),
        diffusion_time(case, domain.mesh.finest, model.two_phase),
    )
