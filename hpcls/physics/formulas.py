"""A case's formulas, in the three kernels. Their values are those that arrays would give."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from hpcls_kernels import Vector, largest, log, maximum, minimum, ones_like, select, sqrt
from hpcls_kernels.vectors import Operand, pointwise

from ..geometry.operators.discretization import Discretization
from .band import Mask
from .terms import Forcing

_exp, _sin, _cos, _atan2, _floor = (
    partial(pointwise, x) for x in ("exp", "sin", "cos", "arctan2", "floor")
)
_divided = partial(pointwise, "divide")


def _choice(test: Any, above: Any, zero: Any, below: Any) -> Any:
    """By the sign of a test. If that is not a number, nor is the result."""
    return select(test, above, select(-test, below, select(1 - abs(test), zero, math.nan)))


def _compared(above: float, equal: float, below: float) -> Callable[[Any, Any], Any]:
    return lambda a, b: _choice(a - b, above, equal, below)


def _times(a: Any, b: Any) -> Any:
    """Zero times anything is zero, so that a comparison can guard a factor."""
    product = a * b
    for factor in (a, b):
        if isinstance(factor, Vector):
            product = select(1e-300 - abs(factor), 0, product)
        elif not factor:
            return 0.0
    return product


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, Vector):
        return _exp(_times(exponent, log(base)))
    if exponent < 0:
        return _divided(1.0, _power(base, -exponent))
    if exponent in (0.5, 1, 2, 3, 4):
        return (
            sqrt(base) if exponent < 1 else functools.reduce(operator.mul, [base] * int(exponent))
        )
    if exponent % 1:
        return _exp(exponent * log(base))
    size = _exp(_times(exponent, log(abs(base))))
    return select(base, size, -size) if exponent % 2 else size


def _extreme(pick: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    """A compiled one may drop its first operand if that is not a number."""
    return lambda *all_: functools.reduce(lambda a, b: select(1 + abs(a), pick(a, b), a), all_)


def _modulo(a: Any, b: Any) -> Any:
    return a - b * _floor(_divided(a, b))


ON_VECTORS: Mapping[str, Callable[..., Any]] = {
    "number": float,
    "negative": operator.neg,
    "+": operator.add,
    "-": operator.sub,
    "*": _times,
    "/": _divided,
    "%": _modulo,
    "mod": _modulo,
    "<": _compared(0, 0, 1),
    "<=": _compared(0, 1, 1),
    ">": _compared(1, 0, 0),
    ">=": _compared(1, 1, 0),
    "==": _compared(0, 1, 0),
    "!=": _compared(1, 0, 1),
    "sin": _sin,
    "cos": _cos,
    "tan": lambda x: _divided(_sin(x), _cos(x)),
    "sinh": lambda x: (_exp(x) - _exp(-x)) / 2,
    "cosh": lambda x: (_exp(x) + _exp(-x)) / 2,
    "tanh": lambda x: 1 - 2 / (_exp(2 * x) + 1),
    "exp": _exp,
    "log": log,
    "log10": lambda x: log(x) / math.log(10),
    "sqrt": sqrt,
    "abs": abs,
    "sign": lambda x: _choice(x, 1, 0, -1),
    "asin": lambda x: _atan2(x, sqrt(1 - x * x)),
    "acos": lambda x: _atan2(sqrt(1 - x * x), x),
    "atan": lambda x: _atan2(x, 1.0),
    "atan2": _atan2,
    "floor": _floor,
    "ceil": lambda x: -_floor(-x),
    "pow": _power,
    "hypot": lambda *parts: sqrt(functools.reduce(operator.add, (x * x for x in parts))),
    "min": _extreme(minimum),
    "max": _extreme(maximum),
    "where": lambda test, a, b: _choice(test, a, b, a),
}


def place_and_time(
    ops: Discretization, like: Vector, forcing: Forcing, offset: Vector | None = None
) -> dict[str, Operand]:
    """Of the cells' centres in the laboratory, or of the points at an `offset` from those."""
    places = ops.positions @ ones_like(like)
    places = places if offset is None else places + offset
    parts = map(operator.add, places.parts, forcing.origin) if forcing.origin else places.parts
    return dict(zip("xyz", parts, strict=False)) | {"t": forcing.time}


@dataclass(frozen=True, eq=False)
class Formula:
    key: str
    text: str
    term: Callable[[Mapping[str, Any], Any], Any]
    names: tuple[str, ...]  # that it reads, with the coordinates first
    signed: bool = True  # whether it may be negative

    def __call__(self, variables: Mapping[str, Operand], needed: Vector) -> Evaluation:
        """In the cells where `needed` is positive, it must be sound."""
        value = ones_like(needed) * self.term(variables, ON_VECTORS)
        return Evaluation(self, tuple(variables[x] for x in self.names), value, needed)


class Evaluation(NamedTuple):
    formula: Formula
    arguments: tuple[Operand, ...]
    raw: Vector
    needed: Vector

    @property
    def sound(self) -> Vector:
        finite = select(1e150 - abs(self.raw), 1, 0)
        return finite if self.formula.signed else select(-self.raw, 0, finite)

    def value(self, otherwise: Operand = 0) -> Vector:
        return select(self.sound, self.raw, otherwise)

    @property
    def wrong(self) -> Vector:
        """1 in the cells where it is needed but not sound."""
        return Mask(self.needed).fill(1 - self.sound)


def fault(evaluations: list[Evaluation]) -> float:
    """Positive if any is wrong. A program cannot raise, so its caller checks."""
    return sum((largest(x.wrong) for x in evaluations if x.formula.text), 0.0)
