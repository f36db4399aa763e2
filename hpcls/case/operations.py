"""What a formula can do to arrays. A value that is not a number stays so, unless it is unused."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

#: By name. "number" makes an operand of a constant.
Operations = Mapping[str, Callable[..., Any]]

_OF_ONE = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt", "abs", "sign")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
    "floor": np.floor,
    "ceil": np.ceil,
}
#: The least and the most arguments that each function takes.
ARGUMENTS = {
    **dict.fromkeys(_OF_ONE, (1, 1)),
    **dict.fromkeys(("atan2", "pow", "mod"), (2, 2)),
    "hypot": (2, 3),
    "min": (2, 99),
    "max": (2, 99),
    "where": (3, 3),
}
COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


def folded(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: functools.reduce(function, values)


def _compared(compare: Callable[..., Any], a: Any, b: Any) -> Any:
    return np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))


def _times(a: Any, b: Any) -> Any:
    """Zero times anything is zero, so that a comparison can guard a factor."""
    product = a * b
    if not np.isnan(product).any():
        return product
    return np.where(np.isnan(product) & ((a == 0) | (b == 0)), 0.0, product)


ON_ARRAYS: Operations = {
    "number": np.float64,
    "negative": np.negative,
    "+": np.add,
    "-": np.subtract,
    "*": _times,
    "/": np.divide,
    **dict.fromkeys(("%", "mod"), np.mod),
    **{sign: functools.partial(_compared, compare) for sign, compare in COMPARISONS.items()},
    **_OF_ONE,
    "atan2": np.arctan2,
    "pow": np.power,
    "hypot": folded(np.hypot),
    "min": folded(np.minimum),
    "max": folded(np.maximum),
    "where": lambda test, a, b: np.where(np.isnan(test), np.nan, np.where(test, a, b)),
}
