"""The solvers, integrators and controller that a case calls for."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from ..errors import InputError
from ..geometry.cartesian import conductances
from ..geometry.domain import Domain
from ..geometry.velocity_links import VelocityLinks
from ..open_sides.sponge import OutletSponge
from ..physics.energies import FreeEnergy
from ..physics.model import Model
from ..physics.momentum import convection
from ..physics.wetting import Hysteresis
from ..solvers.pressure import (
    DirectPoisson,
    LibraryPoisson,
    MultigridPoisson,
    PressureSolver,
    preconditioner,
)
from ..solvers.viscous import ViscousSolver
from ..stepping.control import Controller, EnergyController
from ..stepping.implicit import implicit
from ..stepping.integrators import KEPT_PRESSURES, SSPRK3, SSPRK43, anchored, explicit, prescribed
from ..stepping.limits import Limits, Treatment
from ..stepping.paper import adams_bashforth, recompressed
from ..stepping.programs import Programs
from ..stepping.records import Integrator
from ..stepping.relaxation import RelaxingStepper
from ..stepping.stepper import Schedule, Stepper
from ..stepping.tracking import Tracker
from .limits import limits_of

#: With levels, viscosity has no multigrid. Its solve may take so many times the iterations.
_WITHOUT_MULTIGRID = 50
_NEEDS = {
    "fft": '"fft" needs the cpu or gpu backend, equal densities, no open side or solid, and one '
    'uniform Cartesian level whose cell counts have no large prime factor; "auto" always works',
    "ksp": '"ksp" needs --backend petsc, one level, and no open side or solid; "auto" always works',
}


def build_stepper(domain: Domain, model: Model, schedule: Schedule) -> Stepper:
    case, solver = domain.case, pressure_solver(domain, model)
    limits, steps = limits_of(case, domain.mesh, model.two_phase), case.scheme.recompression_steps
    integrators, pressures = _integrators(domain, model, solver)
    exact = case.scheme.integrator == "rk3-exact" and not case.velocity.prescribed
    if steps and not exact:
        integrators = {
            key: partial(recompressed, model, steps, x) for key, x in integrators.items()
        }
    if any(isinstance(force, Hysteresis) for force in model.contact_lines):
        integrators = {key: partial(anchored, x) for key, x in integrators.items()}
    energy = model.free_energy
    pushes = domain.fields.fixed(energy.pushes) if isinstance(energy, OutletSponge) else ()
    parts = (
        Programs(solver, limits, bool(case.velocity.reversal)),
        integrators,
        pressures,
        _controller(domain, model, limits),
        schedule,
        Tracker(domain, model, pushes),
    )
    return RelaxingStepper(*parts, recompression=steps) if exact else Stepper(*parts)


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
    limits = settings.tolerance, settings.max_iterations
    solver = MultigridPoisson(model, *limits, fields.multigrid(), max(largest) or 1.0)
    if not density.uniform:
        return solver
    stages = fields.fixed(preconditioner, solver, fields.constant(mesh.cells, 0))
    return replace(solver, constant=stages)


def _integrators(
    domain: Domain, model: Model, solver: PressureSolver
) -> tuple[dict[Treatment, Integrator], int]:
    """With the number of pressures that they remember."""
    case = domain.case
    if case.velocity.prescribed:
        passive = replace(model, free_energy=FreeEnergy(), forces=(convection,), gravity=())
        return dict.fromkeys(Treatment, partial(prescribed, passive)), 0
    if case.scheme.integrator == "ab2":
        return dict.fromkeys(Treatment, partial(adams_bashforth, solver)), 2
    found: dict[Treatment, Integrator] = {
        Treatment.EXPLICIT: partial(explicit, solver, SSPRK3),
        Treatment.FOUR_STAGES: partial(explicit, solver, SSPRK43),
    }
    for stress in model.viscosity:
        axes = domain.mesh.axes
        free = tuple(bool(x.periodic and x.open.any() and stress.strain.slips) for x in axes)
        links = None if domain.fields.refined else VelocityLinks(domain.mesh, stress.strain)
        limit = case.solver.max_iterations * (1 if links else _WITHOUT_MULTIGRID)
        viscous = ViscousSolver(model, stress, case.solver.tolerance, limit, free)
        found[Treatment.IMPLICIT] = partial(implicit, solver, viscous, None)
        found[Treatment.STIFF] = partial(implicit, solver, viscous, links)
    return found, KEPT_PRESSURES


def _controller(domain: Domain, model: Model, limits: Limits) -> Controller:
    scheme = domain.case.scheme
    if scheme.curvature == "midpoint" or scheme.recompression_steps:
        weakness = "midpoint curvature and recompression add energy; the default scheme does not"
        return Controller(limits, weakness)
    if scheme.integrator == "rk3" and model.balances and limits.fixed is None:
        return EnergyController(limits, model=model)
    return Controller(limits)
