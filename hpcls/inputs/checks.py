"""Checks that involve several keys. The case may be partial: a broken table is None."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..assembly.limits import largest_speed, limits_of
from ..case.base import AXES
from ..case.formulas import parse, variables
from ..case.intervals import Interval
from ..case.schema import Case
from ..case.shapes import AnyShape, Box, Drop, Formula, HalfSpace, Polygon, Stl, Wave
from ..case.sides import Patch
from ..case.tables import Gauge
from ..case.typical import typical
from ..errors import InputError
from ..geometry.mesh import Mesh
from ..geometry.shapes.distances import bounds, cells_across, distance
from ..geometry.shapes.outlines import defined_values
from ..geometry.shapes.plane_curves import fault
from ..physics.diagnostics import StabilityRates
from ..stepping.limits import Limits
from .channel_checks import level_problems, wave_cautions
from .frame_checks import follow_problems
from .level_checks import refinement_problems, size_problems
from .problems import REPEATED, Problem
from .scalar_checks import scalar_cautions, scalar_problems
from .scheme_checks import scheme_cautions, scheme_problems
from .side_checks import passage_problems, patch_problems, side_problems

Problems = Iterator[Problem]

#: With fewer cells across a shape, its curvature is off by tens of percent.
FEWEST_CELLS_ACROSS = 8
_POINT_KEYS = (
    "center",
    "semi_axes",
    "lower",
    "upper",
    "point",
    "normal",
    "velocity",
    "at",
    "fluid_at",
)


def problems(case: Case, broken: set[str]) -> list[Problem]:
    """`broken` has the keys that were left out for being wrong. Nothing is judged by those."""
    return [*scheme_problems(case), *(_in_the_box(case, broken) if case.mesh else ())]


def _in_the_box(case: Case, broken: set[str]) -> list[Problem]:
    if case.dimensions not in (2, 3):
        return [Problem("mesh.cells", f"needs 2 or 3 entries, not {case.dimensions}")]
    found = list(_lengths(case))
    broken = broken | {problem.key for problem in found}

    def sound(*prefixes: str) -> bool:
        return not any(key.startswith(prefixes) for key in broken)

    if not sound("mesh.lower", "mesh.upper"):
        return found
    if mesh_problems := [*_mesh(case), *size_problems(case)]:
        return found + mesh_problems
    known = {*AXES[: case.dimensions], "t"}
    found += (unreadable := list(_formulas(case, known)))
    broken |= {problem.key for problem in found}
    found += _instruments(case)
    found += (of_scalars := list(scalar_problems(case)))
    found += refinement_problems(case) if sound("refine") else ()
    found += _beaches(case) if sound("beach", "fluids.gravity") else ()
    found += _forcing(case) if sound("fluids.gravity", "forcing", "boundary") else ()
    found += side_problems(case) if sound("boundary") else ()
    found += (misplaced := list(patch_problems(case)) if sound("boundary", "patch") else [])
    if misplaced or not sound("boundary", "patch"):
        case = case.model_copy(update={"patch": ()})
    elif not any(problem.key.startswith("boundary") for problem in found):
        found += passage_problems(case)
        found += level_problems(case, Mesh(case)) if sound("fluids") else ()
    found += follow_problems(case) if sound("boundary", "shape") else ()
    found += _velocity(case) if sound("velocity") else ()
    mesh = Mesh(case)
    for table in ("shape", "solid"):
        for n, shape in enumerate(getattr(case, table)):
            keys = (f"{table}[{n}].{key}" for key in (*_POINT_KEYS, "axis", "distance"))
            if isinstance(shape, AnyShape) and not isinstance(shape, Stl) and sound(*keys):
                found += itertools.islice(_shape(case, mesh, shape, f"{table}[{n}]"), 1)
        given = [(n, x) for n, x in enumerate(getattr(case, table)) if x]
        for n, first in sorted(given, key=lambda item: item[1].subtract)[:1]:
            if first.fillet and len(given) == len(getattr(case, table)):
                found.append(Problem(f"{table}[{n}].fillet", "there is nothing before it to join"))
    found += _solids(case)
    if case.shape and all(shape and shape.subtract for shape in case.shape):
        found.append(Problem("shape[0].subtract", "there is no other shape to subtract it from"))
    broken |= {problem.key for problem in found if problem.key.startswith("beach")}
    if sound("fluids.density", "fluids.gravity", "forcing", "scheme.integrator", "beach") and not (
        unreadable or of_scalars or any(x.startswith("scalar") for x in broken)
    ):
        found += step_problems(
            case, limits_of(case, mesh, case.two_phase), estimated_rates(case, mesh)
        )
    return found


def starts_moving(case: Case) -> bool:
    given = [x.velocity or () for x in case.shape] + [case.velocity.value or ()]
    return any(map(any, given)) or bool(initial_speed(case))


def initial_speed(case: Case) -> float:
    """About the largest speed at the start."""
    flow, inflows = case.velocity, (x for x in case.all_conditions if x.kind == "inflow")
    shapes = [largest_speed(case, x.velocity) for x in (*case.shape, *inflows) if x]
    if flow.kind == "uniform":
        return max([largest_speed(case, flow.value), *shapes])
    arm = (case.mesh.upper[0] - case.mesh.lower[0]) / 2 if flow.kind == "rotation" else 1
    return max([abs(flow.amplitude) * arm, *shapes])


def _formulas(case: Case, known: set[str]) -> Problems:
    given: dict[str, Any] = {"velocity.value": case.velocity.value}
    for name, pair in zip(AXES, case.sides, strict=False):
        given |= {f"boundary.{name}[{end}].velocity": x.velocity for end, x in enumerate(pair)}
    for table in ("patch", "shape", "solid"):
        for n, item in enumerate(getattr(case, table)):
            given[f"{table}[{n}].velocity"] = getattr(item, "velocity", None)
            given[f"{table}[{n}].distance"] = [getattr(item, "distance", 0.0)]
    for key, values in given.items():
        if variables(values) - known:
            yield Problem(key, "the formula uses z, and a 2D mesh has none")
        elif "t" in variables(values) and key.startswith("solid"):
            yield Problem(key, "the formula uses t, but solids are fixed")
    if case.velocity.prescribed and "t" in variables(case.velocity.value):
        yield Problem("velocity.value", "a prescribed flow's formula cannot use t: see reversal")


def _beaches(case: Case) -> Problems:
    for n, beach in enumerate(case.beach):
        lower = np.maximum(beach.lower, case.mesh.lower)
        if any(np.minimum(beach.upper, case.mesh.upper) <= lower):
            yield Problem(f"beach[{n}]", "is empty: upper must be above lower, and within the box")
        if not (beach.rate or any(case.gravity)):
            yield Problem(f"beach[{n}].rate", "is missing: with no gravity, give the waves' ω")


def estimated_rates(case: Case, mesh: Mesh) -> StabilityRates:
    """What the first measurement of the fields will roughly find."""
    speed, fluids = initial_speed(case), slice(0 if case.two_phase else 1, 2)
    diffusivity = np.divide(typical(case).viscosity, case.fluids.density)[fluids].max()
    friction = (2 * case.dimensions + 2) * float(diffusivity) / mesh.finest**2
    return StabilityRates(speed, speed / mesh.finest, friction, 0.0)


def step_problems(case: Case, limits: Limits, rates: StabilityRates) -> Problems:
    if case.time.dt and (unstable := limits.unstable(case.time.dt, rates)):
        name, limit = unstable
        yield Problem(
            "time.dt",
            f"{case.time.dt:g} is unstable: the {name} limit is {limit:.3g}. "
            "Lower it, or remove it to have it chosen",
        )


def _lengths(case: Case) -> Problems:
    count = case.dimensions
    points = {
        "mesh.lower": case.mesh.lower,
        "mesh.upper": case.mesh.upper,
        "fluids.gravity": case.fluids.gravity,
        "velocity.value": case.velocity.value,
        "forcing.shake.acceleration": getattr(case.forcing.shake, "acceleration", None),
    }
    if case.forcing.pressure_gradient != "balanced":
        points["forcing.pressure_gradient"] = case.forcing.pressure_gradient
    for name, pair in zip(AXES, case.sides, strict=False):
        points |= {
            f"boundary.{name}[{end}].velocity": side.velocity for end, side in enumerate(pair)
        }
    for table in REPEATED:
        for n, item in enumerate(getattr(case, table)):
            points |= {f"{table}[{n}].{key}": getattr(item, key, None) for key in _POINT_KEYS}
            if count == 2 and isinstance(item, Wave | Drop | Gauge) and item.axis == "z":
                yield Problem(f"{table}[{n}].axis", "a 2D mesh has no z")
            if count == 2 and isinstance(item, Patch) and item.place[0] == 2:
                yield Problem(f"{table}[{n}].side", "a 2D mesh has no z")
    for key, point in points.items():
        if point is not None and len(point) != count:
            yield Problem(key, f"needs {count} entries, as mesh.cells has, not {len(point)}")
    for table in ("mesh", "boundary"):
        if count == 2 and getattr(case, table).z is not None:
            yield Problem(f"{table}.z", "a 2D mesh has no z")


def _mesh(case: Case) -> Problems:
    mesh = case.mesh
    for name, cells, low, high in zip(AXES, mesh.cells, mesh.lower, mesh.upper, strict=False):
        spacing = getattr(mesh, name)
        if not high - low > max(1e-9 * max(abs(low), abs(high)), 1e-30):
            yield Problem(
                "mesh.upper",
                f"must be above mesh.lower along {name}: {high:g} is not above {low:g}",
            )
        elif spacing and (spacing.nodes is None) == (spacing.refine is None):
            yield Problem(f"mesh.{name}", "needs either refine or nodes")
        elif spacing and spacing.refine:
            if not low <= spacing.refine[0] < spacing.refine[1] <= high:
                yield Problem(
                    f"mesh.{name}.refine", f"must be a rising pair from {low:g} to {high:g}"
                )
        elif spacing:
            key, nodes = f"mesh.{name}.nodes", np.array(spacing.nodes)
            if len(late := np.flatnonzero(np.diff(nodes) <= 0)):
                yield Problem(
                    key, f"are out of order: {nodes[late[0] + 1]:g} follows {nodes[late[0]]:g}"
                )
            elif len(nodes) != cells + 1:
                yield Problem(key, f"needs {cells + 1} entries for {cells} cells, not {len(nodes)}")
            elif abs(nodes[[0, -1]] - (low, high)).max() > 1e-9 * (high - low):
                yield Problem(key, f"must run from mesh.lower to mesh.upper: {low:g} to {high:g}")
    if mesh.axisymmetric and case.dimensions == 3:
        yield Problem("mesh.axisymmetric", "needs a 2D mesh, with x as the radius")
    elif mesh.axisymmetric and mesh.lower[0] < 0:
        yield Problem(
            "mesh.lower", "x is the radius of an axisymmetric mesh, and cannot be negative"
        )


def _forcing(case: Case) -> Problems:
    shake, gradient = case.forcing.shake, case.forcing.pressure_gradient
    periodic = [low.periodic for low, _ in case.sides]
    pulls = {
        "fluids.gravity": case.gravity,
        "forcing.shake.acceleration": shake and shake.acceleration,
    }
    for key, pull in pulls.items():
        if case.mesh.axisymmetric and pull and pull[0]:
            yield Problem(key, "must lie along the axis (y) of an axisymmetric mesh")
    key = "forcing.pressure_gradient"
    if gradient == "balanced":
        if not any(g and wraps for g, wraps in zip(case.gravity, periodic, strict=True)):
            yield Problem(
                key, "has no weight to balance: gravity has no part along a periodic axis"
            )
        return
    for name, part, wraps in zip(AXES, gradient or (), periodic, strict=False):
        if part and not wraps:
            yield Problem(key, f"needs {name} to be periodic; or give open sides their pressures")


def _instruments(case: Case) -> Problems:
    """Names head the columns of one file."""
    names = dict.fromkeys(case.named_sides, "a side or patch")
    for table in ("solid", "probe", "gauge"):
        for n, item in enumerate(getattr(case, table)):
            if not (item and item.name):
                continue
            key = f"{table}[{n}]"
            if names.setdefault(item.name, key) != key:
                yield Problem(
                    f"{key}.name", f"{item.name!r} is already the name of {names[item.name]}"
                )
            axes = zip(
                AXES, getattr(item, "at", ()), case.mesh.lower, case.mesh.upper, strict=False
            )
            for name, x, low, high in axes:
                if not low <= x <= high and name != getattr(item, "axis", None):
                    yield Problem(
                        f"{key}.at",
                        f"is outside the box: {name} = {x:g} is not from {low:g} to {high:g}",
                    )


def _solids(case: Case) -> Problems:
    for n, solid in enumerate(case.solid):
        if getattr(solid, "velocity", None):
            yield Problem(f"solid[{n}].velocity", "solids are fixed")
        if solid and solid.wall == "slip" and solid.slip_length is not None:
            yield Problem(f"solid[{n}].slip_length", "is for a no-slip wall")
    for name, n, table in case.parts:
        if table.offset and len(table.offset) not in (case.dimensions, 3):
            yield Problem(f"{name}[{n}].offset", f"needs {case.dimensions} entries")
        if table.rotate and not any(table.rotate.axis):
            yield Problem(f"{name}[{n}].rotate.axis", "must not be zero")


def _velocity(case: Case) -> Problems:
    flow = case.velocity
    if flow.value and flow.kind != "uniform":
        yield Problem("velocity.value", f"is for a uniform flow; a {flow.kind} takes amplitude")
    if flow.reversal and not flow.prescribed:
        yield Problem("velocity.reversal", "needs velocity.prescribed = true")
    for name, pair, speed in zip(AXES, case.sides, flow.value or (), strict=False):
        if (
            speed
            and not isinstance(speed, str)
            and not any(side.periodic or side.crossed for side in pair)
        ):
            yield Problem(
                "velocity.value",
                f"flows through the walls along {name}: make {name} periodic or open",
            )


def _shape(case: Case, mesh: Mesh, shape: AnyShape, key: str) -> Problems:
    if isinstance(shape, Box) and any(np.greater_equal(shape.lower, shape.upper)):
        yield Problem(f"{key}.upper", "must be above lower along every axis")
    if isinstance(shape, Polygon):
        if case.dimensions == 3:
            yield Problem(f"{key}.kind", "a polygon lies in a plane or about an axis, not in 3D")
        if shape.offset and len(shape.offset) != 2:
            yield Problem(f"{key}.offset", "needs 2 entries")
        if reason := fault(shape):
            yield Problem(f"{key}.points", reason)
    if isinstance(shape, HalfSpace) and not any(shape.normal):
        yield Problem(f"{key}.normal", "must not be zero")
    if isinstance(shape, Drop) and mesh.axisymmetric and shape.axis == "x":
        yield Problem(f"{key}.axis", "must be y, the axis of an axisymmetric mesh")
    low, high = np.array(case.mesh.lower), np.array(case.mesh.upper)
    if isinstance(shape, Wave):
        axis = AXES.index(shape.axis)
        outside = (
            shape.level + abs(shape.amplitude) <= low[axis]
            or shape.level - abs(shape.amplitude) >= high[axis]
        )
    elif isinstance(shape, Formula):
        most = round((1 << 18) ** (1 / case.dimensions))
        centres = np.ix_(*(x.centres[:: 1 + len(x.centres) // most] for x in mesh.axes))
        try:
            values = defined_values(shape.distance, centres, mesh)
        except InputError as error:
            yield Problem(f"{key}.distance", str(error))
            return
        if not np.isfinite(values).any():
            yield Problem(f"{key}.distance", "the formula is nowhere finite in the box")
        box = [Interval(*axis.nodes[[0, -1]]) for axis in mesh.axes]
        sampled = values.size == mesh.cells.size
        outside = not (values < 0).any() if sampled else parse(shape.distance).bounds(box).low >= 0
    elif isinstance(shape, HalfSpace):
        heights = distance(shape, mesh, np.ix_(*zip(low, high, strict=True)), np.inf)
        outside = heights.min() >= 0 or heights.max() <= 0
    else:
        lower, upper = bounds(shape, case.dimensions)
        outside = any(upper <= low) or any(lower >= high)
    if outside:
        key += ".center" if hasattr(shape, "center") else ""
        yield Problem(key, f"the shape is outside the box from {low.tolist()} to {high.tolist()}")


def cautions(case: Case, mesh: Mesh, two_phase: bool) -> Iterator[str]:
    """What is allowed, but is unlikely to give what the user wants."""
    yield from scheme_cautions(case) if two_phase else ()
    for n, shape in enumerate(case.shape):
        if (cells := cells_across(shape, mesh)) and cells < FEWEST_CELLS_ACROSS:
            yield (
                f"shape[{n}] is under-resolved: {cells:.2g} cells across, where "
                f"{FEWEST_CELLS_ACROSS} is the least and 25 is good. Refine the mesh"
            )
    stable = limits_of(case, mesh, two_phase).stable(estimated_rates(case, mesh))
    if case.time.dt and case.time.dt > stable.dt and stable.limit not in ("viscous", "conduction"):
        yield (
            f"time.dt = {case.time.dt:g} is above the {stable.limit} limit of {stable.dt:.3g}: "
            "the run may diverge"
        )
    yield from wave_cautions(case, mesh)
    yield from scalar_cautions(case, two_phase)
    axes = zip(AXES, case.sides, case.gravity, strict=False)
    falling = [name for name, (side, _), pull in axes if pull and side.periodic]
    held = any(side.sticks for side in case.all_conditions) or case.forcing.pressure_gradient
    if falling and not (held or case.solid):
        yield (
            f"nothing holds the fluid up along {falling[0]}, so all of it will fall freely. "
            'Set forcing.pressure_gradient = "balanced", or add a no-slip wall'
        )
    if not any(case.fluids.viscosity):
        for name, pair in zip(AXES, case.sides, strict=False):
            if any(side.kind == "no-slip" for side in pair):
                yield f"boundary.{name}: with no viscosity, a no-slip wall acts as a slip wall"
