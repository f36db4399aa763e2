"""What a pass reads of its sources. On blocks that is fetched into scratch memory."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

from ...blocks import Isolated, Source
from .extents import distance, reads, shifted, span
from .graph import Node
from .passes import Extent, Pass

#: For a stencil that must be told: the node that is 1 where the level of a block has a point of its
#: operand.
Indicator = Callable[[Node], Node | None]
_TAME = "add", "subtract", "multiply", "negative", "single", "double", "ones"


class Fetched(NamedTuple):
    """A source of a pass on blocks, an indicator, or a product with few rows."""

    node: Node
    extent: Extent
    lead: int  # the plane that is fetched, counted from the one that the pass finishes
    radius: int | None  # as that of a loop
    furthest: Source  # from which its points matter

    @property
    def depth(self) -> int:
        return distance(self.extent)


def _vanishing(sweep: Pass) -> set[Node]:
    """Those that are zero anyway wherever the level of a block has no point."""
    furthest, finite, found = furthest_sources(sweep), set(sweep.sources), set[Node]()
    for node in sweep.computed:
        if node in sweep.sources:
            found.update([node] * (furthest.get(node, Source.OWN) <= Source.ON_LEVEL))
        elif (node.is_stencil or node.detail in _TAME) and finite.issuperset(node.vectors):
            finite.add(node)
            scales = node.detail not in ("add", "subtract") and not node.moves
            found.update([node] * (scales and not found.isdisjoint(node.vectors)))
    return found


def indicators(sweep: Pass) -> Indicator:
    made = functools.cache(lambda space, single: Node("indicator", None, (), space, single))
    vanishing = _vanishing(sweep) if sweep.blocks else set()

    def of(node: Node) -> Node | None:
        if not (isinstance(node.detail, Isolated) and node.moves) or node.operands[0] in vanishing:
            return None
        return made(node.operands[0].space, node.single)

    return of


def operands_of(node: Node, indicator: Indicator) -> list[Node]:
    return [*node.vectors, *filter(None, [indicator(node)])]


def scanned_by(sweep: Pass, indicator: Indicator, gates: dict[Node, Extent]) -> dict[Node, Extent]:
    """Where the tests of gates with these extents read what is in memory."""
    found: dict[Node, Extent] = {}

    def read(node: Node, extent: Extent) -> None:
        if node in sweep.sources or node.kind == "indicator":
            found[node] = span([*found.get(node, ()), *extent])
            return
        for operand in operands_of(node, indicator):
            read(operand, span([shifted(corner, by) for corner in extent for by in reads(node)]))

    for gate, extent in gates.items():
        read(gate.operands[0], extent)
    return found


def furthest_sources(sweep: Pass) -> dict[Node, Source]:
    """For each node, by the stencils that read it with no other one in between."""
    found: dict[Node, Source] = {}
    for node in (x for x in reversed(sweep.computed) if x not in sweep.sources):
        own = found.get(node, Source.OWN)
        if node.moves:
            own = Source.ON_LEVEL if isinstance(node.detail, Isolated) else Source.ACROSS_JUMP
        found |= {x: max(found.get(x, own), own) for x in node.vectors}
    return found
