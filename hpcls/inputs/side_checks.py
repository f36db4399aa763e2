"""Checks of the sides and their patches."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from hpcls_kernels.spaces import Array

from ..case.base import AXES
from ..case.formulas import variables
from ..case.schema import Case
from ..case.sides import KEYS, Patch, Side, SideKeys, hysteresis
from ..errors import InputError
from ..geometry.boundaries.sides import planes
from ..geometry.mesh import Mesh
from .channel_checks import level_keys
from .problems import Problem, key_of

Problems = Iterator[Problem]


def side_problems(case: Case) -> Problems:
    for axis, (low, high) in enumerate(case.sides):
        key, radial = f"boundary.{AXES[axis]}", case.mesh.axisymmetric and axis == 0
        if low.periodic != high.periodic:
            yield Problem(key, "must be periodic on both sides or on neither")
        elif radial and low.periodic:
            yield Problem(key, "the radius of an axisymmetric mesh cannot be periodic")
        elif radial and case.mesh.lower[0] == 0 and low != Side(kind="slip"):
            yield Problem(
                key, 'the low side is the axis, not a wall: write ["slip", <the outer wall>]'
            )
        for side in dict.fromkeys((low, high)):
            yield from _condition(key, side, axis)


def _condition(key: str, side: Side, axis: int) -> Problems:
    for name in SideKeys.model_fields:
        if getattr(side, name) is not None and name not in KEYS[side.kind]:
            kinds = " and ".join(kind for kind, keys in KEYS.items() if name in keys)
            yield Problem(f"{key}.{name}", f"is for {kinds} sides, and this one is {side.kind}")
    if side.periodic and side.name:
        yield Problem(f"{key}.name", "a periodic side has no force to measure")
    if side.kind == "inflow" and side.velocity is None and side.flow_rate is None:
        yield Problem(
            f"{key}.velocity", "is missing: an inflow needs its mean velocity, or a flow_rate"
        )
    yield from level_keys(key, side)
    if any(side.velocity or ()) and (side.line_friction or hysteresis(side.contact_angle)):
        yield Problem(
            f"{key}.velocity", "a moving wall cannot have hysteresis or line_friction yet"
        )
    if side.kind == "no-slip" and side.velocity and side.velocity[axis]:
        yield Problem(
            f"{key}.velocity", f"a wall moves along itself: its {AXES[axis]} entry must be 0"
        )


def _extent(patch: Patch) -> tuple[Array, Array, float]:
    """The corners of a box along its side, and how far it reaches beyond that box."""
    corners = (patch.center, patch.center) if patch.center else (patch.lower, patch.upper)
    lower, upper = (np.delete(np.array(corner), patch.place[0]) for corner in corners)
    return lower, upper, patch.radius or 0.0


def _gap(first: tuple[Array, Array, float], second: tuple[Array, Array, float]) -> float:
    """Between two extents. It is negative if they overlap."""
    apart = np.maximum(first[0] - second[1], second[0] - first[1])
    return float(np.linalg.norm(apart.clip(0)) + min(apart.max(), 0) - first[2] - second[2])


def _misplaced(case: Case, patch: Patch, key: str) -> Problems:
    (axis, end), box = patch.place, (case.mesh.lower, case.mesh.upper)
    given = [name for name in ("center", "radius", "lower", "upper") if getattr(patch, name)]
    level, slack = box[end][axis], 1e-6 * np.subtract(box[1], box[0]).max()
    if given not in (["center", "radius"], ["lower", "upper"]):
        yield Problem(key, "needs either center and radius, or lower and upper")
    if case.sides[axis][end].periodic or patch.kind == "periodic":
        yield Problem(f"{key}.side", "a patch cannot be periodic, or lie on a periodic side")
    if case.mesh.axisymmetric and patch.place == (0, 0) and level == 0:
        yield Problem(f"{key}.side", "x-low is the axis, which has no area")
    corners = [patch.center] * 2 if patch.center else [patch.lower or (), patch.upper or ()]
    lower, upper, radius = extent = _extent(patch)
    if not radius and any(upper <= lower):
        yield Problem(f"{key}.upper", "must be above lower along the side")
    side = np.delete(box[0], axis), np.delete(box[1], axis), 0.0
    if (
        not corners[0][axis] - slack <= level <= corners[1][axis] + slack
        or _gap(extent, side) > -slack
    ):
        yield Problem(
            f"{key}.{given[0]}",
            f"is off its side: {patch.side} lies at {AXES[axis]} = {level:g}, in the box from "
            f"{list(box[0])} to {list(box[1])}",
        )


def patch_problems(case: Case) -> Problems:
    placed: dict[int, Patch] = {}
    for n, patch in enumerate(case.patch):
        key, (axis, end) = f"patch[{n}]", patch.place
        if problem := next(_misplaced(case, patch, key), None):
            yield problem
            continue
        yield from _condition(key, patch.on(case.sides[axis][end]), axis)
        slack = 1e-9 * (case.mesh.upper[0] - case.mesh.lower[0])
        beside = (m for m, other in placed.items() if other.side == patch.side)
        overlapped = (m for m in beside if _gap(_extent(patch), _extent(placed[m])) < -slack)
        yield from (Problem(key, f"overlaps patch[{m}]") for m in itertools.islice(overlapped, 1))
        placed[n] = patch


def passage_problems(case: Case) -> Problems:
    """What comes in must have a way out."""
    if not any(side.crossed for side in case.all_conditions):
        return
    sides = planes(case, mesh := Mesh(case))
    for plane in sides:
        if mesh.axes[plane.axis].outlets[plane.end] and not plane.open.any():
            key = key_of(case, plane.axis, plane.end, "open")
            yield Problem(key, "is too small to open half of any cell's face: refine the mesh")
    try:
        flows = {x: -x.outward * (x.velocity(x.axis) * x.areas) for x in sides if x.inflow.any()}
    except InputError as error:
        yield Problem(*str(error).split(": ", 1))
        return
    net, gross = (sum(f(flow).sum() for flow in flows.values()) for f in (np.array, abs))
    changing = (
        x.flow_rate or "t" in variables(x.velocity) for x in case.all_conditions if x.driven
    )
    if not mesh.has_outlet and (abs(net) > 1e-12 * gross or any(changing)):
        plane = next(iter(flows))
        kinds = (x.kind for x in plane.conditions if x.driven)
        yield Problem(
            key_of(case, plane.axis, plane.end, next(kinds)),
            'the inflow has no way out: make a side or a patch "open"',
        )


def orifice_notes(case: Case) -> Iterator[str]:
    for n, patch in enumerate(case.patch):
        if patch.kind == "open" and not case.sides[patch.place[0]][patch.place[1]].crossed:
            yield (
                f"patch[{n}] is no sharp-edged orifice: its jet cannot contract beyond the box, so "
                "its discharge coefficient is about 0.8, not 0.6. For an orifice, put a solid "
                "plate with a hole within the box"
            )
