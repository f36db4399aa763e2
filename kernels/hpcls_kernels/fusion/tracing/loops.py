"""Grouping a pass into loops.

A value that is read at several points is computed once, by an earlier loop, into scratch
memory; everything else stays in registers. Each loop runs a little beyond the points that the
pass produces, as far as later loops read it. A loop that serves only the costly side of `seldom`
runs only near the points that take that side.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from ...blocks import Isolated, Source
from ...spaces import Space
from ...vectors import TRANSCENDENTAL
from ..layout import GHOSTS, loop_order
from .extents import distance, reads, shifted, span
from .fetches import Fetched, Indicator, furthest_sources, indicators, operands_of, scanned_by
from .graph import Node, ancestry
from .passes import HERE, POINT, Extent, Pass, Shift, stencil_offsets

#: Operations worth repeating to save a store and a load.
_RECOMPUTE = 4
_FIRST = 1 << 30  # the rank of the loops that gather
_SLOW = {"divide": 8, "sqrt": 8} | dict.fromkeys(TRANSCENDENTAL, 30)


@dataclass(eq=False)
class Loop:
    """Computes `kept` into scratch memory, or else some `results` of the pass."""

    space: Space
    rank: int  # loops of higher rank run first
    extent: Extent
    #: If not None, it is needed only within this distance of a positive test.
    radius: int | None = None
    kept: list[Node] = field(default_factory=list)
    results: list[Node] = field(default_factory=list)

    @property
    def gathers(self) -> bool:
        """Whether all that it keeps are general products."""
        return self.rank == _FIRST


Use = tuple[Loop, Shift]


@dataclass
class LoopPlan:
    loops: list[Loop]
    #: For each value in scratch memory, how many planes of the outer axis are alive at once.
    planes: dict[Node, int]
    #: How far the pass reads each of its sources beyond the owned points.
    depths: dict[Node, int]
    #: How far beyond them it computes each transfer from another grid.
    transfers: dict[Node, int]
    #: The furthest plane of each stored vector that it streams, counted from the one it finishes.
    leads: dict[Node, int]
    #: The tables in which it looks labels up.
    tables: list[Node]
    #: The `seldom` nodes that it heeds, and the points at which it needs each.
    gates: dict[Node, Extent]
    #: The loops that read each of its sources.
    readers: dict[Node, set[Loop]]
    #: The extent of each loop that heeds the gates, and within what distance of a positive test.
    masked: list[tuple[Extent, int]]
    indicator: Indicator
    on_blocks: bool
    #: Then, what is brought into scratch memory ahead of all the loops.
    fetched: list[Fetched] = field(default_factory=list)

    @property
    def scan_lead(self) -> int:
        """How many planes the tests of the gates run ahead."""
        return max((high[0] + radius for (_, high), radius in self.masked), default=0)

    def may_overwrite(self, result: Node, source: Node) -> bool:
        """Whether the source is read only at the point of the result, and before it is written."""
        if self.on_blocks and result.space is not source.space:
            return False  # their points lie at other entries
        if any(x.node is source and x.furthest > Source.OWN for x in self.fetched):
            return False  # other blocks read it
        tested = ancestry([gate.operands[0] for gate in self.gates])  # scans run ahead of tiles
        if result in self.planes:
            return False  # a GPU writes it where it keeps it, ahead of other loops
        if (
            source in tested
            or self.depths.get(source) != 0
            or any(source in x.operands for x in self.transfers)
        ):
            return False
        return all(x.kept or result in x.results for x in self.readers[source])


def _hull(uses: dict[Use, None]) -> Extent:
    return span([shifted(corner, shift) for loop, shift in uses for corner in loop.extent])


def _reach(uses: dict[Use, None]) -> int:
    return distance(_hull(uses))


def _looks_past_walls(node: Node) -> bool:
    """Whether a stencil reads points that do not exist, which must then be zeros in memory."""
    if isinstance(node.detail, Isolated):
        return False
    rows, columns = (
        loop_order(s.staggered, False) for s in (node.detail.rows, node.detail.columns)
    )
    for offsets, to_faces, from_faces in zip(
        stencil_offsets(node.detail), rows, columns, strict=True
    ):
        if min(offsets) < 0 or max(offsets) + to_faces > from_faces:
            return True
    return False


def _costs(order: list[Node], in_memory: set[Node]) -> dict[Node, int]:
    """The operations that it takes to compute each node from what is in memory anyway."""
    costs: dict[Node, int] = {}
    for node in order:
        inputs = sum(0 if x in in_memory else costs.get(x, 0) for x in node.vectors)
        if node.kind == "gather":
            costs[node] = 0
        elif node.kind == "spmv":
            points = len(list(itertools.product(*stencil_offsets(node.detail))))
            costs[node] = points * (inputs + (1 if node.is_stencil else _RECOMPUTE + 1))
        else:
            costs[node] = inputs + (_SLOW.get(node.detail, 1) if node.vectors else 0)
    return costs


def _radii(sweep: Pass, inner: list[Node], padded: set[Node]) -> tuple[dict[Node, int], list[Node]]:
    """The nodes that matter only near a positive test, with how near, and the gates that say so.

    A gate's test must not need scratch memory, as it is first computed ahead of every loop.
    """
    tangled: set[Node] = set()
    for node in inner:
        if node.kind == "gather" or any(
            x in tangled or (node.is_stencil and x in padded - sweep.sources) for x in node.vectors
        ):
            tangled.add(node)
    everywhere = {node.operands[0] if node.kind == "dot" else node for node in sweep.results}
    near: dict[Node, Extent] = {}
    gates = []
    for node in reversed(inner):
        guarded, extent = node.vectors, near.get(node, POINT)
        if node in everywhere:
            is_gate = node.detail in ("seldom", "only") and node.operands[0] not in tangled
            gates += [node] * is_gate
            guarded, extent = node.operands[:2] if is_gate else [], POINT  # type: ignore[assignment]
            everywhere.update(node.operands[2:] if is_gate else node.vectors)
        shifts = reads(node)
        for operand in guarded:
            near[operand] = span(
                [*near.get(operand, ()), *(shifted(c, by) for c in extent for by in shifts)]
            )
    radii = {node: distance(extent) for node, extent in near.items() if node not in everywhere}
    return radii, gates


def _share_one_scan(sweep: Pass, plan: LoopPlan) -> None:
    """Give all gates the same extent, if the ghosts allow it: then one loop tests them all."""
    gates, depths = plan.gates, plan.depths
    hull = span([corner for extent in gates.values() for corner in extent] or [HERE])
    scanned = scanned_by(sweep, plan.indicator, dict.fromkeys(gates, hull))
    needed = {node: distance(extent) for node, extent in scanned.items()}
    if all(node in depths and depth <= GHOSTS for node, depth in needed.items()):
        gates.update(dict.fromkeys(gates, hull))
        depths.update({node: max(depths[node], depth) for node, depth in needed.items()})


def _plan_fetches(
    sweep: Pass, plan: LoopPlan, uses: dict[Node, dict[Use, None]], radii: dict[Node, int]
) -> None:
    """Each source gets a ring of planes, as if a loop kept it. It needs none if it is read only
    where the results are written."""
    scanned = scanned_by(sweep, plan.indicator, plan.gates)
    around = scanned_by(sweep, plan.indicator, dict.fromkeys(plan.gates, POINT))

    def is_fetched(node: Node) -> bool:
        elsewhere = any(x.kept or x.space is not node.space or by != HERE for x, by in uses[node])
        made = node.kind == "indicator" or node in plan.transfers
        return made or node in scanned or (node in plan.depths and elsewhere)

    fetched = {x: None if x in scanned else radii.get(x) for x in list(uses) if is_fetched(x)}
    plan.masked += [(_hull(uses[x]), radius) for x, radius in fetched.items() if radius is not None]
    sources = furthest_sources(sweep)
    for node, radius in fetched.items():
        planes = [loop.extent[1][0] + shift[0] for loop, shift in uses[node]]
        planes += [plan.scan_lead + corner[0] for corner in around.get(node, ())]
        extent = span([*_hull(uses[node]), *scanned.get(node, ())])
        furthest = max(sources.get(node, Source.OWN), Source(distance(extent) > 0))
        plan.fetched.append(Fetched(node, extent, max(planes), radius, furthest))
        plan.planes[node] = 1 + max(planes) - min(planes)


def schedule(sweep: Pass) -> LoopPlan:
    """Work back from the results, placing each node once all of its uses are known."""
    order = sweep.computed
    inner = [node for node in order if node not in sweep.sources]
    padded = {node.operands[0] for node in inner if node.is_stencil and _looks_past_walls(node)}
    indicator, gate_reaches = indicators(sweep), dict[Loop, int]()
    costs = _costs(inner, padded | sweep.sources)
    radii, gates = _radii(sweep, inner, padded)
    loops: dict[tuple[Any, ...], Loop] = {}
    gated: dict[Node, Extent] = {}
    uses: defaultdict[Node, dict[Use, None]] = defaultdict(dict)
    planes: dict[Node, int] = {}
    transfers: dict[Node, int] = {}

    def loop_for(node: Node, rank: int, extent: Extent) -> Loop:
        assert node.space is not None
        description = node.space, rank, extent, radii.get(node)
        return loops.setdefault(description, Loop(*description))

    for result in sweep.results:
        value = result.operands[0] if result.kind == "dot" else result
        loop = loop_for(value, 0, POINT)
        loop.results.append(result)
        uses[value][loop, HERE] = None

    for node in reversed(inner):
        places = uses[node]
        if node.kind == "gather":
            if not node.has_few_rows:
                loop_for(node, _FIRST, POINT).kept.append(node)
            planes[node], transfers[node] = 1, 0
            continue
        if node in padded or costs[node] * (len(places) - 1) > _RECOMPUTE:
            extent = _hull(places)
            # It may share the loop of a user that needs it at just the same points.
            own = node.space, extent, radii.get(node)
            rank = max(
                loop.rank + (not loop.kept or (loop.space, loop.extent, loop.radius) != own)
                for loop, _ in places
            )
            home = loop_for(node, rank, extent)
            home.kept.insert(0, node)
            planes[node] = 1 + extent[1][0] - min(u.extent[1][0] + by[0] for u, by in places)
            places = {(home, HERE): None}
        if node.kind == "spmv" and not node.is_stencil:
            transfers[node] = _reach(places)
            continue
        if node in gates:
            gated[node] = _hull(places)
            for loop, shift in places:
                gate_reaches[loop] = max(gate_reaches.get(loop, 0), *map(abs, shift))
        operands = operands_of(node, indicator)
        for operand, (loop, shift), by in itertools.product(operands, places, reads(node)):
            uses[operand][loop, shifted(shift, by)] = None

    depths = {node: _reach(uses[node]) for node in order if node in sweep.sources and uses[node]}
    ordered = sorted(loops.values(), key=lambda loop: -loop.rank)
    leads = {node: _hull(uses[node])[1][0] for node in depths if node not in radii}
    leads |= {node: 0 for node in sweep.results if node.space}
    tables = [node.operands[0] for node in inner if node.kind == "lookup"]
    readers = {node: {loop for loop, _ in uses[node]} for node in depths}
    masked = [(x.extent, x.radius) for x in ordered if x.radius is not None]
    masked += [(x.extent, reach) for x, reach in gate_reaches.items()]
    plan = LoopPlan(
        ordered,
        planes,
        depths,
        transfers,
        leads,
        tables,
        gated,
        readers,
        masked,
        indicator,
        bool(sweep.blocks),
    )
    _share_one_scan(sweep, plan)
    if sweep.blocks:
        _plan_fetches(sweep, plan, uses, radii)
    return plan


def axes_crossed(sweep: Pass, plan: LoopPlan) -> dict[Node, int]:
    """For each vector, the most axes along which a result reads it from another point at once.

    A gate's scan reads more than it needs. That decides which loop does a point, and so its last
    bit, so it must not see stale ghosts.
    """
    moved: defaultdict[Node, set[frozenset[int]]] = defaultdict(lambda: {frozenset()})
    anywhere = {frozenset(range(len(sweep.grid.cells)))}
    for node in reversed(sweep.computed):
        if node in plan.gates:
            moved[node.operands[0]] |= anywhere
        steps = {frozenset(a for a, n in enumerate(by) if n) for by in reads(node)}
        for operand in () if node in sweep.sources else node.vectors:
            paths = {path | step for path in moved[node] for step in steps}
            moved[operand] |= anywhere if node in plan.transfers else paths
    return {node: min(max(map(len, paths)), len(sweep.grid.cells)) for node, paths in moved.items()}
