"""Functions that a fusing backend may compile. Any other runs them as the Python that they are."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from .backend import Backend
from .vectors import Block, Vector

P = ParamSpec("P")
R = TypeVar("R")


def fused(function: Callable[P, R]) -> Callable[P, R]:
    """Let a fusing backend compile a pure function of vectors into a few loops.

    Vectors and floats, also inside tuples, are the arguments of the compiled code, so the
    function cannot branch on them. Any other argument is fixed, and must be hashable: a new
    value is traced anew. Arguments are positional.
    """

    @functools.wraps(function)
    def wrapper(*arguments: Any) -> Any:
        backend = _backend_of(arguments)
        if backend is None or backend._inside_function:
            return function(*arguments)  # type: ignore[call-arg]
        backend._inside_function = True
        try:
            return backend.call(function, arguments)
        finally:
            backend._inside_function = False

    return wrapper  # type: ignore[return-value]


def program(function: Callable[P, R]) -> Callable[P, R]:
    """Let a fusing backend run a sequence of fused functions with no visit to Python.

    Its arguments are those of a fused function. It may do arithmetic on the numbers that the
    functions return, and loop with `repeat`. Each function is compiled once, however often used.
    """

    @functools.wraps(function)
    def wrapper(*arguments: Any) -> Any:
        backend = _backend_of(arguments)
        if backend is None or backend._inside_function:
            return function(*arguments)  # type: ignore[call-arg]
        return backend.call_program(function, arguments)

    return wrapper  # type: ignore[return-value]


def repeat(advance: Callable[[R], R], state: R, unfinished: Callable[[R], float]) -> R:
    """Advance a tuple of vectors and floats for as long as `unfinished` of it is positive."""
    backend = _backend_of((state,))
    assert backend is not None
    return backend.repeat(advance, state, unfinished)


def _backend_of(arguments: tuple[Any, ...]) -> Backend | None:
    """Tracing takes over, even if the first vector was captured from another backend."""
    found = None
    for argument in arguments:
        if isinstance(argument, Block | tuple):
            backend = _backend_of(argument.parts if isinstance(argument, Block) else argument)
        else:
            backend = argument.backend if isinstance(argument, Vector) else None
        if backend is not None and (backend.tracing or not backend._compiling):
            return backend
        found = found or backend
    return found
