"""What local refinement needs, and what cannot go with it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..case.base import AXES
from ..case.schema import Case
from .problems import Problem

#: Of the finest cells, if they filled the box: along an axis, and in all by the dimensions.
_MOST_ALONG, _MOST = 1 << 16, {2: 1 << 30, 3: 1 << 33}


def size_problems(case: Case) -> Iterator[Problem]:
    """With one of these, there is no mesh to judge the rest by."""
    if case.levels == 1:
        return
    finest = [count << case.levels - 1 for count in case.mesh.cells]
    if max(finest) > _MOST_ALONG or math.prod(finest) > _MOST[case.dimensions]:
        yield Problem(
            "mesh.levels" if case.mesh.levels else "refine[0].level",
            f"is too many: the finest level would span {' x '.join(map(str, finest))} cells",
        )
    for name in AXES:
        if getattr(case.mesh, name):
            yield Problem(f"mesh.{name}", "a mesh with levels cannot be stretched too")


def refinement_problems(case: Case) -> Iterator[Problem]:
    mesh = case.mesh
    if mesh.detail and not mesh.levels:
        yield Problem("mesh.detail", "needs mesh.levels")
    if case.levels > 1 and case.scheme and case.scheme.integrator == "ab2":
        yield Problem("scheme.integrator", '"ab2" cannot go with levels; use "rk3"')
    for n, zone in enumerate(case.refine):
        if any(np.minimum(zone.upper, mesh.upper) <= np.maximum(zone.lower, mesh.lower)):
            yield Problem(f"refine[{n}]", "is empty: upper must be above lower, and within the box")
        if zone.level > case.levels:
            yield Problem(f"refine[{n}].level", f"is beyond mesh.levels = {case.levels}")
    if mesh.interface_level:
        yield from (Problem("mesh.interface_level", x) for x in _across_levels(case))


def _across_levels(case: Case) -> Iterator[str]:
    if not case.mesh.levels:
        yield "needs mesh.levels"
    elif case.interface_level > case.levels:
        yield f"is beyond mesh.levels = {case.levels}"
    elif case.interface_level < case.levels and case.scheme and case.fluids and case.forcing:
        if not case.scheme.sharp:
            yield 'needs scheme.interface = "vof": the level set keeps to the finest level'
        others = {
            "scalars": case.scalar,
            "a formula for the surface tension": isinstance(case.fluids.surface_tension, str),
            "forcing.shake": case.forcing.shake,
            "an axisymmetric mesh that does not reach its axis": case.mesh.axisymmetric
            and case.mesh.lower[0],
        }
        yield from (f"cannot go with {name}" for name, given in others.items() if given)
