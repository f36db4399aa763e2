"""Checking tables against the schema, in a way that finds every problem at once."""

from __future__ import annotations

import difflib
import re
import typing
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from pydantic import BaseModel, TypeAdapter, ValidationError

from ..case.schema import MAX_SHAPES, Case
from ..case.shapes import AnyShape, Shape
from ..case.tables import Side, Spacing


class Problem(NamedTuple):
    key: str
    message: str


_SHAPES = {
    typing.get_args(m.model_fields["kind"].annotation)[0]: m for m in typing.get_args(AnyShape)
}
_TABLES: dict[str, type[BaseModel]] = {
    name: field.annotation
    for name, field in Case.model_fields.items()
    if isinstance(field.annotation, type) and name not in ("version", "shape")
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
    nearest = difflib.get_close_matches(word.lower(), list(choices), 1, 0.5)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""


def _unknown(key: str, known: Iterable[str]) -> str:
    for table, model in _TABLES.items():
        if key in model.model_fields and key not in ("kind", "x", "y", "z"):
            return f"unknown key here; it belongs in [{table}]"
    return "unknown key" + (suggest(key, known) or f"; the keys here are {', '.join(known)}")


def _explain(name: str, error: Any) -> Problem:
    path, kind, given = list(error["loc"]), error["type"], error["input"]
    model = _TABLES.get(name) or (_SHAPES.get(path.pop(0)) if path else None)
    if len(path) > 1 and name in ("mesh", "boundary"):
        model = Spacing if name == "mesh" else Side
    key = name + "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
    if kind == "extra_forbidden" and model:
        return Problem(key, _unknown(str(path[-1]), model.model_fields))
    if kind == "missing":
        return Problem(key, "is missing")
    if kind.startswith("union_tag"):
        nearest = suggest(str(given.get("kind", "")), _SHAPES) if isinstance(given, dict) else ""
        return Problem(f"{key}.kind", f"must be one of {', '.join(_SHAPES)}{nearest}")
    message = error["msg"]
    for pattern, replacement in _WORDING:
        message = re.sub(pattern, replacement, message)
    if kind != "value_error":
        message += f", not {given!r:.60}"
    if isinstance(given, str):
        message += suggest(given, set(re.findall(r"'([\w-]+)'", message)) - {given})
    return Problem(key, message)


def _salvage(name: str, schema: Any, table: Any, problems: list[Problem]) -> Any:
    """The table, less its bad keys, or None if it cannot do without them."""
    adapter = TypeAdapter(schema)
    try:
        return adapter.validate_python(table)
    except ValidationError as failure:
        errors = failure.errors()
    found = [_explain(name, error) for error in errors]
    problems += _distinct(found)
    bad = {re.split(r"[.\[]", problem.key.removeprefix(f"{name}."))[0] for problem in found}
    try:
        kept = {key: value for key, value in dict(table).items() if key not in bad}
        return adapter.validate_python(({"end": 1.0} if name == "time" else {}) | kept)
    except (TypeError, ValueError):
        return None


def _distinct(problems: list[Problem]) -> Iterator[Problem]:
    """One value that stands for a pair is one problem, not two."""
    seen = set()
    for key, message in problems:
        bare = re.sub(r"^(boundary\.\w|fluids\.\w+)\[\d\]", r"\1", key)
        if (bare, message) not in seen:
            seen.add((bare, message))
            yield Problem(bare, message)


def validate(tables: dict[str, Any]) -> tuple[dict[str, Any], list[Problem]]:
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
        name: _salvage(name, model, tables.get(name, {}), problems)
        for name, model in _TABLES.items()
    }
    shapes = tables.get("shape", [])
    shapes = shapes if isinstance(shapes, list | tuple) else [shapes]
    if len(shapes) > MAX_SHAPES:
        problems.append(
            Problem("shape", f"there are {len(shapes)} shapes; the limit is {MAX_SHAPES}")
        )
        shapes = []
    sound["shape"] = tuple(
        _salvage(f"shape[{n}]", Shape, shape, problems) for n, shape in enumerate(shapes)
    )
    return sound, problems
