"""One fused function, traced and cut into steps. Programs are put together from these."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...spaces import Grid
from ...team import Team
from ...trees import Outline, flatten, unflatten
from ..codegen.tables import MARGIN, BandTable
from ..layout import GHOSTS, NO_GHOSTS, Layout, Reach
from .graph import Node, Tracer, input_for
from .loops import LoopPlan, axes_crossed, schedule
from .passes import Pass, is_general, restricts, split


@dataclass(eq=False)
class RoutineStep:
    """A generated sweep, or if it has no plan, products with no structure."""

    name: str
    work: Pass
    plan: LoopPlan | None
    #: The stored vectors that it reads, and which of their ghosts.
    reaches: dict[Node, Reach]
    #: The results of which each rank computes only a share.
    shares: list[Node]


class Routine:
    def __init__(
        self,
        function: Callable[..., Any],
        outline: Outline,
        leaves: list[Any],
        layout_of: Callable[[Grid], Layout],
        team: Team,
        tracer: Tracer,
    ) -> None:
        self._layout_of, self._team = layout_of, team
        results: list[Any] = []
        self.inputs = [input_for(leaf) for leaf in leaves]
        result = function(*unflatten(outline, map(tracer.wrap, self.inputs)))
        self.outline = flatten([result], results)
        self.outputs = [tracer.lift(getattr(x, "data", x)) for x in results]
        self.steps = [self._step(function.__name__, work) for work in split(self.outputs)]

    def _layout(self, node: Node) -> Layout:
        assert node.space is not None
        return self._layout_of(node.space.grid)

    def _step(self, name: str, work: Pass) -> RoutineStep:
        shares = [node for node in work.results if self._is_share(node)]
        if is_general(work.results[0]):
            operands = {x: NO_GHOSTS for y in work.results for x in y.operands}
            return RoutineStep(name, work, None, operands, shares)
        plan = schedule(work)
        if work.blocks:  # which store no ghosts
            return RoutineStep(
                name, work, plan, dict.fromkeys(self._depths(plan), NO_GHOSTS), shares
            )
        axes = axes_crossed(work, plan)
        reaches = {x: Reach(n, axes[x]) if n else NO_GHOSTS for x, n in self._depths(plan).items()}
        return RoutineStep(name, work, plan, reaches, shares)

    def _is_share(self, node: Node) -> bool:
        if not (node.kind in ("dot", "tally") or restricts(node)):
            return False
        whole = node.kind == "dot" or not self._layout(node).partition.split
        return whole and self._layout(node.operands[0]).partition.split

    def _depths(self, plan: LoopPlan) -> dict[Node, int]:
        """The ghosts that a pass reads. A transfer reads some only between split grids."""
        depths = dict.fromkeys([*plan.tables, *(x.operands[0] for x in plan.transfers)], 0)
        depths |= plan.depths
        for node in (x for x in plan.transfers if x.kind != "gather"):
            (source,) = node.operands
            rows, columns = self._layout(node), self._layout(source)
            reach = plan.transfers[node] if rows.partition.split else 0
            needed = 0.0
            for axis, band in node.detail.bands.items() if columns.partition.split else ():
                for offset in band.weights:
                    places, _ = BandTable(node.detail, axis, offset, "int").places(rows, columns)
                    read = places[MARGIN - reach : MARGIN + rows.counts[axis] + reach]
                    needed = max(needed, -read.min(), read.max() + 1 - columns.counts[axis])
            if columns.partition.split:  # all ranks must make the same exchange
                needed = self._team.maximum(needed)
            if needed > GHOSTS:
                raise ValueError("a transfer reads too far into another rank: use a Sparse one")
            depths[source] = max(depths.get(source, 0), int(needed))
        return depths
