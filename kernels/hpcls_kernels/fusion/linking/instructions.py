"""What a program is made of. Its values are nodes: vectors, and numbers that have no space."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...blocks import Source
from ...changing import Changing
from ..layout import Buffer, Reach
from ..tracing.graph import Node
from ..tracing.routine import RoutineStep


class Foreign(NamedTuple):
    """What is read of a vector on a grid that changes, which other ranks may hold."""

    depth: int = -1  # of the layers around the blocks, if any read it
    matrices: tuple[Changing, ...] = ()

    def __or__(self, other: Foreign) -> Foreign:
        matrices = dict.fromkeys(self.matrices + other.matrices)
        return Foreign(max(self.depth, other.depth), tuple(matrices))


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

    def foreign(self) -> Iterator[tuple[Node, Foreign]]:
        if not (plan := self.step.plan):
            return
        for node in (x for x in plan.transfers if x.kind == "gather"):
            yield self.value(node.operands[0]), Foreign(matrices=(node.detail,))
        for x in plan.fetched:
            if x.node in self.step.work.sources and x.furthest > Source.OWN:
                yield self.value(x.node), Foreign(x.depth)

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
class Fetch:
    """Likewise the entries of other ranks, on grids that change."""

    reaches: dict[Node, Foreign]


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


Instruction = Run | Arithmetic | Copy | Exchange | Fetch | Combine | Repeat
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
    if isinstance(instruction, Exchange | Fetch):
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
