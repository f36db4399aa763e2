"""Formulas in a case. They are parsed into arithmetic on arrays, and can reach nothing else."""

from __future__ import annotations

import difflib
import functools
import re
from collections.abc import Callable, Collection, Container, Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from .intervals import ON_INTERVALS, Interval
from .operations import ARGUMENTS, COMPARISONS, ON_ARRAYS, Operations

MOST_CHARACTERS, MOST_DEPTH = 1000, 32
VARIABLES = "x", "y", "z", "t"
SHEAR_RATE = "shear_rate"
_CONSTANTS = {"pi": np.pi, "e": np.e}
RESERVED = frozenset((*VARIABLES, *_CONSTANTS, *ARGUMENTS))
_START = Interval(np.float64(0), np.float64(0))
_SUMS, _PRODUCTS = ("+", "-"), ("*", "/", "%")
_TOKEN = re.compile(
    r"\s*(?:((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|([A-Za-z_]\w*)|(\*\*|[<>=!]=|\S))"
)

#: A function of the variables' values, and of how to compute with them.
Term = Callable[[Mapping[str, Any], Operations], Any]


class ParsedFormula(NamedTuple):
    term: Term
    variables: frozenset[str]

    def __call__(self, points: Sequence[ArrayLike], time: ArrayLike = 0.0) -> NDArray[np.float64]:
        """At points and times that broadcast against each other. The values need not be finite."""
        values = dict(zip(VARIABLES, points, strict=False)) | {"t": np.asarray(time, float)}
        with np.errstate(all="ignore"):
            found = np.asarray(self.term(values, ON_ARRAYS), float)
        return np.broadcast_to(found, np.broadcast_shapes(*map(np.shape, values.values())))

    def bounds(self, box: Sequence[Interval], times: Interval = _START) -> Interval:
        """Over boxes in space and spans of time, whose ends broadcast against each other."""
        ranges = dict(zip(VARIABLES, box, strict=False)) | {"t": times}
        with np.errstate(all="ignore"):
            found = self.term(ranges, ON_INTERVALS)
        shape = np.broadcast_shapes(*(np.shape(x.low) for x in ranges.values()))
        return Interval(*(np.broadcast_to(end, shape) for end in found))


class Vocabulary(NamedTuple):
    """The names that a formula may use."""

    variables: Collection[str] = VARIABLES
    parameters: Mapping[str, float] = {}
    #: The least and the most arguments of each.
    functions: Mapping[str, tuple[int, int]] = ARGUMENTS


class _Parser:
    """By recursive descent, with Python's precedence."""

    def __init__(self, text: str, known: Vocabulary) -> None:
        self._text, self._known, self._depth, self.variables = text, known, 0, set[str]()
        found = [
            (x[x.lastindex or 0], x.start(x.lastindex or 0), x.lastindex)
            for x in _TOKEN.finditer(text)
        ]
        self._tokens = [("", len(text.rstrip()), None), *reversed(found)]

    @property
    def _next(self) -> str:
        return self._tokens[-1][0]

    def _fail(self, problem: str, place: int | None = None) -> NoReturn:
        place = self._tokens[-1][1] if place is None else place
        start = max(place - 50, 0)
        shown = re.sub(r"[^ -~]", "?", re.sub(r"\s", " ", self._text[start : place + 25]))
        raise ValueError(
            f"{problem}, at character {place + 1} of the formula\n"
            f"      {shown}\n      {' ' * (place - start)}^"
        )

    def _expect(self, token: str) -> None:
        if self._next == token:
            self._tokens.pop()
        elif self._next == ",":
            self._fail("a comma is out of place: write decimals with a point")
        elif not self._next:
            self._fail(f"{token!r} is missing")
        else:
            joined = self._tokens[-1][2] in (1, 2) or self._next == "("
            self._fail(
                "an operator such as * is missing" if joined else f"{self._next!a} is out of place"
            )

    def whole(self) -> Term:
        term = self._comparison()
        self._expect("")
        return term

    def _chain(
        self, operators: Container[str], operand: Callable[[], Term]
    ) -> tuple[Term, list[tuple[str, Term]]]:
        first, rest = operand(), []
        while self._next in operators:
            rest.append((self._tokens.pop()[0], operand()))
        return first, rest

    def _comparison(self) -> Term:
        """1 where each link of a chain such as 0 < x < 1 holds, and 0 elsewhere."""
        first, rest = self._chain(COMPARISONS, self._sum)

        def holds(values: Mapping[str, Any], do: Operations) -> Any:
            left, truth = first(values, do), do["number"](1)
            for sign, term in rest:
                truth, left = do["*"](truth, do[sign](left, right := term(values, do))), right
            return truth

        return holds if rest else first

    def _left_to_right(self, operators: Container[str], operand: Callable[[], Term]) -> Term:
        first, rest = self._chain(operators, operand)

        def value(values: Mapping[str, Any], do: Operations) -> Any:
            found = first(values, do)
            for sign, term in rest:
                found = do[sign](found, term(values, do))
            return found

        return value if rest else first

    def _sum(self) -> Term:
        return self._left_to_right(_SUMS, lambda: self._left_to_right(_PRODUCTS, self._signed))

    def _signed(self) -> Term:
        """All nesting passes through here."""
        self._depth += 1
        if self._depth > MOST_DEPTH:
            self._fail(f"it is nested too deeply: the limit is {MOST_DEPTH}")
        if self._next in _SUMS:
            sign, term = self._tokens.pop()[0], self._signed()
            term = _call("negative", term) if sign == "-" else term
        else:
            term = self._atom()
            if self._next in ("^", "**"):
                self._tokens.pop()
                term = _call("pow", term, self._signed())
        self._depth -= 1
        return term

    def _atom(self) -> Term:
        if not (self._tokens[-1][2] in (1, 2) or self._next == "("):
            self._fail(
                f"a value is missing before {self._next!a}" if self._next else "a value is missing"
            )
        token, place, kind = self._tokens.pop()
        if token == "(":
            term = self._comparison()
            self._expect(")")
            return term
        if token in self._known.variables:
            self.variables.add(token)
            return lambda values, _: values[token]
        if token in self._known.parameters:
            value = self._known.parameters[token]
            return lambda _, do: do["number"](value)
        if kind == 1 or token in _CONSTANTS:
            if not np.isfinite(number := np.float64(_CONSTANTS.get(token, token))):
                self._fail("this number is too large", place)
            return lambda _, do: do["number"](number)
        return self._function(token, place)

    def _function(self, name: str, place: int) -> Term:
        variables, parameters, functions = self._known
        if name in VARIABLES:
            self._fail(f"this value cannot depend on {name}", place)
        if name not in functions:
            known = {x.lower(): x for x in (*variables, *parameters, *_CONSTANTS, *functions)}
            nearest = difflib.get_close_matches(name.lower(), known, 1)
            advice = f" (did you mean {known[nearest[0]]!r}?)" if nearest else ""
            self._fail(f"{name[:30]!a} is unknown{advice}", place)
        if self._next != "(":
            self._fail(f"{name} needs its arguments in brackets")
        self._tokens.pop()
        first, rest = self._chain((",",), self._comparison)
        self._expect(")")
        least, most = functions[name]
        if not least <= 1 + len(rest) <= most:
            wanted = least if least == most else f"{least} to {most}"
            self._fail(f"{name} takes {wanted} argument(s), not {1 + len(rest)}", place)
        return _call(name, first, *(term for _, term in rest))


def _call(name: str, *arguments: Term) -> Term:
    return lambda values, do: do[name](*(term(values, do) for term in arguments))


def parse_with(text: str, known: Vocabulary) -> ParsedFormula:
    """Raises a ValueError that points at the fault."""
    if len(text) > MOST_CHARACTERS:
        raise ValueError(f"the formula has {len(text)} characters: the limit is {MOST_CHARACTERS}")
    parser = _Parser(text, known)
    return ParsedFormula(parser.whole(), frozenset(parser.variables))


@functools.lru_cache(256)
def parse(text: str) -> ParsedFormula:
    """A formula of place and time."""
    return parse_with(text, Vocabulary())


@functools.lru_cache(256)
def parse_law(text: str) -> ParsedFormula:
    """A formula of a fluid's state. Any name that is not reserved may be a scalar's."""
    return parse_with(text, Vocabulary({*VARIABLES, *free_names(text)}))


def free_names(text: str) -> set[str]:
    return set(names_in(text)) - RESERVED


def names_in(text: str) -> list[str]:
    return [x[2] for x in _TOKEN.finditer(text) if x[2]]


def constant(text: str, parameters: Mapping[str, float]) -> float:
    """The value of a formula of the parameters alone."""
    if not np.isfinite(value := float(parse_with(text, Vocabulary((), parameters))(()))):
        raise ValueError(f"the formula {text[:60]!r} gives {value}")
    return value


def with_values(
    text: str, parameters: Mapping[str, float], variables: Collection[str] = VARIABLES
) -> str:
    """A formula with its parameters written out."""
    parse_with(text, Vocabulary(variables, parameters))
    return _TOKEN.sub(
        lambda x: x[0].replace(x[2], f"({parameters[x[2]]!r})") if x[2] in parameters else x[0],
        text,
    )


def evaluate(value: float | str, points: Sequence[ArrayLike], time: ArrayLike = 0.0) -> Any:
    """A number stands for itself."""
    return parse(value)(points, time) if isinstance(value, str) else value


def variables(values: Sequence[float | str] | None) -> frozenset[str]:
    return frozenset().union(*(parse(x).variables for x in values or () if isinstance(x, str)))


def finite_values(text: str, points: Sequence[ArrayLike], key: str, time: ArrayLike = 0.0) -> Any:
    """Raises an `InputError` that says where it has none."""
    values = parse(text)(points, time)
    if not (finite := np.isfinite(values)).all():
        *place, moment = (np.broadcast_to(x, values.shape)[~finite][0] for x in (*points, time))
        parts = [f"({', '.join(f'{x:.4g}' for x in place)})"] * bool(place)
        parts += [f"t = {moment:g}"] * ("t" in parse(text).variables or not place)
        raise InputError(f"{key}: the formula {text[:60]!r} is not finite at {' and '.join(parts)}")
    return values
