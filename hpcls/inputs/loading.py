"""Cases from files, built-in names and dictionaries."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from ..case.schema import Case
from ..case.tables import Parameters
from ..errors import InputError
from . import checks, text
from .parameters import Values
from .point_files import read_polygons
from .problems import REPEATED, Problem, suggest, validate

Source = Case | Mapping[str, Any] | str | os.PathLike[str]

BUILTIN = Path(__file__).with_name("builtin")
_MOST_SHOWN = 40
_TEXTS = "file", "name", "distance", "limiter"  # the keys that take any text


def builtin_texts() -> dict[str, str]:
    """Each built-in case's file, by name. Its first line is a comment that describes it."""
    return {x.stem: x.read_text("utf-8") for x in sorted(BUILTIN.glob("*.toml"), key=str)}


def load_case(base: Source | None = None, **tables: Any) -> Case:
    """A checked case, from a file, a built-in name, a dictionary or another case.

    Keyword arguments are tables whose keys replace those of `base`, and None removes a key:
    `load_case("ellipse", mesh={"cells": [64, 64]}, time={"end": 1})`.
    """
    return load_with_settings(base, (), tables)


def load_with_settings(
    base: Source | None, settings: Iterable[str], changes: Mapping[str, Any]
) -> Case:
    """As `load_case`, also with the `section.key=value` settings of the command line."""
    origin, content = "the case", ""
    if isinstance(base, str | os.PathLike):
        origin, content = os.fspath(base), _text_of(os.fspath(base))
        base = text.parse(content, origin)
    tables, lines = _plain(base or {}), text.key_lines(content)
    home = Path(origin).parent if os.path.exists(origin) else BUILTIN
    _anchor(tables, home if content else Path())
    changed = []  # parameters
    for name, change in _plain(changes).items():
        mergeable = isinstance(change, dict) and isinstance(tables.get(name), dict)
        if name == "parameters" and mergeable and tables[name]:
            changed += [x for x in change if change[x] != tables[name].get(x)]
        tables[name] = tables[name] | change if mergeable else change
        lines = {key: line for key, line in lines.items() if not key.startswith(name)}
    for setting in settings:
        lines[key := _apply(tables, setting)] = 0, setting
        changed += re.findall(r"^parameters\.(.*)", key)
    _anchor(tables, Path())
    tables = _without_none(tables)
    parameters = Values(tables.get("parameters", {}))
    refuse([*parameters.problems, *read_polygons(tables)], origin, lines)
    sound, problems = validate(tables, parameters)
    problems = problems or list(parameters.without_effect(changed))
    sound["parameters"] = Parameters(**parameters)
    for name, field in Case.model_fields.items():
        if sound.get(name) is None and not field.is_required():
            sound[name] = field.default
    sound["time"] = sound["time"] or Case.model_fields["time"].annotation(end=1)  # type: ignore[misc]
    case = Case.model_construct(**sound)
    problems += checks.problems(case, {problem.key for problem in problems})
    refuse(problems, origin, lines)
    if parameters:
        case.keep_formulas(tables)
    return case


def _anchor(tables: dict[str, Any], folder: Path) -> None:
    """Make the paths of surface files absolute."""
    for items in (tables.get("solid"), tables.get("shape")):
        for item in items if isinstance(items, list) else [items]:
            if isinstance(item, dict) and isinstance(item.get("file"), str):
                item["file"] = os.path.abspath(folder / os.path.expanduser(item["file"]))


def stored_case(tables: Mapping[str, Any]) -> Case:
    """The case of an earlier run. It may name a limiter that is not registered now."""
    try:
        return Case.model_validate(tables)
    except ValidationError as error:
        raise InputError(f"the stored case cannot be read: {error}") from None


def refuse(
    problems: list[Problem], origin: str = "the case", lines: Mapping[str, tuple[int, str]] = {}
) -> None:
    """Raise one error that lists all the problems, if there are any."""
    if not problems:
        return
    report = [f"{origin} has {len(problems)} problem{'s' * (len(problems) > 1)}:"]
    for key, message in problems[:_MOST_SHOWN]:
        known = [name for name in lines if re.match(re.escape(name) + r"($|[.\[])", key)]
        number, line = lines[max(known, key=len)] if known else (0, "")
        where = f" (line {number})" if number else ""
        advice = (
            text.hint(line) if "," in line and "formula" not in message else ""
        )  # only a comma can mislead yet parse
        report.append(f"  {key}{where}: {message}{advice}")
    raise InputError("\n".join(report))


def _text_of(name: str) -> str:
    path, builtins = Path(name), builtin_texts()
    if not os.path.isfile(path) and name.lower().replace("_", "-") in builtins:
        return builtins[name.lower().replace("_", "-")]
    if not os.path.exists(path):
        nearest = suggest(name, [*builtins, *(str(file) for file in path.parent.glob("*.toml"))])
        raise InputError(
            f"{name!r} is neither a file nor a built-in case (see `hpcls cases`){nearest}"
        )
    return text.read(path)


def _plain(value: Any) -> Any:
    """A copy made of dictionaries and lists. A case keeps only the keys that were given."""
    if isinstance(value, Case):
        return _plain(value.as_written())
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", exclude_unset=True)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return (
        [_plain(item) for item in value] if isinstance(value, list | tuple | np.ndarray) else value
    )


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list) else value


def setting_value(key: str, written: str) -> Any:
    """Text needs no quotes, as shells remove them."""
    name = re.split(r"[^\w-]", key.rstrip("]"))[-1]
    quoted = written[:1] in "\"'" and written[:1] == written[-1:]
    if name in _TEXTS and not quoted:
        return written
    try:
        return text.parse(f"value = {written}", f"--set {key}")["value"]
    except InputError:
        if re.fullmatch(r"[+-]?(\d+\.|\.\d+)([eE][+-]?\d+)?", written):
            return float(written)
        component = name.isdigit() and re.search(r"(velocity|value)\W\d+\W?$", key)
        if component or re.fullmatch(r"[A-Za-z][\w-]*|[^\[{]*[*/^(+].*", written):
            return written
        raise


def _apply(tables: dict[str, Any], setting: str) -> str:
    """Carry out one `--set`, and return its key."""
    key, equals, written = (part.strip() for part in setting.partition("="))
    if not (equals and re.fullmatch(r"[\w-]+(\.[\w-]+|\[\d+\])*", key)):
        raise InputError(f"--set {setting!r}: write it as section.key=value, like time.end=1.5")
    *path, last = re.findall(r"[\w-]+", key)
    value = setting_value(key, written)
    try:
        place: Any = tables
        for part, following in zip(path, [*path, last][1:], strict=True):
            place = place[int(part)] if isinstance(place, list) else place.setdefault(part, {})
            if (
                part in REPEATED
                and isinstance(place, list)
                and len(place) == 1
                and not following.isdigit()
            ):
                place = place[0]
        place[int(last) if isinstance(place, list) else last] = value
    except (AttributeError, IndexError, TypeError, ValueError):
        raise InputError(
            f"--set {key}: the case has no such place; repeated tables are numbered, "
            "as in shape.0.radius"
        ) from None
    return re.sub(r"\.(\d+)", r"[\1]", key)
