"""The heat or the species that enters through the named solids, sides and patches."""

from __future__ import annotations

from ..computation import Computation
from ..scalars.fluxes import wall_fluxes


def scalar_loads(run: Computation) -> dict[str, float]:
    names = [x.name for x in run.case.solid if x.name] + run.case.named_sides
    stepper, row = run.stepper, dict[str, float]()
    for scalar, field in run.scalars if names else ():
        state, now = stepper.diagnostics.actual, stepper.schedule.at(stepper.clock.time)
        fluxes = wall_fluxes(scalar, state, field.values, now)
        for name in names:
            row[f"{name}_{scalar.name}_flux"] = sum(
                (x for part, x in fluxes if name in part.names), 0.0
            )
    return row
