"""What a program is made of. Its values are nodes: vectors, and numbers that have no space."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..layout import Buffer, Reach
from ..tracing.graph import Node
from ..tracing.routine import RoutineStep


@dataclass(eq=False)
class Run:
    """Run a routine's step, with the program's `values` in place of the routine's."""

    step: RoutineStep
    values: dict[Node, Node]

    def value(self, item: Any) -> Any:
        """Constants, captured vectors and tables stand for themselves."""
        return self.values.get(item, item)

    @property
    def reaches(self) -> list[tuple[Node, Reach]]:
        return [(self.value(node), reach) for node, reach in self.step.reaches.items()]

    @property
    def results(self) -> list[Node]:
        return [self.values[node] for node in self.step.work.results]


@dataclass(eq=False)
class Arithmetic:
    """One of `POINTWISE`, on numbers."""

    name: str
    result: Node
    operands: tuple[Node, ...]


@dataclass(eq=False)
class Copy:
    result: Node
    source: Node


@dataclass(eq=False)
class Exchange:
    """Bring the ghosts of some vectors up to date."""

    reaches: dict[Node, Reach]


@dataclass(eq=False)
class Combine:
    """Fold the ranks' shares of sums and maxima, and of vectors that every rank holds whole."""

    sums: list[Node]
    maxima: list[Node]


@dataclass(eq=False)
class Repeat:
    """Run `body` while `test` is positive. The body ends by copying to the `carried` values."""

    test: Node
    carried: list[Node]
    body: list[Instruction]


Instruction = Run | Arithmetic | Copy | Exchange | Combine | Repeat
#: A step that Python takes, on the program's buffers and numbers.
Hosted = Callable[[list[Buffer], np.ndarray], None]


def walk(instructions: list[Instruction]) -> Iterator[Instruction]:
    """In order, with each loop after its body."""
    for instruction in instructions:
        if isinstance(instruction, Repeat):
            yield from walk(instruction.body)
        yield instruction


def reads(instruction: Instruction) -> list[Node]:
    """The vectors that an instruction needs. A loop needs those that it does not make itself."""
    if isinstance(instruction, Run):
        return [value for value, _ in instruction.reaches]
    if isinstance(instruction, Copy):
        return [instruction.source]
    if isinstance(instruction, Exchange):
        return list(instruction.reaches)
    if isinstance(instruction, Combine):
        return [value for value in instruction.sums if value.space]
    if isinstance(instruction, Repeat):
        made = {value for inner in walk(instruction.body) for value in writes(inner)}
        outer = (x for inner in instruction.body for x in reads(inner) if x not in made)
        return [*outer, *instruction.carried]
    return []


def writes(instruction: Instruction) -> list[Node]:
    if isinstance(instruction, Run):
        return [value for value in instruction.results if value.space]
    return [instruction.result] if isinstance(instruction, Copy) else []
