"""Checking tables against the schema, in a way that finds every problem at once."""

from __future__ import annotations

import difflib
import re
import typing
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from pydantic import BaseModel, TypeAdapter, ValidationError

from ..case.base import AXES
from ..case.scalars import Scalar, ScalarCondition
from ..case.schema import MOST_REPEATS, Case
from ..case.shapes import AnyShape, Rotation, Shape
from ..case.sides import Patch, Side
from ..case.solids import AnySolid, Solid
from ..case.tables import Beach, Gauge, Probe, Refine, Shake, Spacing


class Problem(NamedTuple):
    key: str
    message: str


def _by_kind(union: Any) -> dict[str, type[BaseModel]]:
    return {
        typing.get_args(m.model_fields["kind"].annotation)[0]: m for m in typing.get_args(union)
    }


#: The tables that may be repeated, and the kinds of those that have several.
REPEATED: dict[str, Any] = {
    "refine": Refine,
    "patch": Patch,
    "scalar": Scalar,
    "shape": Shape,
    "solid": Solid,
    "beach": Beach,
    "probe": Probe,
    "gauge": Gauge,
}
_KINDS = {"shape": _by_kind(AnyShape), "solid": _by_kind(AnySolid)}
_INNER: dict[str, type[BaseModel]] = {
    "mesh": Spacing,
    "boundary": Side,
    "forcing": Shake,
    "shape": Rotation,
    "solid": Rotation,
}
_TABLES: dict[str, type[BaseModel]] = {
    name: field.annotation
    for name, field in Case.model_fields.items()
    if isinstance(field.annotation, type) and name not in ("version", "parameters", *REPEATED)
}
_WORDING = (
    ("Value error, ", ""),
    ("Input should be a valid tuple", "must be a list in square brackets"),
    ("Input should be a valid integer.*", "must be a whole number"),
    ("Input should be a valid boolean.*", "must be true or false"),
    ("Input should be a valid dictionary.*", "must be a table"),
    ("Input should", "must"),
    ("Tuple should", "must"),
    (" after validation.*", ""),
)


def suggest(word: str, choices: Iterable[str]) -> str:
    known = {x.lower(): x for x in choices}
    nearest = difflib.get_close_matches(word.lower(), known, 1, 0.5)
    return f"; did you mean {known[nearest[0]]!r}?" if nearest else ""


def _unknown(key: str, known: Iterable[str]) -> str:
    for table, model in _TABLES.items():
        if key in model.model_fields and key not in ("kind", "x", "y", "z"):
            return f"unknown key here; it belongs in [{table}]"
    return "unknown key" + (suggest(key, known) or f"; the keys here are {', '.join(known)}")


def _explain(name: str, error: Any) -> Problem:
    path, kind, given = list(error["loc"]), error["type"], error["input"]
    table = name.partition("[")[0]
    model, kinds = _TABLES.get(table) or REPEATED[table], _KINDS.get(table, {})
    if kinds:
        model = kinds.get(path.pop(0)) if path else None
    if len(path) > 1:
        model = ScalarCondition if "scalars" in path[:-1] else _INNER.get(table, model)
    key = name + "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
    if kind == "extra_forbidden" and model:
        return Problem(key, _unknown(str(path[-1]), model.model_fields))
    if kind == "missing":
        return Problem(key, "is missing")
    if kind.startswith("union_tag"):
        nearest = suggest(str(given.get("kind", "")), kinds) if isinstance(given, dict) else ""
        return Problem(f"{key}.kind", f"must be one of {', '.join(kinds)}{nearest}")
    message = error["msg"]
    for pattern, replacement in _WORDING:
        message = re.sub(pattern, replacement, message)
    if kind != "value_error":
        message += f", not {given!r:.60}"
    if isinstance(given, str) and "formula" not in message:
        message += suggest(given, set(re.findall(r"'([\w-]+)'", message)) - {given})
    return Problem(key, message)


def _salvage(
    name: str, schema: Any, table: Any, parameters: Mapping[str, float], problems: list[Problem]
) -> Any:
    """The table, less its bad keys, or None if it cannot do without them."""
    adapter = TypeAdapter(schema)
    try:
        return adapter.validate_python(table, context=parameters)
    except ValidationError as failure:
        errors = failure.errors()
    found = [_explain(name, error) for error in errors]
    problems += _distinct(found)
    bad = {re.split(r"[.\[]", problem.key.removeprefix(f"{name}."))[0] for problem in found}
    try:
        kept = {key: value for key, value in dict(table).items() if key not in bad}
        return adapter.validate_python(
            ({"end": 1.0} if name == "time" else {}) | kept, context=parameters
        )
    except (TypeError, ValueError):
        return None


def _distinct(problems: list[Problem]) -> Iterator[Problem]:
    """One value that stands for a pair is one problem, not two."""
    seen = set()
    for key, message in problems:
        bare = re.sub(r"^(boundary\.\w|fluids\.\w+)\[\d\]", r"\1", key)
        bare = re.sub(r"(scalars\.\w+)\.value|(^scalar\[\d+\]\.\w+)\[\d\]", r"\1\2", bare)
        bare = re.sub(r"(scalars\.[\w.]+)\[\d\]$", r"\1", bare)
        if (bare, message) not in seen:
            seen.add((bare, message))
            yield Problem(bare, message)


def validate(
    tables: dict[str, Any], parameters: Mapping[str, float]
) -> tuple[dict[str, Any], list[Problem]]:
    """What is sound of each table, and the problems. A table or shape beyond repair is None."""
    problems = [
        Problem(str(key), _unknown(str(key), Case.model_fields))
        for key in tables
        if key not in Case.model_fields
    ]
    if tables.get("version", 1) != 1:
        problems.append(
            Problem("version", "this hpcls reads case files of version 1 only; upgrade it")
        )
    sound = {
        name: _salvage(name, model, tables.get(name, {}), parameters, problems)
        for name, model in _TABLES.items()
    }
    for name, schema in REPEATED.items():
        items = tables.get(name, [])
        items = items if isinstance(items, list | tuple) else [items]
        if len(items) > MOST_REPEATS:
            problems.append(Problem(name, f"there are {len(items)}; the limit is {MOST_REPEATS}"))
            items = []
        sound[name] = tuple(
            _salvage(f"{name}[{n}]", schema, item, parameters, problems)
            for n, item in enumerate(items)
        )
    return sound, problems


def key_of(case: Case, axis: int, end: int, kind: str) -> str:
    """That of the side, or of its first patch, which is of a kind."""
    patches = (n for n, x in enumerate(case.patch) if x.place == (axis, end) and x.kind == kind)
    patch = None if case.sides[axis][end].kind == kind else next(patches, None)
    return f"boundary.{AXES[axis]}" if patch is None else f"patch[{patch}]"
