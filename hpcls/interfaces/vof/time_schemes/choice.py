"""The volume of fluid's integrators, and the limits of their step."""

from __future__ import annotations

from functools import partial

from hpcls_kernels import Vector

from ....case.schema import Case
from ....physics.model import Model
from ....physics.terms import Budget, State
from ....stepping.limits import Limits, Margins, Treatment
from ....stepping.records import Advance, Integrator, Start
from ...scheme import Solvers, TimeScheme
from ..advection.transport import SweepInputs, transport
from ..geometry import Geometry
from ..scheme import VolumeOfFluid
from .leapfrog import Leapfrog
from .leapfrog_limits import LeapfrogController, LeapfrogLimits

limits = LeapfrogLimits

#: By the dimensions, a tenth below where an inviscid surface on a mesh line is unstable. A ripple
#: along both axes of a surface is stiffer than one along a line.
_CAPILLARY = {2: 2.0, 3: 1.25}


def margins(case: Case) -> Margins:
    return Margins(_CAPILLARY[case.dimensions], 0.45, 0.45, 0.6, True)


def _drift(
    geometry: Geometry, model: Model, start: Start, velocity: Vector, carrier: Vector
) -> tuple[State, Budget]:
    drift = SweepInputs(State(start.state.marker, velocity), carrier, start.dt, start.forcings[0])
    return transport(geometry, model, drift, start.odd)


def _prescribed(geometry: Geometry, model: Model, start: Start) -> Advance:
    """A state has the velocity at full strength."""
    strength = start.forcings[len(start.forcings) // 2].strength
    drift = SweepInputs(start.state, start.state.velocity, strength * start.dt, None)
    state, budget = transport(geometry, model, drift, start.odd)
    return Advance(state, start.memory, budget)


def time_scheme(case: Case, model: Model, solvers: Solvers, limits: Limits) -> TimeScheme:
    assert isinstance(model.interface, VolumeOfFluid)
    geometry, (pressure, viscous, links) = model.interface.geometry, solvers
    controller, drift = LeapfrogController(limits), partial(_drift, geometry, model)
    found: dict[Treatment, Integrator] = {
        Treatment.EXPLICIT: Leapfrog(drift, pressure),
        Treatment.IMPLICIT: Leapfrog(drift, pressure, viscous),
        Treatment.STIFF: Leapfrog(drift, pressure, viscous, links),
    }
    if case.velocity.prescribed:
        found = dict.fromkeys(Treatment, partial(_prescribed, geometry, model))
    return TimeScheme(found, 0 if case.velocity.prescribed else 2, controller, alternates=True)
