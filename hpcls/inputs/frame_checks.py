"""What a mesh that follows needs, and what cannot go with it."""

from __future__ import annotations

from collections.abc import Iterator

from ..case.base import AXES
from ..case.schema import Case
from ..case.tables import ForcingTable, Velocity
from .problems import Problem


def follow_problems(case: Case) -> Iterator[Problem]:
    if not (followed := case.mesh.follow):
        return
    if "z" in followed and case.dimensions == 2:
        yield Problem("mesh.follow", 'a 2D mesh has no axis "z"')
    if "x" in followed and case.mesh.axisymmetric:
        yield Problem("mesh.follow", 'an axisymmetric mesh can move only along its axis, "y"')
    if not case.shape:
        yield Problem("mesh.follow", "there is no [[shape]] to follow")
    for name, sides in zip(AXES, case.sides, strict=False):
        key = f"boundary.{name}"
        if name in followed:
            if any(x.kind != "open" or x.fluid == "inside" or x.pressure for x in sides):
                yield Problem(key, f'must be plain "open", as mesh.follow moves along {name}')
        elif any(x.crossed for x in sides):
            yield Problem(key, "must be walls or periodic, or else an axis of mesh.follow")
        elif any(
            any(x.velocity or ()) or x.line_friction or isinstance(x.contact_angle, tuple)
            for x in sides
        ):
            yield Problem(key, "with mesh.follow no wall can move, or have hysteresis or friction")
    for name in ("solid", "patch", "beach", "probe", "gauge", "refine"):
        if getattr(case, name):
            key = f"{name}[0]"
            yield Problem(key, "is fixed in the laboratory, so it cannot go with mesh.follow")
    for key, table, absent in (
        ("velocity", case.velocity, Velocity()),
        ("forcing", case.forcing, ForcingTable()),
    ):
        if table and table != absent:
            yield Problem(key, "cannot go with mesh.follow, whose far fluid is at rest")
    if case.scheme.integrator == "ab2":
        yield Problem("scheme.integrator", '"ab2" cannot go with mesh.follow; use "rk3"')
