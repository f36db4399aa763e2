"""Placing the exchanges of ghosts in a program, and the fetches on grids that change.

A vector is exchanged once, as far as anything reads it. An exchange that
must happen takes along every other vector that is waiting for one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

from ..layout import Reach
from ..tracing.graph import Node
from .instructions import Exchange, Fetch, Foreign, Instruction, Repeat, Run, walk, writes

R = TypeVar("R", Reach, Foreign)


@dataclass(frozen=True)
class Placement(Generic[R]):
    #: What a step reads of its vectors beyond their own points.
    read: Callable[[Run], Iterable[tuple[Node, R]]]
    exchange: Callable[[dict[Node, R]], Instruction]

    def reaches(
        self, instructions: list[Instruction], ghosted: Callable[[Node], bool]
    ) -> dict[Node, R]:
        found: dict[Node, R] = {}
        for run in walk(instructions):
            for value, reach in self.read(run) if isinstance(run, Run) else ():
                if ghosted(value):
                    found[value] = found.get(value, reach) | reach
        return found

    def placed(
        self, instructions: list[Instruction], reaches: dict[Node, R], stale: dict[Node, R]
    ) -> list[Instruction]:
        """`stale` has the vectors that wait for an exchange, before these instructions and
        after."""
        placed: list[Instruction] = []
        for instruction in instructions:
            carried = instruction.carried if isinstance(instruction, Repeat) else []
            waiting = {value: stale.pop(value) for value in carried if value in stale}
            if self.reaches([instruction], stale.__contains__):
                placed.append(self.exchange(dict(stale)))
                stale.clear()
            if isinstance(instruction, Repeat):
                in_body = self.reaches(instruction.body, waiting.__contains__)
                body = self.placed(instruction.body, reaches, in_body)
                instruction = Repeat(instruction.test, carried, body)
            placed.append(instruction)
            stale |= waiting | {x: reaches[x] for x in writes(instruction) if x in reaches}
        return placed


GHOSTS = Placement[Reach](lambda run: (x for x in run.reaches if x[1].depth), Exchange)
FETCHES = Placement[Foreign](Run.foreign, Fetch)
