"""Placing the exchanges of ghosts in a program.

A vector is exchanged once, as far as anything reads it. An exchange that
must happen takes along every other vector that is waiting for one.
"""

from __future__ import annotations

from collections.abc import Callable

from ..layout import NO_GHOSTS, Reach
from ..tracing.graph import Node
from .instructions import Exchange, Instruction, Repeat, Run, walk, writes


def ghosts_read(
    instructions: list[Instruction], ghosted: Callable[[Node], bool]
) -> dict[Node, Reach]:
    reaches: dict[Node, Reach] = {}
    for run in walk(instructions):
        for value, reach in run.reaches if isinstance(run, Run) else ():
            if reach.depth and ghosted(value):
                reaches[value] = reaches.get(value, NO_GHOSTS) | reach
    return reaches


def with_exchanges(
    instructions: list[Instruction], reaches: dict[Node, Reach], stale: dict[Node, Reach]
) -> list[Instruction]:
    """`stale` has the vectors that wait for an exchange, before these instructions and after."""
    placed: list[Instruction] = []
    for instruction in instructions:
        carried = instruction.carried if isinstance(instruction, Repeat) else []
        waiting = {value: stale.pop(value) for value in carried if value in stale}
        if ghosts_read([instruction], stale.__contains__):
            placed.append(Exchange(dict(stale)))
            stale.clear()
        if isinstance(instruction, Repeat):
            in_body = ghosts_read(instruction.body, waiting.__contains__)
            body = with_exchanges(instruction.body, reaches, in_body)
            instruction = Repeat(instruction.test, carried, body)
        placed.append(instruction)
        stale |= waiting | {x: reaches[x] for x in writes(instruction) if x in reaches}
    return placed
