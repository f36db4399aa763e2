"""What a pass on blocks does besides its loops.

It fetches each plane of its sources into scratch memory, with their ghosts, and delivers each plane
of its results from there. So its loops are those of a structured grid.
"""

from __future__ import annotations

from ...blocks import BlockSpace, Isolated, Source
from ..tracing.graph import Node
from ..tracing.loops import Fetched, Loop, LoopPlan
from ..tracing.passes import HERE, POINT, Extent, Pass, Shift
from .headers import Header
from .runs import LevelTable
from .scratch import Outgoing, Scratch
from .statements import Statements, Symbols, ctype
from .tables import BandTable


class BlockStatements(Statements):
    def __init__(
        self, sweep: Pass, plan: LoopPlan, loop: Loop, symbols: Symbols, scratch: Scratch
    ) -> None:
        assert sweep.blocks
        self._blocks, self._indicator, self._rings = sweep.blocks, plan.indicator, scratch
        super().__init__(sweep, plan, loop, symbols)

    def stored(self, node: Node, shift: Shift) -> str:
        return self._rings.place(self.loop, node, shift)

    def result(self, node: Node) -> str:
        return self._rings.place(self.loop, Outgoing(node))

    def _where(self, node: Node, at: Shift, furthest: Source, otherwise: str) -> str:
        test = self._let(ctype(node), self.stored(self._indicator(node, furthest), at))
        return self._let(ctype(node), f"{test} > 0 ? {self._value(node, at)} : {otherwise}")

    def _term(self, reduction: Node) -> str:
        nothing = "0" if reduction.detail == "sum" else "-INFINITY"
        return self._where(reduction.operands[0], HERE, Source.OWN, nothing)

    def _read(self, stencil: Node, at: Shift) -> str:
        if isinstance(stencil.detail, Isolated):
            return self._where(stencil.operands[0], at, Source.ON_LEVEL, "0")
        return super()._read(stencil, at)

    def _load(self, table: BandTable, axis: int, index: str) -> str:
        origin = self._let("long", f"ORIGIN({axis})", self.constant)
        return f"{self.array(LevelTable(table, self._blocks))}[{origin} + {index}]"


class Moves:
    """Writes the calls of blocks.c, for the pass's march."""

    def __init__(self, symbols: Symbols, scratch: Scratch) -> None:
        self._symbols, self._scratch = symbols, scratch

    def _array(self, item: Node | Header) -> str:
        return f"ARRAY({self._symbols.array(item)})"

    def _move(
        self,
        what: str,
        item: Node | Outgoing,
        plane: int,
        extent: Extent,
        radius: int | None,
        *more: object,
    ) -> str:
        node, (low, high) = item.node if isinstance(item, Outgoing) else item, extent
        assert isinstance(node.space, BlockSpace)
        test = f"i + {plane} >= tile->low[0] + {low[0]} && i + {plane} < tile->high[0] + {high[0]}"
        marks = "0, 0"
        if radius is not None:
            near = f"marks_near(tile, i + {plane}, {radius})"
            test, marks = f"{test} && {near}->any", f"ROWS_OF({near}), {radius}"
        place = (
            f"{self._scratch.first_point(item, plane)}, {int(node.single)}, {self._scratch.pitch}"
        )
        bounds = f"i + {plane}, {{{low[1]}, {low[2]}}}, {{{high[1]}, {high[2]}}}"
        given = self._array(Header(node.space)), f"&(Slice){{tile, {place}, {bounds}, {marks}}}"
        return f"if ({test})\n      MOVE({what}, {', '.join(map(str, (*given, *more)))});"

    def fetch(self, fetched: Fetched, stored: bool) -> str:
        node, extent, lead, radius = fetched
        where = node, lead, extent, radius
        if stored:
            furthest = Source.ACROSS_JUMP if fetched.depth else Source.OWN
            return self._move("fetch", *where, self._array(node), furthest.name)
        if node.kind == "indicator":
            return self._move("indicate", *where, node.detail.name)
        return self._move(
            "gather", *where, *map(self._array, (Header(node.detail), *node.operands))
        )

    def deliver(self, node: Node, restricted: bool) -> str:
        radius = 0 if restricted else None
        return self._move("deliver", Outgoing(node), 0, POINT, radius, self._array(node))
