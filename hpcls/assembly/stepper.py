"""The solvers, integrators and controller that a case calls for."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from ..errors import InputError
from ..geometry.domain import Domain
from ..geometry.operators.cartesian import conductances
from ..interfaces import scheme_of
from ..interfaces.scheme import Solvers
from ..open_sides.sponge import OutletSponge
from ..physics.model import Model
from ..physics.wetting import Hysteresis
from ..solvers.pressure import (
    DirectPoisson,
    LibraryPoisson,
    MultigridPoisson,
    PressureSolver,
    preconditioner,
)
from ..solvers.viscous import ViscousSolver
from ..stepping.medium import Materials
from ..stepping.programs import Programs
from ..stepping.stepper import Schedule, Stepper
from ..stepping.tracking import Tracker
from ..stepping.wrappers import anchored
from .limits import limits_of

#: A user's backend is checked against the CPU's. Where that solves directly, it iterates so far.
_AS_DIRECT, _BUILT_IN = 1e-11, ("cpu", "gpu", "petsc")
_NEEDS = {
    "fft": '"fft" needs the cpu or gpu backend, equal densities, no open side or solid, and one '
    'uniform Cartesian level whose cell counts have no large prime factor; "auto" always works',
    "ksp": '"ksp" needs --backend petsc, one level, and no open side or solid; "auto" always works',
}


def build_stepper(
    domain: Domain, model: Model, materials: Materials | None, schedule: Schedule
) -> Stepper:
    case, solvers, sponge = domain.case, _solvers(domain, model), model.sponge
    limits, scheme = limits_of(case, domain.mesh, model.two_phase), scheme_of(case, model.two_phase)
    integrators, pressures, controller, stepper, alternates = scheme.time_scheme(
        case, model, solvers._replace(materials=materials), limits
    )
    for holding in (x for x in model.contact_lines if isinstance(x, Hysteresis)):
        integrators = {key: partial(anchored, holding, x) for key, x in integrators.items()}
    pushes = domain.fields.fixed(sponge.pushes) if isinstance(sponge, OutletSponge) else ()
    return stepper(
        Programs(solvers.pressure, limits, bool(case.velocity.reversal)),
        integrators,
        pressures,
        controller,
        schedule,
        Tracker(domain, model, pushes),
        alternates,
        materials,
    )


def _solvers(domain: Domain, model: Model) -> Solvers:
    pressure, settings = pressure_solver(domain, model), domain.case.solver
    if not model.viscosity:
        return Solvers(pressure, None, None)
    (stress,), axes = model.viscosity, domain.mesh.axes
    free = tuple(bool(x.periodic and x.open.any() and stress.strain.slips) for x in axes)
    solver = ViscousSolver(model, stress, settings.tolerance, settings.max_iterations, free)
    # Its levels are made only if a step needs them.
    links = domain.fields.velocity_links(domain.uncut, stress.strain, lambda: domain.multigrid)
    return Solvers(pressure, solver, links)


def pressure_solver(domain: Domain, model: Model) -> PressureSolver:
    """Multigrid CG, which always works, or a backend's shortcut."""
    mesh, backend, settings = domain.mesh, domain.backend, domain.case.solver
    largest = [math.prod(float(x.max()) for x in lines) for lines in conductances(mesh)]
    fields, density = domain.fields, model.fluids.density
    plain = not (mesh.has_outlet or domain.cut or fields.refined)
    simple = plain and mesh.uniform and density.uniform and not mesh.axisymmetric
    if settings.pressure in ("auto", "fft") and simple:
        direct = backend.direct_poisson(mesh.cells, [x / density.outside for x in largest])
        if direct:
            return DirectPoisson(model, settings.tolerance, direct)
    if settings.pressure == "ksp" and plain and (krylov := backend.krylov_poisson(mesh.cells)):
        return LibraryPoisson(model, settings.tolerance, krylov)
    if settings.pressure in _NEEDS:
        raise InputError(f"solver.pressure: {_NEEDS[settings.pressure]}")
    tolerance = settings.tolerance
    if simple and backend.name not in _BUILT_IN:
        tolerance = min(tolerance, _AS_DIRECT)
    limits = tolerance, settings.max_iterations
    solver = MultigridPoisson(model, *limits, domain.multigrid, max(largest) or 1.0)
    if not density.uniform:
        return solver
    stages = fields.fixed(preconditioner, solver, fields.fixed(fields.constant, mesh.cells, 0))
    return replace(solver, constant=stages)
