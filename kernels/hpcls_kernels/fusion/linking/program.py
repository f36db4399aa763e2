"""A recorded function as instructions over numbered slots, ready for a target to run."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...spaces import Grid
from ..codegen.tables import MARGIN, BandTable
from ..layout import Layout, Reach
from ..tracing.graph import Node
from . import memory
from .ghosts import FETCHES, GHOSTS
from .instructions import Instruction, reads, walk, writes


class Program:
    def __init__(
        self,
        inputs: list[Node],
        outputs: list[Node],
        instructions: list[Instruction],
        layout_of: Callable[[Grid], Layout],
    ) -> None:
        self.inputs, self.outputs, self.layout_of = inputs, outputs, layout_of
        reaches = GHOSTS.reaches(instructions, lambda value: self.layout(value).has_ghosts)
        stale: dict[Node, Reach] = {}
        self.instructions = self._with_fetches(GHOSTS.placed(instructions, reaches, stale))
        #: For each vector that it writes, the one that stands for its memory.
        self.homes = memory.homes(self.instructions, outputs)
        #: The ghosts that given vectors must have at the start, and that results have at the end.
        self.entry_reaches = {x: reach for x, reach in reaches.items() if x not in self.homes}
        self.exit_reaches = {x: reaches[x] for x in outputs if x in reaches and x not in stale}
        used = [*(x for instruction in walk(instructions) for x in reads(instruction)), *outputs]
        self.captured = [x for x in dict.fromkeys(used) if x.kind == "captured"]
        #: The places of the vectors' memory, then of tables, among the program's arrays.
        self.slots: dict[Any, int] = {}
        for value in [*inputs, *self.captured, *self.homes]:
            if value.space:
                self.slot(value)
        self.vector_slots = len(self.slots)
        self._numbers: dict[Any, int] = {}
        for value in [*inputs, *outputs]:
            if not value.space:
                self.number(value)

    def _with_fetches(self, instructions: list[Instruction]) -> list[Instruction]:
        """Nothing that was fetched lasts from one run to the next."""
        foreign = FETCHES.reaches(instructions, lambda value: self.layout(value).partition.split)
        written = {x for instruction in walk(instructions) for x in writes(instruction)}
        given = {x: reach for x, reach in foreign.items() if x not in written}
        return FETCHES.placed(instructions, foreign, given) if foreign else instructions

    def layout(self, node: Node) -> Layout:
        assert node.space is not None
        return self.layout_of(node.space.grid)

    def slot(self, item: Any) -> int:
        """The place of a vector or table among the program's arrays."""
        return self.slots.setdefault(self.homes.get(item, item), len(self.slots))

    def number(self, item: Node | BandTable) -> int:
        """The place of a number among the program's numbers."""
        return self._numbers.setdefault(item, len(self._numbers))

    def table(self, table: BandTable) -> tuple[np.ndarray, int]:
        """A table's values on this rank, and the offset in bytes of the first point's entry."""
        spaces = table.matrix.rows, table.matrix.columns
        values = table.values(*(self.layout_of(space.grid) for space in spaces))
        return values, MARGIN * values.itemsize

    def initial_numbers(self) -> np.ndarray:
        """The numbers with the constants filled in. Call it once all of them have a place."""
        numbers = np.zeros(len(self._numbers) + 1)
        for item, index in self._numbers.items():
            if isinstance(item, BandTable):
                numbers[index] = item.matrix.bands[item.axis].weights[item.offset][0]
            elif item.kind in ("constant", "literal"):
                numbers[index] = item.detail
        return numbers
