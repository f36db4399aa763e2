"""Placing the exchanges of ghosts in a program.

A vector is exchanged once, to the greatest depth at which anything reads it. An exchange that
must happen takes along every other vector that is waiting for one.
"""

from __future__ import annotations

from collections.abc import Callable

from .graph import Node
from .instructions import Exchange, Instruction, Repeat, Run, walk, writes


def depths_read(
    instructions: list[Instruction], ghosted: Callable[[Node], bool]
) -> dict[Node, int]:
    depths: dict[Node, int] = {}
    for run in walk(instructions):
        for value, depth in run.depths if isinstance(run, Run) else ():
            if depth > depths.get(value, 0) and ghosted(value):
                depths[value] = depth
    return depths


def with_exchanges(
    instructions: list[Instruction], depths: dict[Node, int], stale: dict[Node, int]
) -> list[Instruction]:
    """`stale` has the vectors that wait for an exchange, before these instructions and after."""
    placed: list[Instruction] = []
    for instruction in instructions:
        carried = instruction.carried if isinstance(instruction, Repeat) else []
        waiting = {value: stale.pop(value) for value in carried if value in stale}
        if depths_read([instruction], stale.__contains__):
            placed.append(Exchange(dict(stale)))
            stale.clear()
        if isinstance(instruction, Repeat):
            in_body = depths_read(instruction.body, waiting.__contains__)
            body = with_exchanges(instruction.body, depths, in_body)
            instruction = Repeat(instruction.test, carried, body)
        placed.append(instruction)
        stale |= waiting | {x: depths[x] for x in writes(instruction) if x in depths}
    return placed
