"""The volume of fluid's integrators, and the limits of their step."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from hpcls_kernels import Vector

from ....case.schema import Case
from ....physics.model import Model
from ....physics.terms import State
from ....stepping.limits import Limits, Margins, Treatment
from ....stepping.medium import Materials
from ....stepping.records import Advance, Integrator, Start
from ...scheme import Solvers, TimeScheme
from ..advection.transport import SweepInputs, transport
from ..scheme import VolumeOfFluid
from .leapfrog import Leapfrog
from .leapfrog_limits import LeapfrogController, LeapfrogLimits

limits = LeapfrogLimits
#: The kick comes after the drift, at the marker's own time.
LEAD = 0.0

#: By the dimensions, a tenth below where an inviscid surface on a mesh line is unstable. A ripple
#: along both axes of a surface is stiffer than one along a line.
_CAPILLARY = {2: 2.0, 3: 1.25}


def margins(case: Case) -> Margins:
    return Margins(_CAPILLARY[case.dimensions], 0.45, 0.45, 0.6, True)


def _carried(
    own: VolumeOfFluid, model: Model, materials: Materials | None, start: Start, drift: SweepInputs
) -> Advance:
    """The marker, and then the medium."""
    drift = drift._replace(traced=bool(materials and materials.carries))
    state, budget, passage = transport(own, model, drift, start.odd)
    medium, solves = materials.advance(start.span, state, passage) if materials else (None, ())
    return Advance(state, start.memory._replace(medium=medium), budget, solves)


_Carried = Callable[[Start, SweepInputs], Advance]


def _drift(carried: _Carried, start: Start, velocity: Vector, carrier: Vector) -> Advance:
    state = State(start.state.marker, velocity)
    return carried(start, SweepInputs(state, carrier, start.dt, start.forcings[0]))


def _prescribed(carried: _Carried, start: Start) -> Advance:
    """A state has the velocity at full strength."""
    way = start.middle.strength * start.dt
    return carried(start, SweepInputs(start.state, start.state.velocity, way, None))


def time_scheme(case: Case, model: Model, solvers: Solvers, limits: Limits) -> TimeScheme:
    assert isinstance(model.interface, VolumeOfFluid)
    pressure, viscous, links, materials = solvers
    carried = partial(_carried, model.interface, model, materials)
    controller, drift = LeapfrogController(limits), partial(_drift, carried)
    found: dict[Treatment, Integrator] = {
        Treatment.EXPLICIT: Leapfrog(drift, pressure),
        Treatment.IMPLICIT: Leapfrog(drift, pressure, viscous),
        Treatment.STIFF: Leapfrog(drift, pressure, viscous, links),
    }
    if case.velocity.prescribed:
        found = dict.fromkeys(Treatment, partial(_prescribed, carried))
    return TimeScheme(found, 0 if case.velocity.prescribed else 2, controller, alternates=True)
