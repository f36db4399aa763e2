"""What to expect of a case, worked out without building its fields."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator

import numpy as np

from ..assembly.limits import largest_speed, limits_of
from ..case.schema import Case
from ..case.typical import typical
from ..geometry.mesh import Mesh
from ..geometry.shapes.distances import cells_across
from ..stepping.control import GROWTH
from ..stepping.limits import Limits
from .checks import cautions, estimated_rates, initial_speed
from .scales import numbers
from .scheme_checks import scheme_advice
from .side_checks import orifice_notes

#: The largest speed on any face is about so many times that of the flow as a whole.
_PEAK = 2
#: Implicit steps in which a flow from rest settles, as each may change it by a few percent.
_SETTLING = 150


def _fastest(case: Case, mesh: Mesh) -> tuple[float, str]:
    """The largest speed to expect, and its cause."""
    sides, gravity = case.all_conditions, np.abs(case.gravity)
    (heavy, light), (viscosity, tension) = sorted(case.fluids.density)[::-1], typical(case)
    given = max(initial_speed(case), *(largest_speed(case, x.velocity, True) for x in sides))
    speeds = {"the fastest given flow": given}
    if case.two_phase and not case.velocity.prescribed:
        height = gravity @ [axis.length for axis in mesh.axes]
        speeds["a free fall through the box"] = math.sqrt(2 * height * (heavy - light) / heavy)
        ripple = 0.9 * math.sqrt(tension / (heavy * mesh.finest))
        if friction := sum(viscosity):
            ripple = min(ripple, tension / (2 * friction))
        speeds["a capillary wave eight cells long"] = ripple
    cause = max(speeds, key=speeds.__getitem__)
    return speeds[cause], cause


def _steps(case: Case, mesh: Mesh, limits: Limits, first: float) -> str:
    def count(dt: float, more: int = 0) -> int:
        most = math.inf if case.time.max_steps is None else case.time.max_steps
        return int(min(math.ceil(case.time.end / dt - 1e-6) + more, most))

    if case.time.dt:
        return str(count(first))
    (speed, cause), rates = _fastest(case, mesh), estimated_rates(case, mesh)
    rates = rates._replace(speed=_PEAK * speed, courant=_PEAK * speed / mesh.finest)
    causes = [f"the flow reaches {_PEAK * speed:.3g}, twice the speed of {cause}"] * bool(speed)
    if (step := limits.choose(rates)).implicit and step.limit == "viscous":
        # Such steps grow until they change the flow by a few percent, or meet another limit.
        calm = limits.choose(estimated_rates(case, mesh), math.inf).dt
        rough = min(limits.choose(rates, math.inf).dt, case.time.end)
        growing = math.ceil(math.log(max(min(calm, case.time.end) / first, 1), GROWTH))
        fewest, most = count(calm, growing), count(rough, growing + _SETTLING)
        reason = ", and ".join([*causes, "it takes a while to settle"])
        return f"{fewest} as the implicit steps grow with a calm flow, to about {most} if {reason}"
    last = min(limits.shortest(rates).dt, first)
    if count(first) == count(last):
        return f"about {count(first)}"
    causes += ["the energy budget shortens the steps all it can"] * limits.steered
    reason = ", and ".join(causes)
    return f"{count(first)} if the first step's length holds, to {count(last)} if {reason}"


def outlook(case: Case) -> Iterator[tuple[str, str]]:
    """Lines of a label and a value."""
    mesh = Mesh(case)
    limits, rates = limits_of(case, mesh, case.two_phase), estimated_rates(case, mesh)
    step, stable = limits.choose(rates), limits.stable(rates)
    for caution in cautions(case, mesh, case.two_phase):
        warnings.warn(caution, stacklevel=1)
    if advice := scheme_advice(case, case.two_phase):
        yield "advice", advice
    kinds = ", axisymmetric" * mesh.axisymmetric + ", stretched" * (not mesh.uniform)
    kinds += f", on the coarsest of {case.levels} levels" * (case.levels > 1)
    yield (
        "mesh",
        f"{' x '.join(map(str, case.mesh.cells))} cells{kinds}; the finest is {mesh.finest:.4g}",
    )
    for n, shape in enumerate(case.shape):
        cells = cells_across(shape, mesh)
        yield f"shape[{n}]", shape.kind + (f", {cells:.3g} cells across" if cells else "")
    dt = min(step.dt, case.time.end)
    source = (
        f"the {step.limit} limit"
        if step == stable and step.limit != "end"
        else "time." + step.limit.removeprefix("time.")
    )
    yield (
        "time step",
        f"{dt:.4g} at the start, set by {source}" + ", with implicit viscosity" * step.implicit,
    )
    for name, limit in limits.all(rates).items():
        yield f"  {name} limit", f"{limit:.4g}" + " if explicit" * (name == "viscous")
    yield "steps", _steps(case, mesh, limits, dt)
    yield from numbers(case, mesh)
    yield from (("note", note) for note in orifice_notes(case))
