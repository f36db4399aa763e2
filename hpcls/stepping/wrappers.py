"""What may come before and after the step of any time scheme."""

from __future__ import annotations

from collections.abc import Callable

from hpcls_kernels import fused
from hpcls_kernels.vectors import add_all

from ..physics.marangoni import tension_work
from ..physics.model import Model
from ..physics.terms import Passage
from ..physics.wetting import Hysteresis, dragged
from .medium import Materials
from .records import Advance, Integrator, Moved, Start


def anchored(hysteresis: Hysteresis, integrator: Integrator, start: Start) -> Advance:
    """Drags the anchor of contact lines along, once a step."""
    anchor = dragged(hysteresis, start.memory.anchor, start.state.marker)
    forcings = tuple(forcing._replace(anchor=anchor) for forcing in start.forcings)
    step = integrator(start._replace(forcings=forcings))
    return step._replace(memory=step.memory._replace(anchor=anchor))


@fused
def passage(model: Model, stages: tuple[Moved, ...]) -> Passage:
    """By the very fluxes that have moved the marker."""
    whole = add_all(x.duration * x.state.velocity for x in stages)
    if not model.two_phase:
        return Passage(whole, None)
    return Passage(whole, add_all(x.duration * model.flow(x.state, x.fields).flux for x in stages))


def with_medium(
    model: Model, materials: Materials, integrator: Integrator, start: Start
) -> Advance:
    """The scalars follow the flow's step, and give the properties for the next one."""
    step, span = integrator(start), start.span
    passed = passage(model, step.stages) if materials.carries else None
    (medium, solves), budget = materials.advance(span, step.state, passed), step.budget
    if (tension := medium.properties.tension) is not None:
        before = span.medium.properties.tension
        budget = budget.plus(tension_work(model, step.state.marker, start.fields, before, tension))
    memory = step.memory._replace(medium=medium)
    return step._replace(memory=memory, budget=budget, solves=step.solves + solves)


def finished(finish: Callable[[Advance], Advance], integrator: Integrator, start: Start) -> Advance:
    return finish(integrator(start))
