"""The `[parameters]` table: named numbers, and formulas of each other."""

from __future__ import annotations

import graphlib
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ..case.formulas import RESERVED, constant, names_in
from ..case.schema import Case
from ..errors import InputError
from .problems import Problem, suggest


class Values(Mapping[str, float]):
    """Those of a table. It notes which of them the case's formulas ask for."""

    def __init__(self, table: Any) -> None:
        self._values: dict[str, float] = {}
        self._asked: set[str] = set()
        if not isinstance(table, dict):
            self.problems = [Problem("parameters", "must be a table")]
            return
        self._needs = {
            name: [x for x in names_in(given) if x in table] if isinstance(given, str) else []
            for name, given in table.items()
        }
        self.problems = list(self._evaluate(table))
        self._values = {name: self._values[name] for name in table if name in self._values}

    def _evaluate(self, table: dict[str, Any]) -> Iterator[Problem]:
        try:
            order = list(graphlib.TopologicalSorter(self._needs).static_order())
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            yield Problem(
                f"parameters.{circle[0]}", f"is defined in a circle: {' needs '.join(circle)}"
            )
            return
        for name in order:
            try:
                if all(x in self._values for x in self._needs[name]):
                    self._values[name] = _value(
                        name, table[name], dict.fromkeys(table, 0.0) | self._values
                    )
            except ValueError as error:
                yield Problem(f"parameters.{name}", str(error))

    def __getitem__(self, name: str) -> float:
        self._asked.add(name)
        return self._values[name]

    def __contains__(self, name: object) -> bool:
        return name in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def without_effect(self, changed: Iterable[str]) -> Iterator[Problem]:
        """To change a parameter that nothing uses is a slip, such as a misspelt name."""
        used, pending = set(), list(self._asked)
        while pending:
            if (name := pending.pop()) not in used:
                used.add(name)
                pending += self._needs[name]
        for name in changed:
            if name in self._values and name not in used:
                yield Problem(
                    f"parameters.{name}",
                    f"is set, but no number of the case depends on it{suggest(name, sorted(used))}",
                )


def _value(name: str, given: Any, others: Mapping[str, float]) -> float:
    if not re.fullmatch(r"[A-Za-z_]\w*", str(name), re.ASCII):
        raise ValueError("a name may have the letters A to Z, digits and _, but no digit first")
    if name in RESERVED:
        raise ValueError(f"{name} has its own meaning in formulas: choose another name")
    if isinstance(given, str):
        return constant(given, others)
    given = given.item() if isinstance(given, np.generic) else given
    if type(given) not in (int, float) or not (abs(given) <= 1e100 and math.isfinite(given)):
        raise ValueError(f"must be a finite number, or a formula in quotes: not {given!r:.60}")
    return given


def value_of(option: str, text: str, case: Case) -> float:
    """That of an option of a command, which may be a formula of a case's parameters."""
    try:
        return constant(text, dict(case.parameters))
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
