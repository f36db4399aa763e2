"""The integrators and the controller that a case of the level set calls for."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ....case.schema import Case
from ....physics.model import Model
from ....physics.momentum import convection
from ....stepping.control import Controller
from ....stepping.limits import ADAMS_BASHFORTH, RUNGE_KUTTA, Limits, Margins, Treatment
from ....stepping.records import Integrator
from ....stepping.wrappers import finished, with_medium
from ...scheme import Solvers, TimeScheme
from ..energies import FreeEnergy
from ..paper import recompress
from ..scheme import LevelSet
from .adams_bashforth import adams_bashforth
from .energy_control import EnergyController
from .implicit import implicit
from .relaxation import RelaxingStepper
from .runge_kutta import KEPT_PRESSURES, SSPRK3, SSPRK43, explicit, prescribed

limits = Limits
#: The properties of a step are those of its middle.
LEAD = 0.5


def margins(case: Case) -> Margins:
    return ADAMS_BASHFORTH if case.scheme.integrator == "ab2" else RUNGE_KUTTA


def time_scheme(case: Case, model: Model, solvers: Solvers, limits: Limits) -> TimeScheme:
    own, steps = model.interface, case.scheme.recompression_steps
    assert isinstance(own, LevelSet)
    finish = partial(recompress, model.ops, own.profile, steps) if steps else None
    integrators, pressures = _integrators(case, model, own, solvers)
    if materials := solvers.materials:
        integrators = {k: partial(with_medium, model, materials, x) for k, x in integrators.items()}
    found = TimeScheme(integrators, pressures, _controller(case, model, limits))
    if case.scheme.integrator == "rk3-exact" and not case.velocity.prescribed:
        return found._replace(stepper=partial(RelaxingStepper, finish=finish))
    if finish:
        integrators = {key: partial(finished, finish, x) for key, x in integrators.items()}
    return found._replace(integrators=integrators)


def _integrators(
    case: Case, model: Model, own: LevelSet, solvers: Solvers
) -> tuple[dict[Treatment, Integrator], int]:
    solver, viscous, links, _ = solvers
    if case.velocity.prescribed:
        own = replace(own, free_energy=FreeEnergy())
        passive = replace(model, interface=own, energies=(), forces=(convection,), gravity=())
        return dict.fromkeys(Treatment, partial(prescribed, passive)), 0
    if case.scheme.integrator == "ab2":
        return dict.fromkeys(Treatment, partial(adams_bashforth, solver)), 2
    found: dict[Treatment, Integrator] = {
        Treatment.EXPLICIT: partial(explicit, solver, SSPRK3),
        Treatment.FOUR_STAGES: partial(explicit, solver, SSPRK43),
    }
    if viscous:
        found[Treatment.IMPLICIT] = partial(implicit, solver, viscous, None)
        found[Treatment.STIFF] = partial(implicit, solver, viscous, links)
    return found, KEPT_PRESSURES


def _controller(case: Case, model: Model, limits: Limits) -> Controller:
    scheme = case.scheme
    if scheme.curvature == "midpoint" or scheme.recompression_steps:
        weakness = "midpoint curvature and recompression add energy; the default scheme does not"
        return Controller(limits, weakness)
    if scheme.integrator == "rk3" and model.interface.balanced and limits.fixed is None:
        return EnergyController(limits, model=model)
    return Controller(limits)
