"""Grouping a pass into loops.

A value that is read at several points is computed once, by an earlier loop, into scratch
memory; everything else stays in registers. Each loop runs a little beyond the points that the
pass produces, as far as later loops read it. A loop that serves only the costly side of `seldom`
runs only near the points that take that side.
"""

from __future__ import annotations

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...blocks import Isolated, Source
from ...operators import Kronecker
from ...spaces import Space
from ...vectors import TRANSCENDENTAL
from ..layout import GHOSTS, loop_order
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


class Fetched(NamedTuple):
    """A source of a pass on blocks, or an indicator."""

    node: Node
    extent: Extent
    lead: int  # the plane that is fetched, counted from the one that the pass finishes
    radius: int | None  # as that of a loop
    furthest: Source  # from which its points matter

    @property
    def depth(self) -> int:
        return _distance(self.extent)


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
    #: Gives the node that is 1 where the level of a block has a point of another's space.
    indicator: Callable[[Node], Node]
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


def shifted(shift: Shift, by: Shift) -> Shift:
    return tuple(a + b for a, b in zip(shift, by, strict=True))


def _span(shifts: list[Shift]) -> Extent:
    axes = list(zip(*shifts, strict=True))
    return tuple(map(min, axes)), tuple(map(max, axes))


def _distance(extent: Extent) -> int:
    return max(abs(shift) for corner in extent for shift in corner)


def _hull(uses: dict[Use, None]) -> Extent:
    return _span([shifted(corner, shift) for loop, shift in uses for corner in loop.extent])


def _reach(uses: dict[Use, None]) -> int:
    return _distance(_hull(uses))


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
        reads = _reads(node)
        for operand in guarded:
            near[operand] = _span(
                [*near.get(operand, ()), *(shifted(c, by) for c in extent for by in reads)]
            )
    radii = {node: _distance(extent) for node, extent in near.items() if node not in everywhere}
    return radii, gates


def _reads(node: Node) -> list[Shift]:
    return list(itertools.product(*stencil_offsets(node.detail))) if node.is_stencil else [HERE]


def _indicators() -> Callable[[Node], Node]:
    made = functools.cache(lambda space, single: Node("indicator", None, (), space, single))
    return lambda like: made(like.space, like.single)


def _operands(node: Node, indicator: Callable[[Node], Node]) -> list[Node]:
    isolated = isinstance(node.detail, Isolated)
    return node.vectors + [indicator(x) for x in node.vectors if isolated]


def _scanned(sweep: Pass, plan: LoopPlan, gates: dict[Node, Extent]) -> dict[Node, Extent]:
    """Where the tests of gates with these extents read what is in memory."""
    found: dict[Node, Extent] = {}

    def read(node: Node, extent: Extent) -> None:
        if node in sweep.sources or node.kind == "indicator":
            found[node] = _span([*found.get(node, ()), *extent])
            return
        for operand in _operands(node, plan.indicator):
            read(operand, _span([shifted(corner, by) for corner in extent for by in _reads(node)]))

    for gate, extent in gates.items():
        read(gate.operands[0], extent)
    return found


def _read_by(sweep: Pass, kind: Callable[[Kronecker], bool]) -> set[Node]:
    """The nodes that stencils of a kind read, with no other stencil in between."""
    found: set[Node] = set()
    for node in (x for x in reversed(sweep.computed) if x not in sweep.sources):
        if kind(node.detail) if node.is_stencil else node in found:
            found.update(node.vectors)
    return found


def _plan_fetches(
    sweep: Pass, plan: LoopPlan, uses: dict[Node, dict[Use, None]], radii: dict[Node, int]
) -> None:
    """Each gets a ring of planes, as if a loop kept it. A source needs none if it is read only
    where the results are written."""
    scanned, around = (
        _scanned(sweep, plan, plan.gates),
        _scanned(sweep, plan, dict.fromkeys(plan.gates, POINT)),
    )
    uses = {
        node: places
        for node, places in uses.items()
        if node in scanned
        or node not in sweep.sources
        or any(x.kept or x.space is not node.space or shift != HERE for x, shift in places)
    }
    across, spread = _read_by(sweep, lambda x: not isinstance(x, Isolated)), _read_by(sweep, bool)
    plan.masked += [
        (_hull(x), radii[node]) for node, x in uses.items() if node in radii and node not in scanned
    ]
    for node, places in uses.items():
        planes = [loop.extent[1][0] + shift[0] for loop, shift in places]
        planes += [plan.scan_lead + corner[0] for corner in around.get(node, ())]
        extent = _span([*_hull(places), *scanned.get(node, ())])
        radius = None if node in scanned else radii.get(node)
        furthest = Source.ACROSS_JUMP if node in across else Source.ON_LEVEL
        furthest = furthest if _distance(extent) or node in spread else Source.OWN
        plan.fetched.append(Fetched(node, extent, max(planes), radius, furthest))
        plan.planes[node] = 1 + max(planes) - min(planes)


def _share_one_scan(sweep: Pass, plan: LoopPlan) -> None:
    """Give all gates the same extent, if the ghosts allow it: then one loop tests them all."""
    gates, depths = plan.gates, plan.depths
    hull = _span([corner for extent in gates.values() for corner in extent] or [HERE])
    scanned = _scanned(sweep, plan, dict.fromkeys(gates, hull))
    needed = {node: _distance(extent) for node, extent in scanned.items()}
    if all(node in depths and depth <= GHOSTS for node, depth in needed.items()):
        gates.update(dict.fromkeys(gates, hull))
        depths.update({node: max(depths[node], depth) for node, depth in needed.items()})


def schedule(sweep: Pass) -> LoopPlan:
    """Work back from the results, placing each node once all of its uses are known."""
    order = sweep.computed
    inner = [node for node in order if node not in sweep.sources]
    padded = {node.operands[0] for node in inner if node.is_stencil and _looks_past_walls(node)}
    indicator, gate_reaches = _indicators(), dict[Loop, int]()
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
        operands = _operands(node, indicator)
        for operand, (loop, shift), by in itertools.product(operands, places, _reads(node)):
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
        brought = (x for x in uses if x in depths or x.kind == "indicator")
        _plan_fetches(sweep, plan, {x: uses[x] for x in brought}, radii)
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
        steps = {frozenset(a for a, n in enumerate(by) if n) for by in _reads(node)}
        for operand in () if node in sweep.sources else node.vectors:
            paths = {path | step for path in moved[node] for step in steps}
            moved[operand] |= anywhere if node in plan.transfers else paths
    return {node: min(max(map(len, paths)), len(sweep.grid.cells)) for node, paths in moved.items()}
