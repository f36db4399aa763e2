"""What may come before and after the step of any time scheme."""

from __future__ import annotations

from collections.abc import Callable

from hpcls_kernels import fused, maximum, select
from hpcls_kernels.vectors import add_all

from ..physics.band import Mask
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
def passage(model: Model, stages: tuple[Moved, ...], dt: float) -> Passage:
    whole = add_all(x.share * x.state.velocity for x in stages)
    if not model.two_phase:
        return Passage(whole, None, dt)
    ops, marker = model.ops, stages[0].state.marker
    banded = Mask(add_all(x.fields.band.all_faces.test for x in stages if x.fields.band))
    inside = add_all(x.share * model.flow(x.state, x.fields).flux for x in stages)
    pure = select(maximum(ops.below @ marker, ops.above @ marker) - 0.5, whole, 0)
    return Passage(whole, banded.fill(inside, pure), dt)


def with_medium(
    model: Model, materials: Materials, integrator: Integrator, start: Start
) -> Advance:
    """The scalars follow the flow's step, and give the properties for the next one."""
    step, span = integrator(start), start.span
    passed = passage(model, step.stages, start.dt) if materials.carries else None
    (medium, solves), budget = materials.advance(span, step.state, passed), step.budget
    if medium.properties.tension is not None:
        change = span.medium.properties, medium.properties
        budget = budget.plus(tension_work(model, step.state.marker, start.fields, *change))
    memory = step.memory._replace(medium=medium)
    return step._replace(memory=memory, budget=budget, solves=step.solves + solves)


def finished(finish: Callable[[Advance], Advance], integrator: Integrator, start: Start) -> Advance:
    return finish(integrator(start))
