"""The length, the speed and the fluid that a researcher would take for a case's numbers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..assembly.limits import largest_speed
from ..case.scalars import Scalar
from ..case.schema import Case
from ..case.shapes import AnyShape, Box, HalfSpace, Wave
from ..case.typical import contrast, tension_contrast, typical
from ..geometry.mesh import Mesh
from ..geometry.shapes.distances import bounds
from .checks import initial_speed

_NAMES = "inside", "outside"


def _width(mesh: Mesh, lower: Any, upper: Any, skipped: int | None = None) -> float:
    """The least extent of a box within the mesh. About an axis, a radius counts as a diameter."""
    widths = []
    for a, (axis, low, high) in enumerate(zip(mesh.axes, lower, upper, strict=True)):
        low, high = max(low, axis.nodes[0]), min(high, axis.nodes[-1])
        if a != skipped and axis in mesh.resolved:
            widths.append((high - low) * (2 if axis.radial and not low else 1))
    return float(min(widths, default=math.inf))


def _size(shape: object, mesh: Mesh) -> float:
    """Infinite if its table tells none."""
    if not isinstance(shape, AnyShape):
        return math.inf
    if isinstance(shape, Wave):
        return shape.wavelength
    lower, upper = bounds(shape, len(mesh.axes))
    return _width(mesh, lower, upper) if isinstance(shape, Box) else float(min(upper - lower))


def _depths(case: Case) -> Iterator[tuple[float, str]]:
    corners = np.array(np.meshgrid(*zip(case.mesh.lower, case.mesh.upper, strict=True)))
    for n, shape in enumerate(case.shape):
        if isinstance(shape, HalfSpace) and not shape.subtract:
            normal = np.divide(shape.normal, np.linalg.norm(shape.normal))
            yield float(((shape.point - corners.T) @ normal).max()), f"the depth of shape[{n}]"


def length_scale(case: Case, mesh: Mesh) -> tuple[float, str]:
    """And what it is the size of: a drop or a nozzle; else a solid, a pool, or the box."""
    drops = [(_size(x, mesh), f"shape[{n}]") for n, x in enumerate(case.shape) if not x.subtract]
    for n, x in enumerate(case.patch):
        axis, end = x.place
        if x.on(case.sides[axis][end]).kind == "inflow":
            size = 2 * x.radius if x.radius else _width(mesh, x.lower, x.upper, axis)
            drops.append((size, f"patch[{n}]"))
    solids = [(_size(x, mesh), f"solid[{n}]") for n, x in enumerate(case.solid)]
    box = _width(mesh, case.mesh.lower, case.mesh.upper), "the box"
    choices = (min(x, default=(math.inf, "")) for x in (drops, solids, _depths(case), [box]))
    return next(x for x in choices if math.isfinite(x[0]))


def _moving(case: Case, length: float, source: str) -> tuple[float, int]:
    """A speed, and the fluid whose inertia and viscosity go with it: 0 inside, and 1 outside."""
    density, sides = case.fluids.density, case.all_conditions
    denser = int(density[1] >= density[0])
    table, _, number = source.rstrip("]").partition("[")
    round_drop = table == "shape" and hasattr(case.shape[int(number)], "center")
    around = 1 if round_drop else denser
    thrown = around if case.mesh.follow else denser  # with nothing to hit, or at something
    given = [(largest_speed(case, x.velocity), thrown) for x in case.shape]
    for side in sides:
        own = int(side.fluid != "inside") if side.kind == "inflow" else around
        given.append((largest_speed(case, side.velocity, True), own))
        if side.flow_rate is not None:
            section = length * (case.dimensions == 2 or _breadth(case))
            given.append((largest_speed(case, [side.flow_rate], True) / section, 0))
    given.append((initial_speed(case), around))
    speed, fluid = max(given, key=lambda x: x[0])
    if not speed:
        excess = abs(density[0] - density[1]) / density[around] if case.two_phase else 1
        excess = 1 if 0.5 < excess < 1 else excess  # a bubble's, by convention
        if not case.two_phase and case.buoyant:
            excess = max(abs(x.expansion[1]) * contrast(case, x) for x in case.scalar)
        speed, fluid = math.sqrt(math.hypot(*case.gravity) * length * excess), around
        if friction := typical(case).viscosity[around if case.two_phase else 1]:
            speed = min(speed, density[around] * speed**2 * length / friction)
    if not speed and case.two_phase and (friction := sum(typical(case).viscosity)):
        speed = max((tension_contrast(case, x, length) for x in case.scalar), default=0) / friction
    return speed, fluid if case.two_phase else 1


def _breadth(case: Case) -> float:
    """Of a channel in 3D."""
    lengths = np.subtract(case.mesh.upper, case.mesh.lower)
    return float(np.delete(lengths, case.upward[0]).min())


def numbers(case: Case, mesh: Mesh) -> Iterator[tuple[str, str]]:
    """Lines of a label and a value, each only where it is defined."""
    (length, source), fluids = length_scale(case, mesh), case.fluids
    (speed, moving), gravity = _moving(case, length, source), math.hypot(*case.gravity)
    density, (viscosity, tension) = fluids.density, typical(case)
    yield "length scale", f"{length:.4g}, from {source}"
    if speed:
        yield "speed scale", f"{speed:.4g}"
    if fluids.formulas:
        yield "properties", "vary: the numbers take the initial scalars, and a shear rate of 1"
    tension, denser = tension * case.two_phase, int(density[1] >= density[0])
    for name, above, below in (
        ("density ratio", density[0] * case.two_phase, density[1]),
        ("viscosity ratio", viscosity[0] * case.two_phase, viscosity[1]),
        ("Bond", abs(density[0] - density[1]) * gravity * length**2, tension),
    ):
        if above and below:
            yield f"  {name}", f"{above / below:.4g}"
    for name, first, ratio in (
        ("Reynolds", moving, lambda rho, mu: (rho * speed * length, mu)),
        ("Weber", moving, lambda rho, mu: (rho * speed**2 * length, tension)),
        ("Capillary", moving, lambda rho, mu: (mu * speed, tension)),
        ("Ohnesorge", denser, lambda rho, mu: (mu, math.sqrt(rho * tension * length))),
        ("Laplace", denser, lambda rho, mu: (rho * tension * length, mu**2)),
    ):
        order = (first, 1 - first)[: 1 + case.two_phase]
        yield from _of_each(name, {n: ratio(density[n], viscosity[n]) for n in order})
    for scalar in case.scalar:
        for name, ratios in _of_scalar(case, scalar, length, speed, mesh.finest).items():
            order = (moving, 1 - moving)[: 1 + case.two_phase]
            yield from _of_each(
                f"{name} of {scalar.name}", {n: (ratios[0][n], ratios[1][n]) for n in order}
            )


def _of_scalar(
    case: Case, scalar: Scalar, length: float, speed: float, cell: float
) -> dict[str, tuple[Any, Any]]:
    """Each number's dividends and divisors, for the two fluids."""
    diffusivity, ones = np.divide(scalar.conductivity, scalar.capacity), np.ones(2)
    density, viscosity = np.array(case.fluids.density), np.array(typical(case).viscosity)
    lift = math.hypot(*case.gravity) * contrast(case, scalar) * np.abs(scalar.expansion) * density
    pull = tension_contrast(case, scalar, length) * case.two_phase
    return {
        "Péclet": (speed * length * ones, diffusivity),
        "cell's Péclet": (speed * cell * ones, diffusivity),
        "Prandtl or Schmidt": (viscosity / density, diffusivity),
        "Rayleigh": (lift * length**3, viscosity * diffusivity),
        "Marangoni": (pull * length * ones, viscosity * diffusivity),
    }


def _of_each(name: str, ratios: dict[int, tuple[float, float]]) -> Iterator[tuple[str, str]]:
    """By fluid."""
    found = {n: f"{above / below:.4g}" for n, (above, below) in ratios.items() if above and below}
    if len(set(found.values())) == 1 and len(found) == len(ratios):
        yield f"  {name}", next(iter(found.values()))
    elif found:
        yield f"  {name}", ", ".join(f"{value} {_NAMES[n]}" for n, value in found.items())
