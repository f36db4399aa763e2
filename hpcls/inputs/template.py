"""Cases as TOML with a comment on every key."""

from __future__ import annotations

import json
from typing import Any

from pydantic import BaseModel

from ..case.schema import Case


def _toml(value: Any) -> str:
    if isinstance(value, BaseModel):
        keys = value.model_dump(exclude_none=True)
        keys = dict(sorted(keys.items(), key=lambda item: item[0] != "kind"))
        return _toml(keys["kind"] if list(keys) == ["kind"] else keys)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        same_sides = len(value) == 2 and isinstance(value[0], BaseModel) and value[0] == value[1]
        return _toml(value[0]) if same_sides else "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def _table(header: str, table: BaseModel, resolved: bool, written: dict[str, Any]) -> list[str]:
    lines = ["", header]
    fields = type(table).model_fields
    for key in sorted(fields, key=lambda key: fields[key].default is None or key == "subtract"):
        value, field = written.get(key, getattr(table, key)), fields[key]
        if value is not None:
            line = (
                f"{'' if resolved or key in table.model_fields_set else '# '}{key} = {_toml(value)}"
            )
        elif field.examples and not resolved:
            line = f"# {key} = {_toml(field.examples[0])}"
        else:
            continue
        lines.append(f"{line:<34} # {field.description}" if field.description else line)
    return lines


def case_text(case: Case, title: str, resolved: bool) -> str:
    """Keys that the case leaves out are comments, and formulas of parameters stay. If it is
    `resolved`, each has its value."""
    lines = [f"# {title}", f"version = {case.version}"]
    parameters = dict(case.parameters)
    written = case.as_written() if parameters and not resolved else {}
    if parameters := written.get("parameters", parameters):
        lines += ["", "[parameters]", *(f"{name} = {_toml(x)}" for name, x in parameters.items())]
    for name in list(Case.model_fields)[2:]:
        if isinstance(table := getattr(case, name), tuple):
            for item, given in zip(table, written.get(name) or [{}] * len(table), strict=True):
                lines += _table(f"[[{name}]]", item, resolved, given)
        else:
            lines += _table(f"[{name}]", table, resolved, written.get(name, {}))
    return "\n".join(lines) + "\n"
