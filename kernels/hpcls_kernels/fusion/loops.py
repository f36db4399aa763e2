"""Grouping a pass into loops.

A value that is read at several points is computed once, by an earlier loop, into scratch
memory; everything else stays in registers. Each loop runs a little beyond the points that the
pass produces, as far as later loops read it.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from dataclasses import dataclass, field

from ..spaces import Space
from .graph import Node
from .layout import loop_order
from .passes import HERE, POINT, Extent, Pass, Shift, stencil_offsets

#: Operations worth repeating to save a store and a load.
_RECOMPUTE = 4
_SLOW = {"divide": 8, "sqrt": 8, "log": 30}


@dataclass(eq=False)
class Loop:
    """Computes `kept` into scratch memory, or else some `results` of the pass."""

    space: Space
    rank: int  # loops of higher rank run first
    extent: Extent
    kept: list[Node] = field(default_factory=list)
    results: list[Node] = field(default_factory=list)


Use = tuple[Loop, Shift]


@dataclass
class Schedule:
    loops: list[Loop]
    #: For each value in scratch memory, how many planes of the outer axis are alive at once.
    planes: dict[Node, int]
    #: How far the pass reads each of its sources beyond the owned points.
    depths: dict[Node, int]
    #: How far beyond them it computes each transfer from another grid.
    transfers: dict[Node, int]
    #: The furthest plane of each stored vector that it touches, counted from the one it finishes.
    leads: dict[Node, int]


def shifted(shift: Shift, by: Shift) -> Shift:
    return tuple(a + b for a, b in zip(shift, by, strict=True))


def _hull(uses: dict[Use, None]) -> Extent:
    corners = [shifted(corner, shift) for loop, shift in uses for corner in loop.extent]
    axes = list(zip(*corners, strict=True))
    return tuple(map(min, axes)), tuple(map(max, axes))


def _reach(uses: dict[Use, None]) -> int:
    return max(abs(shift) for corner in _hull(uses) for shift in corner)


def _looks_past_walls(node: Node) -> bool:
    """Whether a stencil reads points that do not exist, which must then be zeros in memory."""
    rows, columns = (
        loop_order(s.staggered, False) for s in (node.detail.rows, node.detail.columns)
    )
    for offsets, to_faces, from_faces in zip(
        stencil_offsets(node.detail), rows, columns, strict=True
    ):
        if min(offsets) < 0 or max(offsets) + to_faces > from_faces:
            return True
    return False


def _computed(sweep: Pass) -> list[Node]:
    """The vectors that a pass computes or reads, operands first."""
    found: set[Node] = set()
    pending = [node.operands[0] if node.kind == "dot" else node for node in sweep.results]
    while pending:
        node = pending.pop()
        if node not in found:
            found.add(node)
            pending += [] if node in sweep.sources else node.vectors
    return sorted(found, key=lambda node: node.serial)


def _costs(order: list[Node], in_memory: set[Node]) -> dict[Node, int]:
    """The operations that it takes to compute each node from what is in memory anyway."""
    costs: dict[Node, int] = {}
    for node in order:
        inputs = sum(0 if x in in_memory else costs.get(x, 0) for x in node.vectors)
        if node.kind == "spmv":
            points = len(list(itertools.product(*stencil_offsets(node.detail))))
            costs[node] = points * (inputs + (1 if node.is_stencil else _RECOMPUTE + 1))
        else:
            costs[node] = inputs + (_SLOW.get(node.detail, 1) if node.vectors else 0)
    return costs


def schedule(sweep: Pass) -> Schedule:
    """Work back from the results, placing each node once all of its uses are known."""
    order = _computed(sweep)
    inner = [node for node in order if node not in sweep.sources]
    padded = {node.operands[0] for node in inner if node.is_stencil and _looks_past_walls(node)}
    costs = _costs(inner, padded | sweep.sources)
    loops: dict[tuple[Space, int, Extent], Loop] = {}
    uses: defaultdict[Node, dict[Use, None]] = defaultdict(dict)
    planes: dict[Node, int] = {}
    transfers: dict[Node, int] = {}

    def loop_for(node: Node, rank: int, extent: Extent) -> Loop:
        assert node.space is not None
        return loops.setdefault((node.space, rank, extent), Loop(node.space, rank, extent))

    for result in sweep.results:
        value = result.operands[0] if result.kind == "dot" else result
        loop = loop_for(value, 0, POINT)
        loop.results.append(result)
        uses[value][loop, HERE] = None

    for node in reversed(inner):
        places = uses[node]
        if node in padded or costs[node] * (len(places) - 1) > _RECOMPUTE:
            extent = _hull(places)
            # It may share the loop of a user that needs it at just the same points.
            rank = max(
                loop.rank + (not loop.kept or (loop.space, loop.extent) != (node.space, extent))
                for loop, _ in places
            )
            home = loop_for(node, rank, extent)
            home.kept.insert(0, node)
            planes[node] = 1 + extent[1][0] - min(u.extent[1][0] + by[0] for u, by in places)
            places = {(home, HERE): None}
        if node.kind == "spmv" and not node.is_stencil:
            transfers[node] = _reach(places)
            continue
        reads = (
            list(itertools.product(*stencil_offsets(node.detail))) if node.is_stencil else [HERE]
        )
        for operand, (loop, shift), by in itertools.product(node.vectors, places, reads):
            uses[operand][loop, shifted(shift, by)] = None

    depths = {node: _reach(uses[node]) for node in order if node in sweep.sources and uses[node]}
    ordered = sorted(loops.values(), key=lambda loop: -loop.rank)
    leads = {node: _hull(uses[node])[1][0] for node in depths}
    leads |= {node: 0 for node in sweep.results if node.space}
    return Schedule(ordered, planes, depths, transfers, leads)
