"""What a pass reads of its sources. On blocks that is fetched into scratch memory."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

from ...blocks import Isolated, Source
from .extents import distance, reads, shifted, span
from .graph import Node
from .passes import Extent, Pass

#: Gives the node that is 1 where the level of a block has a point of another's space.
Indicator = Callable[[Node], Node]


class Fetched(NamedTuple):
    """A source of a pass on blocks, or an indicator."""

    node: Node
    extent: Extent
    lead: int  # the plane that is fetched, counted from the one that the pass finishes
    radius: int | None  # as that of a loop
    furthest: Source  # from which its points matter

    @property
    def depth(self) -> int:
        return distance(self.extent)


def indicators() -> Indicator:
    made = functools.cache(lambda space, single: Node("indicator", None, (), space, single))
    return lambda like: made(like.space, like.single)


def operands_of(node: Node, indicator: Indicator) -> list[Node]:
    isolated = isinstance(node.detail, Isolated)
    return node.vectors + [indicator(x) for x in node.vectors if isolated]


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
        if node.is_stencil:
            own = Source.ON_LEVEL if isinstance(node.detail, Isolated) else Source.ACROSS_JUMP
        found |= {x: max(found.get(x, own), own) for x in node.vectors}
    return found
