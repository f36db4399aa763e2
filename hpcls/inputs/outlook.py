"""What to expect of a case, worked out without building its fields."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator

import numpy as np

from ..assembly.limits import largest_speed, limits_of
from ..case.schema import Case
from ..case.shapes import Wave
from ..geometry.distances import bounds, cells_across
from ..geometry.mesh import Mesh
from ..stepping.limits import Limits
from .checks import cautions, estimated_rates, initial_speed
from .scheme_checks import scheme_advice

#: The largest speed on any face is about so many times that of the flow as a whole.
_PEAK = 2


def _length(case: Case, mesh: Mesh) -> float:
    """The smallest shape's diameter or wavelength, or else the box's shortest side."""
    sizes = [min(axis.length for axis in mesh.axes)]
    for shape in case.shape:
        if not shape.subtract:
            lower, upper = bounds(shape, case.dimensions)
            sizes.append(
                shape.wavelength if isinstance(shape, Wave) else float(np.min(upper - lower))
            )
    return min(filter(math.isfinite, sizes[1:]), default=sizes[0])


def _numbers(case: Case, length: float) -> Iterator[tuple[str, float]]:
    """With the properties of the denser fluid, and each only where it is defined."""
    fluids, gravity = case.fluids, math.hypot(*case.gravity)
    denser = int(not case.two_phase or fluids.density[1] >= fluids.density[0])
    density, viscosity = fluids.density[denser], fluids.viscosity[denser]
    tension, excess = fluids.surface_tension * case.two_phase, abs(np.subtract(*fluids.density))
    walls = (largest_speed(case, side.velocity, True) for side in case.all_conditions)
    speed = max(initial_speed(case), *walls) or math.sqrt(gravity * length)
    for name, above, below in (
        ("density ratio", fluids.density[0] * case.two_phase, fluids.density[1]),
        ("viscosity ratio", fluids.viscosity[0] * case.two_phase, fluids.viscosity[1]),
        ("Reynolds", density * speed * length, viscosity),
        ("Weber", density * speed**2 * length, tension),
        ("Bond", excess * gravity * length**2, tension),
        ("Ohnesorge", viscosity, math.sqrt(density * tension * length)),
        ("Laplace", density * tension * length, viscosity**2),
    ):
        if above and below:
            yield name, above / below


def _fastest(case: Case, mesh: Mesh) -> tuple[float, str]:
    """The largest speed to expect, and its cause."""
    sides, gravity = case.all_conditions, np.abs(case.gravity)
    (heavy, light), tension = sorted(case.fluids.density)[::-1], case.fluids.surface_tension
    given = max(initial_speed(case), *(largest_speed(case, x.velocity, True) for x in sides))
    speeds = {"the fastest given flow": given}
    if case.two_phase and not case.velocity.prescribed:
        height = gravity @ [axis.length for axis in mesh.axes]
        speeds["a free fall through the box"] = math.sqrt(2 * height * (heavy - light) / heavy)
        speeds["a capillary wave eight cells long"] = (
            math.sqrt(tension / (heavy * mesh.finest)) * 0.9
        )
    cause = max(speeds, key=speeds.__getitem__)
    return speeds[cause], cause


def _steps(case: Case, mesh: Mesh, limits: Limits, first: float) -> str:
    def count(dt: float) -> int:
        most = math.inf if case.time.max_steps is None else case.time.max_steps
        return int(min(math.ceil(case.time.end / dt - 1e-6), most))

    if case.time.dt:
        return str(count(first))
    (speed, cause), rates = _fastest(case, mesh), estimated_rates(case, mesh)
    rates = rates._replace(speed=_PEAK * speed, courant=_PEAK * speed / mesh.finest)
    last = min(limits.shortest(rates).dt, first)
    if count(first) == count(last):
        return f"about {count(first)}"
    causes = [f"the flow reaches {_PEAK * speed:.3g}, twice the speed of {cause}"] * bool(speed)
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
    length = _length(case, mesh)
    yield "length scale", f"{length:.4g}"
    for name, value in _numbers(case, length):
        yield f"  {name}", f"{value:.4g}"
