"""Immutable vectors, with AXPY (every pointwise operation) and DOT (every reduction)."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

import numpy as np

from .spaces import Space, unlike

#: A `backend.Backend`, which is built on this module.
Owner = Any

#: What AXPY can be asked for, given a numpy-like module and the operands.
POINTWISE: dict[str, Callable[..., Any]] = {
    "add": lambda xp, a, b: a + b,
    "subtract": lambda xp, a, b: a - b,
    "multiply": lambda xp, a, b: a * b,
    "divide": lambda xp, a, b: a / b,
    "negative": lambda xp, a: -a,
    "absolute": lambda xp, a: xp.abs(a),
    "minimum": lambda xp, a, b: xp.minimum(a, b),
    "maximum": lambda xp, a, b: xp.maximum(a, b),
    "sqrt": lambda xp, a: xp.sqrt(a),
    "cbrt": lambda xp, a: xp.cbrt(a),
    "log": lambda xp, a: xp.log(a),
    "exp": lambda xp, a: xp.exp(a),
    "sin": lambda xp, a: xp.sin(a),
    "cos": lambda xp, a: xp.cos(a),
    "arctan2": lambda xp, a, b: xp.arctan2(a, b),
    "floor": lambda xp, a: xp.floor(a),
    "select": lambda xp, test, a, b: xp.where(test > 0, a, b),
    "seldom": lambda xp, test, a, b: xp.where(test > 0, a, b),
    "only": lambda xp, test, a: xp.where(test > 0, a, np.nan),
    "ones": lambda xp, a: xp.ones_like(a),
    "single": lambda xp, a: a,
    "double": lambda xp, a: a,
}
#: Those that cost some thirty additions.
TRANSCENDENTAL = "cbrt", "log", "exp", "sin", "cos", "arctan2"


class Vector:
    """Values on a space, held by a backend. Arithmetic is pointwise and makes a new vector."""

    __slots__ = ("backend", "data", "space")
    __array_ufunc__ = None

    def __init__(self, backend: Owner, space: Space, data: Any) -> None:
        self.backend = backend
        self.space = space
        self.data = data

    @property
    def parts(self) -> tuple[Vector, ...]:
        return (self,)

    def __add__(self, other: Operand) -> Vector:
        return pointwise("add", self, other)

    def __radd__(self, other: float) -> Vector:
        return pointwise("add", other, self)

    def __sub__(self, other: Operand) -> Vector:
        return pointwise("subtract", self, other)

    def __rsub__(self, other: float) -> Vector:
        return pointwise("subtract", other, self)

    def __mul__(self, other: Operand) -> Vector:
        return pointwise("multiply", self, other)

    def __rmul__(self, other: float) -> Vector:
        return pointwise("multiply", other, self)

    def __truediv__(self, other: Operand) -> Vector:
        if isinstance(other, Vector) and other.parts[0].space is not None:
            return pointwise("divide", self, other)
        return self * (1 / other)

    def __rtruediv__(self, other: float) -> Vector:
        return pointwise("divide", other, self)

    def __neg__(self) -> Vector:
        return pointwise("negative", self)

    def __abs__(self) -> Vector:
        return pointwise("absolute", self)

    def __bool__(self) -> bool:
        raise TypeError("a vector, or a number inside a fused function, has no truth: use select")


class Block(Vector):
    """Several vectors as one, such as a velocity with its components on different faces."""

    __slots__ = ("_parts",)

    def __init__(self, parts: Iterable[Operand]) -> None:
        self._parts = cast("tuple[Vector, ...]", tuple(parts))

    @property
    def parts(self) -> tuple[Vector, ...]:
        return self._parts


Operand = Vector | float
T = TypeVar("T", Vector, float)


def pointwise(name: str, *operands: Operand) -> Any:
    """AXPY: apply one of `POINTWISE` to vectors of one space and to numbers."""
    vectors: list[Vector] = []
    values: list[Any] = list(operands)
    for place, x in enumerate(operands):
        if isinstance(x, Vector):
            if isinstance(x, Block):
                return _part_by_part(name, operands)
            vectors.append(x)
            values[place] = x.data
    if not vectors:
        return float(POINTWISE[name](np, *operands))
    backend, space = common(name, vectors)
    return Vector(backend, space, backend.axpy(name, *values))


def _part_by_part(name: str, operands: tuple[Operand, ...]) -> Block:
    counts = {len(x.parts) for x in operands if isinstance(x, Block)}
    if len(counts) > 1:
        raise ValueError(f"cannot {name} blocks of {sorted(counts)} parts")
    return Block(
        pointwise(name, *(x.parts[i] if isinstance(x, Block) else x for x in operands))
        for i in range(counts.pop())
    )


def common(action: str, vectors: Iterable[Vector]) -> tuple[Owner, Space]:
    """The backend and space of operands. Traced numbers have no space; tracing takes over."""
    first, *others = vectors
    backend, space = first.backend, first.space
    for other in others:
        if space is None:
            space = other.space
        elif other.space is not None and other.space is not space:
            raise ValueError(f"cannot {action} vectors on {unlike(space, other.space, 'and')}")
        if other.backend.tracing:
            backend = other.backend
        elif other.backend is not backend and not backend.tracing:
            raise ValueError(f"cannot {action} vectors of two different backends")
    return backend, space


def minimum(a: T, b: Operand) -> T:
    return pointwise("minimum", a, b)


def maximum(a: T, b: Operand) -> T:
    return pointwise("maximum", a, b)


def clip(x: T, low: Operand, high: Operand) -> T:
    return minimum(maximum(x, low), high)


def sqrt(x: T) -> T:
    return pointwise("sqrt", x)


def cbrt(x: T) -> T:
    """The cube root."""
    return pointwise("cbrt", x)


def log(x: T) -> T:
    """The natural logarithm."""
    return pointwise("log", x)


def select(test: T, positive: Operand, otherwise: Operand) -> T:
    """`positive` where `test > 0`, and `otherwise` elsewhere."""
    return pointwise("select", test, positive, otherwise)


def seldom(test: Vector, positive: Operand, otherwise: Operand) -> Vector:
    """`select`, with the hint that `positive` is costly and that whole regions do not need it."""
    return pointwise("seldom", test, positive, otherwise)


def only(test: Vector, value: Vector) -> Vector:
    """`value` where `test > 0`. Nothing may use the rest: a fused backend does not store it, and
    a plain one makes it NaN."""
    return pointwise("only", test, value)


def ones_like(x: Vector) -> Vector:
    return pointwise("ones", x)


def single(x: Vector) -> Vector:
    """Allow single precision for `x` and for what is computed from such vectors alone."""
    return pointwise("single", x)


def double(x: Vector) -> Vector:
    """Return to double precision after `single`."""
    return pointwise("double", x)


def add_all(terms: Iterable[Vector]) -> Vector:
    return functools.reduce(Vector.__add__, terms)


def add_parts(x: Vector) -> Vector:
    """The pointwise sum of a block's parts, which share a space."""
    return add_all(x.parts)


def dot(x: Vector, y: Vector) -> float:
    """DOT: the sum of `x * y` over all entries."""
    first, *rest = (_reduce("sum", a, b) for a, b in zip(x.parts, y.parts, strict=True))
    return sum(rest, first)


def total(x: Vector) -> float:
    """The sum of all entries."""
    return dot(x, ones_like(x))


def largest(x: Vector) -> float:
    """DOT with max for the sum: the largest entry. Test for NaN with `dot`, not with this."""
    return functools.reduce(maximum, (_reduce("max", part) for part in x.parts))


def _reduce(kind: str, *vectors: Vector) -> Any:
    backend, _ = common("reduce", vectors)
    return backend.dot(kind, *(x.data for x in vectors))
