"""Checks of the scalars, of what walls give to them, and of the properties that vary."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ..case.base import AXES
from ..case.formulas import SHEAR_RATE, VARIABLES, Vocabulary, parse_with, variables
from ..case.scalars import ScalarCondition
from ..case.schema import Case
from .problems import Problem, suggest

_NO_Z = "the formula uses z, and a 2D mesh has none"


def _conditions(case: Case) -> Iterator[tuple[str, str, ScalarCondition]]:
    """Each with its key, and its scalar's name."""
    walls: dict[str, Any] = {}
    for name, pair in zip(AXES, case.sides, strict=False):
        walls |= {f"boundary.{name}[{end}]": x for end, x in enumerate(dict.fromkeys(pair))}
    for table in ("patch", "solid"):
        walls |= {f"{table}[{n}]": x for n, x in enumerate(getattr(case, table)) if x}
    for key, wall in walls.items():
        yield from ((f"{key}.scalars.{name}", name, x) for name, x in (wall.scalars or {}).items())


def scalar_problems(case: Case) -> Iterator[Problem]:
    names, absent = list[str](), set(AXES[case.dimensions :])
    for n, scalar in ((n, x) for n, x in enumerate(case.scalar) if x):
        if scalar.name in names or scalar.name in dict(case.parameters):
            other = "scalar" if scalar.name in names else "parameter"
            yield Problem(f"scalar[{n}].name", f"{scalar.name!r} is already a {other}'s name")
        if variables(scalar.initial) & absent:
            yield Problem(f"scalar[{n}].initial", _NO_Z)
        names.append(scalar.name)
    if all(case.scalar):
        yield from _unknown_names(case, names, absent)
    yield from _integrator(case)


def _unknown_names(case: Case, names: list[str], absent: set[str]) -> Iterator[Problem]:
    for key, name, condition in _conditions(case):
        if name not in names:
            yield Problem(key, f"there is no [[scalar]] named {name!r}{suggest(name, names)}")
        elif variables(condition.given) & absent:
            yield Problem(key, _NO_Z)
    known = Vocabulary((*VARIABLES, SHEAR_RATE, *names), dict(case.parameters))
    formulas = {text: key for key, text in reversed(case.fluids.formulas.items())}
    for text, key in formulas.items():
        try:
            used = parse_with(text, known).variables
        except ValueError as error:
            yield Problem(key.partition("[")[0], str(error))
            continue
        if used & absent:
            yield Problem(key, _NO_Z)
        elif SHEAR_RATE in used and text == case.fluids.surface_tension:
            yield Problem("fluids.surface_tension", f"only a viscosity can depend on {SHEAR_RATE}")


def _integrator(case: Case) -> Iterator[Problem]:
    """The others scale a step, or move the marker, in ways that a scalar could not follow."""
    if not (case.scalar or case.fluids.formulas):
        return
    what = "a [[scalar]]" if case.scalar else "a formula in [fluids]"
    if case.scheme.integrator != "rk3":
        yield Problem(
            "scheme.integrator", f'{case.scheme.integrator!r} cannot go with {what}: use "rk3"'
        )
    if case.scheme.recompression_steps:
        yield Problem("scheme.recompression_steps", f"cannot go with {what}: use sharpening")


def scalar_cautions(case: Case, two_phase: bool) -> Iterator[str]:
    still = {x.name for x in case.scalar if not any(x.conductivity[not two_phase :])}
    crossed = any(x.crossed for x in case.all_conditions)
    for key, name, _ in _conditions(case):
        if name in still and not crossed:
            yield f"{key}: {name} has no conductivity, so the wall reaches no further than a cell"
    for n, scalar in enumerate(case.scalar):
        if any(scalar.expansion) and not case.weighs:
            yield f"scalar[{n}].expansion: there is no buoyancy without fluids.gravity"
