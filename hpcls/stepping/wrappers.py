"""What may come before and after the step of any time scheme."""

from __future__ import annotations

from collections.abc import Callable

from ..physics.wetting import Hysteresis, dragged
from .records import Advance, Integrator, Start


def anchored(hysteresis: Hysteresis, integrator: Integrator, start: Start) -> Advance:
    """Drags the anchor of contact lines along, once a step."""
    anchor = dragged(hysteresis, start.memory.anchor, start.state.marker)
    forcings = tuple(forcing._replace(anchor=anchor) for forcing in start.forcings)
    step = integrator(start._replace(forcings=forcings))
    return step._replace(memory=step.memory._replace(anchor=anchor))


def finished(finish: Callable[[Advance], Advance], integrator: Integrator, start: Start) -> Advance:
    return finish(integrator(start))
