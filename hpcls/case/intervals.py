"""Interval arithmetic: bounds on a formula over ranges of its variables.

They hold all of its values there, to round-off. They may be wider than those, and close in on them
as the ranges shrink.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .operations import ON_ARRAYS, Operations, folded


class Interval(NamedTuple):
    low: Any
    high: Any

    def holds(self, value: float) -> Any:
        return (self.low <= value) & (value <= self.high)


def _hull(*values: Any) -> Interval:
    return Interval(folded(np.fmin)(*values), folded(np.fmax)(*values))


def _either(test: Any, a: Interval, b: Interval) -> Interval:
    return Interval(np.where(test, a.low, b.low), np.where(test, a.high, b.high))


_ANY = Interval(-np.inf, np.inf)


def _at_corners(name: str, a: Interval, b: Interval) -> Interval:
    return _hull(*(ON_ARRAYS[name](x, y) for x in a for y in b))


def _monotonic(name: str, least: float = -np.inf, most: float = np.inf) -> Callable[..., Interval]:
    """Of a function that is defined from `least` to `most`."""
    return lambda x: _hull(*(ON_ARRAYS[name](np.clip(end, least, most)) for end in x))


def _negative(x: Interval) -> Interval:
    return Interval(-x.high, -x.low)


def _sum(a: Interval, b: Interval) -> Interval:
    return Interval(a.low + b.low, a.high + b.high)


def _abs(x: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(x.low, -x.high), 0), np.maximum(-x.low, x.high))


def _passes(x: Interval, place: float, period: float) -> Any:
    return np.floor((x.high - place) / period) >= np.ceil((x.low - place) / period)


def _wave(name: str, crest: float, x: Interval) -> Interval:
    low, high = _hull(*map(ON_ARRAYS[name], x))
    low = np.where(_passes(x, crest + np.pi, 2 * np.pi), -1, low)
    return Interval(low, np.where(_passes(x, crest, 2 * np.pi), 1, high))


def _quotient(a: Interval, b: Interval) -> Interval:
    return _either(b.holds(0), _ANY, _at_corners("/", a, b))


def _power(base: Interval, exponent: Interval) -> Interval:
    """A negative base has a power only for a whole exponent."""
    fixed = exponent.low == exponent.high
    even, odd = (fixed & (np.mod(exponent.low, 2) == rest) for rest in (0, 1))
    positive = Interval(*(np.maximum(end, 0.0) for end in base))
    found = _at_corners("pow", _either(even, _abs(base), _either(odd, base, positive)), exponent)
    pole = odd & (exponent.low < 0) & base.holds(0)
    return _either(pole | (~fixed & (base.low < 0)), _ANY, found)


def _remainder(a: Interval, b: Interval) -> Interval:
    first, last = (np.floor(end) for end in _quotient(a, b))
    within = _sum(a, _at_corners("*", Interval(-first, -first), b))
    return _either(first == last, within, _hull(0, *b))


def _angle(y: Interval, x: Interval) -> Interval:
    cut = y.holds(0) & (x.low <= 0)
    return _either(cut, Interval(-np.pi, np.pi), _at_corners("atan2", y, x))


def _rising(name: str) -> Callable[..., Interval]:
    """Of a function that rises with each argument."""
    return lambda *xs: Interval(*(ON_ARRAYS[name](*ends) for ends in zip(*xs, strict=True)))


def _ordered(name: str, a: Interval, b: Interval) -> Interval:
    return _hull(ON_ARRAYS[name](a.high, b.low), ON_ARRAYS[name](a.low, b.high))


def _equal(a: Interval, b: Interval) -> Interval:
    surely, perhaps = (a.low == b.high) & (a.high == b.low), (a.low <= b.high) & (b.low <= a.high)
    return Interval(1.0 * surely, 1.0 * perhaps)


def _where(test: Interval, a: Interval, b: Interval) -> Interval:
    doubtful = _either((test.low == 0) & (test.high == 0), b, _hull(*a, *b))
    return _either(test.holds(0), doubtful, a)


_RULES: Operations = {
    "number": lambda x: Interval(np.float64(x), np.float64(x)),
    "negative": _negative,
    "+": _sum,
    "-": lambda a, b: _sum(a, _negative(b)),
    "*": functools.partial(_at_corners, "*"),
    "/": _quotient,
    **dict.fromkeys(("%", "mod"), _remainder),
    **{sign: functools.partial(_ordered, sign) for sign in ("<", "<=", ">", ">=")},
    "==": _equal,
    "!=": lambda a, b: _hull(*(1 - end for end in _equal(a, b))),
    **{x: _monotonic(x) for x in ("sinh", "tanh", "exp", "atan", "sign", "floor", "ceil")},
    **{x: _monotonic(x, 0) for x in ("log", "log10", "sqrt")},
    **{x: _monotonic(x, -1, 1) for x in ("asin", "acos")},
    "sin": functools.partial(_wave, "sin", np.pi / 2),
    "cos": functools.partial(_wave, "cos", 0.0),
    "tan": lambda x: _either(_passes(x, np.pi / 2, np.pi), _ANY, _monotonic("tan")(x)),
    "abs": _abs,
    "cosh": lambda x: _monotonic("cosh")(_abs(x)),
    "atan2": _angle,
    "pow": _power,
    "hypot": lambda *xs: _rising("hypot")(*map(_abs, xs)),
    "min": _rising("min"),
    "max": _rising("max"),
    "where": _where,
}


def _known(rule: Callable[..., Interval], *operands: Any) -> Interval:
    """A bound that is not a number, such as ∞ - ∞, is none."""
    low, high = rule(*operands)
    return Interval(np.fmax(low, -np.inf), np.fmin(high, np.inf))


ON_INTERVALS: Operations = {name: functools.partial(_known, rule) for name, rule in _RULES.items()}
