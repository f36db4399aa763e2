"""One number for a whole run: a formula of its history, its probes and its parameters."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from hpcls_kernels.spaces import Array

from ..case.formulas import RESERVED, Vocabulary, names_in, parse_with
from ..case.operations import ARGUMENTS, ON_ARRAYS
from ..errors import InputError


def _integral(time: Array, values: Array) -> float:
    return float(np.diff(time) @ (values[1:] + values[:-1]) / 2)


def _first(time: Array, test: Array) -> float:
    return time[test != 0].min() if test.any() else np.nan


#: Each takes the times, and its first argument at those.
_OVER_TIME: dict[str, Any] = {
    "greatest": lambda _, values: values.max(),
    "least": lambda _, values: values.min(),
    "integral": _integral,
    "mean": lambda time, values: _integral(time, values) / np.ptp(time),
    "duration": lambda time, test: _integral(time, 1.0 * (test != 0)),
    "first_time": _first,
    "last_time": lambda time, test: -_first(-time, test),
    "at": lambda time, values, moment: np.interp(moment, time, values, np.nan, np.nan),
}
_FUNCTIONS = ARGUMENTS | dict.fromkeys(_OVER_TIME, (1, 1)) | {"at": (2, 2)}


def named(options: Sequence[str]) -> dict[str, str]:
    """From `NAME=FORMULA`, or a column's name alone. Only a run can tell its columns."""
    found = {}
    for option in options:
        if not (parts := re.fullmatch(r"\s*([A-Za-z_]\w*)\s*(?:=(?!=)(.*))?", option, re.DOTALL)):
            raise InputError(
                f"--measure {option!r}: write a name and a formula, like 'peak=greatest(kinetic)'"
            )
        name, text = parts[1], (parts[2] or parts[1]).strip()
        if name in found or name in ("folder", "status"):
            raise InputError(f"--measure {name}: that name is taken")
        unknown = (x for x in names_in(text) if not re.search(rf"\b{x}\s*\(", text))
        _parsed(name, text, [x for x in unknown if x not in RESERVED], {})
        found[name] = text
    return found


def _parsed(name: str, text: str, columns: Sequence[str], parameters: Mapping[str, float]) -> Any:
    try:
        return parse_with(text, Vocabulary([*columns, "t"], parameters, _FUNCTIONS)).term
    except ValueError as error:
        raise InputError(f"--measure {name}: {error}") from None


def measured(
    name: str, text: str, columns: Mapping[str, Array], parameters: Mapping[str, float]
) -> float:
    """A formula that still depends on the time has its last value."""
    if name in columns and text != name:
        raise InputError(f"--measure {name}: the history has a column of that name. Choose another")
    time = columns["time"]

    def over_time(function: Any, values: Any, *more: Any) -> Any:
        return function(time, np.broadcast_to(values, time.shape), *more)

    operations = {**ON_ARRAYS, **{x: partial(over_time, f) for x, f in _OVER_TIME.items()}}
    term = _parsed(name, text, [x for x in columns if x not in parameters], parameters)
    with np.errstate(all="ignore"):
        return float(np.ravel(term({**columns, "t": time}, operations))[-1])
