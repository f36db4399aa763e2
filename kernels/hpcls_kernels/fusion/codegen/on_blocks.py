"""What a pass on blocks does besides its loops.

Each plane of what its stencils read is fetched into scratch memory, with its ghosts. So its loops
are those of a structured grid. The last ones go along the runs of the block's own points, and read
and write the flat vectors there.
"""

from __future__ import annotations

from functools import partial

from ...blocks import BlockSpace
from ..tracing.fetches import Fetched
from ..tracing.graph import Node
from ..tracing.loops import Loop, LoopPlan
from ..tracing.passes import HERE, Pass, Shift
from .headers import Header
from .runs import LevelTable
from .scratch import Scratch
from .statements import Statements, Symbols, ctype
from .tables import BandTable


class BlockStatements(Statements):
    def __init__(
        self, sweep: Pass, plan: LoopPlan, loop: Loop, symbols: Symbols, scratch: Scratch
    ) -> None:
        assert sweep.blocks
        self._blocks, self._plan = sweep.blocks, plan
        super().__init__(sweep, plan, loop, symbols, partial(scratch.place, loop))

    def stored(self, node: Node, shift: Shift) -> str:
        return self._scratch(node, shift) if node in self._plan.planes else self.result(node)

    def result(self, node: Node) -> str:
        return super().stored(node, HERE)

    def _read(self, stencil: Node, at: Shift) -> str:
        value, kind = super()._read(stencil, at), ctype(stencil)
        if not (indicator := self._plan.indicator(stencil)):
            return value
        return self._let(kind, f"{self._let(kind, self.stored(indicator, at))} > 0 ? {value} : 0")

    def _load(self, table: BandTable, axis: int, index: str) -> str:
        origin = self._let("long", f"ORIGIN({axis})", self.constant)
        return f"{self.array(LevelTable(table, self._blocks))}[{origin} + {index}]"


def fetch_call(fetched: Fetched, sweep: Pass, symbols: Symbols, scratch: Scratch) -> str:
    """Of blocks.c, for the pass's march."""
    node, (low, high), lead, radius, furthest = fetched
    assert isinstance(node.space, BlockSpace)

    def array(item: Node | Header) -> str:
        return f"ARRAY({symbols.array(item)})"

    if node in sweep.sources:
        what, header, more = "Runs, fetch", Header(node.space), [array(node), furthest.name]
    elif node.has_few_rows:
        what, header, more = "Rows, product", Header(node.detail), [array(node.operands[0])]
    else:
        what, header, more = "Runs, indicate", Header(node.space), []
    test, marks = (
        f"i + {lead} >= tile->low[0] + {low[0]} && i + {lead} < tile->high[0] + {high[0]}",
        "0",
    )
    if radius is not None:
        near = f"marks_near(tile, i + {lead}, {radius})"
        test, marks = f"{test} && {near}->any", f"ROWS_OF({near})"
    place = f"{scratch.first_point(node, lead)}, {int(node.single)}, {scratch.pitch}"
    bounds = f"i + {lead}, {low[1]}, {high[1]}"
    given = what, array(header), f"&(Slice){{tile, {place}, {bounds}, {marks}}}", *more
    return f"if ({test})\n      MOVE({', '.join(given)});"
