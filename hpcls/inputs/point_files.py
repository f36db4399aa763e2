"""A polygon's points, from a CSV file as spreadsheets, digitisers and scripts save it."""

from __future__ import annotations

import csv
import math
import re
from pathlib import Path
from typing import Any

from ..case.base import tidy
from ..errors import InputError
from . import text
from .problems import Problem

#: The headings of the two columns, where a file has more.
_HEADINGS = ("x", "y"), ("r", "z"), ("r", "y")
#: But a spreadsheet's error, such as #DIV/0!, is a value.
_COMMENT = re.compile(r"%|#(?![A-Z/0]+[!?]|N/A)")

Rows = dict[int, list[str]]  # by the number of their line


def read_polygons(tables: dict[str, Any]) -> list[Problem]:
    """Put the points of each polygon's file in its place, so that a run needs the file no more."""
    problems = []
    for name in ("shape", "solid"):
        items = tables.get(name)
        for n, item in enumerate(items if isinstance(items, list) else [items]):
            if isinstance(item, dict) and tidy(item.get("kind")) == "polygon" and "file" in item:
                try:
                    if "points" in item or not isinstance(item["file"], str):
                        raise InputError("give either the name of a file, or points")
                    item["points"] = read_points(Path(item.pop("file")))
                except InputError as error:
                    problems.append(Problem(f"{name}[{n}].file", str(error)))
    return problems


def read_points(path: Path) -> list[list[float]]:
    rows = _rows(text.read(path))
    first = next((n for n, row in rows.items() if _is_data(row)), None)
    if first is None:
        raise InputError(f"{path} has no line of numbers. It needs x and y, a point to a line")
    heading = next((rows[n] for n in reversed(rows) if n < first), [])
    rows = {n: row for n, row in rows.items() if n >= first}
    names = [re.split(r"[^a-z]", x.lower())[0] for x in heading]
    table = []
    for n, row in rows.items():
        if len(row) != len(rows[first]):
            raise InputError(
                f"{path}, line {n}: has {len(row)} value(s); line {first} has {len(rows[first])}"
            )
        table.append(list(map(_number, row)))
    columns = _columns(path, names, table)
    for (n, row), values in zip(rows.items(), table, strict=True):
        if wrong := [row[k] for k in columns if values[k] is None]:
            raise InputError(f"{path}, line {n}: {wrong[0][:30]!r} is not a number")
    return [[values[k] or 0.0 for k in columns] for values in table]


def _rows(content: str) -> Rows:
    """At the first separator that a line of data has. So a comma may be a decimal one."""
    lines = {n: x.strip(" ") for n, x in enumerate(content.split("\n"), 1)}
    lines = {n: x for n, x in lines.items() if x.strip(",;\t") and not _COMMENT.match(x)}
    sample = "".join(list(lines.values())[-2:-1])  # the last may have been cut short
    separator = next((x for x in ";\t|" if x in sample), " ")
    if separator == " " and "," in sample and not re.search(r"\d +[-+]?\d", sample):
        separator = ","
    try:
        rows = {
            n: [
                x.strip()
                for x in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            ]
            for n, line in lines.items()
        }
    except csv.Error as error:
        raise InputError(f"it is not a CSV file: {error}") from None
    for row in rows.values():
        while row and not row[-1]:
            row.pop()
    return rows


def _number(field: str) -> float | None:
    try:
        value = float(field.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _is_data(row: list[str]) -> bool:
    """Also with a slip in it: that is an error, and no heading."""
    return len(row) > 1 and any(re.match(r"[-+\N{MINUS SIGN}]?[.,]?\d", x) for x in row[:2])


def _columns(path: Path, names: list[str], table: list[list[float | None]]) -> list[int]:
    if len(names) == len(table[0]):
        if "piece" in names and len({row[names.index("piece")] for row in table}) > 1:
            raise InputError(f"{path} has several pieces, and a polygon is one: keep one of them")
        for pair in _HEADINGS:
            if all(names.count(x) == 1 for x in pair):
                return [names.index(x) for x in pair]
    if len(table[0]) == 2 or (len(table[0]) == 3 and len({row[2] for row in table}) == 1):
        return [0, 1]
    raise InputError(
        f"{path} has {len(table[0])} columns: keep two, or head those of the points with x and y. "
        "With decimal commas, separate them by semicolons"
    )
