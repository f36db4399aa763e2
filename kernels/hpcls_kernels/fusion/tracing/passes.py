"""Cutting a graph into passes: sweeps over one grid that need nothing from each other's middle.

A pass ends at a reduction, at a product that leaves the grid or has no structure, and where
chained stencils would reach beyond the ghost layers. Only what crosses a cut is stored.
"""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...blocks import Blocks, BlockSpace, three
from ...operators import Kronecker
from ...spaces import Grid, Space
from ...vectors import TRANSCENDENTAL
from ..layout import GHOSTS, loop_order
from .graph import Node, ancestry

Shift = tuple[int, ...]
#: The lowest and highest shift along each loop axis.
Extent = tuple[Shift, Shift]
HERE: Shift = (0, 0, 0)
POINT: Extent = (HERE, HERE)
_FEW = 8  # operations


@dataclass
class Pass:
    """The `results` (stored vectors and reductions), computed from the stored `sources`."""

    grid: Grid
    results: list[Node]
    sources: set[Node]

    @cached_property
    def computed(self) -> list[Node]:
        """The vectors that it computes or reads, operands first."""
        found: set[Node] = set()
        pending = [node.operands[0] if node.kind == "dot" else node for node in self.results]
        while pending:
            node = pending.pop()
            if node not in found:
                found.add(node)
                pending += [] if node in self.sources else node.vectors
        return sorted(found, key=lambda node: node.serial)

    @cached_property
    def blocks(self) -> Blocks | None:
        """Those that it sweeps. With no stencils it can go along the flat vectors instead."""
        inner = (x for x in self.computed if x not in self.sources)
        spaces = (x.space for x in inner if x.is_stencil or x.has_few_rows)
        return next((x.blocks for x in spaces if isinstance(x, BlockSpace)), None)

    @property
    def dimensions(self) -> int:
        return 3 if self.blocks else len(self.grid.cells)

    def staggering(self, space: Space) -> tuple[bool, ...]:
        if self.blocks and isinstance(space, BlockSpace):
            return three(space.of.staggered, False)
        return space.staggered


def stencil_offsets(matrix: Kronecker) -> tuple[tuple[int, ...], ...]:
    """The offsets that a structured product reads, per loop axis."""
    bands = (matrix.bands.get(axis) for axis in range(len(matrix.rows.shape)))
    return loop_order([tuple(band.weights) if band else (0,) for band in bands], (0,))


def restricts(node: Node) -> bool:
    """Whether a node is a transfer to a grid that is not a refinement of its operand's."""
    matrix = node.detail
    if not (isinstance(matrix, Kronecker) and matrix.transfers):
        return False
    return matrix.columns.grid.parent is not matrix.rows.grid


def is_general(node: Node) -> bool:
    """Whether a node is a product with no structure, and so a step of its own."""
    return node.kind == "tally" or (node.kind == "spmv" and not isinstance(node.detail, Kronecker))


def _own_reach(node: Node) -> np.ndarray:
    """How far down and up each axis a node reads its operand."""
    offsets = stencil_offsets(node.detail) if node.is_stencil else [(0,)] * 3
    reach = np.array([[-min(o) for o in offsets], [max(o) for o in offsets]]).clip(0)
    if reach.max() > GHOSTS:
        raise ValueError(f"a band may reach {GHOSTS} points at most: use a Sparse operator")
    return reach


def _is_light(node: Node) -> bool:
    """Whether a node is as cheap to compute again from its one operand as to read."""
    if node.kind == "axpy":
        return len(node.vectors) <= 1 and node.detail not in ("divide", "sqrt", *TRANSCENDENTAL)
    return node.is_stencil and not _own_reach(node).any()


def _floating(order: list[Node], given: set[Node]) -> set[Node]:
    """The nodes that take few operations on one given vector, and its neighbours at most.

    Such a node belongs to no pass: each one that needs it computes it again. Constant weights
    count as part of an operator.
    """
    weights = {node for node in given if node.kind == "captured"}
    made = {node: ({node} - weights, 0, 0) for node in given}
    for node in order:
        known = all(
            x in made if x.space else x.kind != "dot" and not x.operands for x in node.operands
        )
        if (
            node.space
            and known
            and (node.is_stencil or (node.kind == "axpy" and node.detail not in TRANSCENDENTAL))
        ):
            sources = set[Node]().union(*(made[x][0] for x in node.vectors))
            work = weights.isdisjoint(node.vectors) + sum(made[x][1] for x in node.vectors)
            reach = _own_reach(node).max() + max((made[x][2] for x in node.vectors), default=0)
            if len(sources) <= 1 and work <= _FEW and reach <= 1:
                made[node] = sources, work, reach
    return made.keys() - given


def _without_jumps_behind_gates(outputs: list[Node]) -> list[Node]:
    """Their ancestry, less the rows that would add nothing there but a cut."""
    everywhere = set(outputs)
    for node in reversed(ancestry(outputs)):
        if node in everywhere:
            gate = node.detail in ("seldom", "only") and node.operands[0].on_finest
            everywhere.update(node.operands[::2] if gate else node.operands)
        elif (
            node.detail == "add" and (x := node.operands[1]).has_few_rows and x.detail.beyond_finest
        ):
            node.detail, node.operands = "single" if node.single else "double", node.operands[:1]
    return ancestry(outputs)


def split(outputs: list[Node]) -> list[Pass]:
    """The passes that compute `outputs`, in the order to run them."""
    order = _without_jumps_behind_gates(outputs)
    given = {node for node in order if node.kind in ("input", "captured") and node.space}
    stored = given | {node for node in outputs if node.space}
    cut = _late if any(node.kind == "gather" for node in order) else _early
    return _passes(order, given, stored, cut(order, given, stored))


def _waits(order: list[Node], stored: set[Node]) -> dict[Node, list[Node]]:
    """Each node's operands that an earlier pass must finish. It adds to what is `stored`."""
    gathered: set[Node] = set()  # those that need a general product within their pass
    ghostless: set[Node] = set()  # and those that need one with few rows
    waits = {}
    for node in order:
        whole = node.operands[:1] if node.kind == "lookup" else node.operands
        if node.kind not in ("tally", "lookup", "gather", "spmv") or node.is_stencil:
            gate = node.detail in ("seldom", "only") and node.operands[0] in gathered
            whole = node.operands[: gate or (node.moves and node.operands[0] in ghostless)]
        stored.update(whole, [node] * is_general(node))
        gathered.difference_update(whole)
        ghostless.difference_update(whole)
        if node.has_few_rows or not ghostless.isdisjoint(node.vectors):
            ghostless.add(node)
        if node.kind == "gather" or not gathered.isdisjoint(node.vectors):
            gathered.add(node)
        waits[node] = [x for x in node.operands if x in whole or x.kind == "dot" or is_general(x)]
    return waits


def _spent(order: list[Node], stored: set[Node]) -> dict[Node, np.ndarray]:
    """How many of the ghosts each node uses up, from what is `stored`. It adds to that where they
    would not suffice."""
    spent: dict[Node, np.ndarray] = {}
    for node in order:
        own = _own_reach(node)
        stored.update(x for x in node.vectors if (own + spent[x]).max() > GHOSTS)
        spent[node] = own + np.max([0 * own, *(spent[x] for x in set(node.vectors) - stored)], 0)
    return spent


def _late(order: list[Node], given: set[Node], stored: set[Node]) -> dict[Node, int]:
    """When each node is computed, if general products cut the graph at every turn. It adds to what
    is `stored`.

    Each waits for its first user. So the terms of a sum are not stored one by one, and stay behind
    their gates.
    """
    waits, spent, floating = _waits(order, stored), _spent(order, stored), _floating(order, given)
    here, phase = np.zeros((2, 3), int), {}
    needed: defaultdict[Node, dict[int, np.ndarray]] = defaultdict(dict)  # when, and how far
    for node in reversed(order):
        uses = needed[node] or {0: here}
        first = min(uses)
        too_far = [n for n, reach in uses.items() if (reach + spent[node]).max() > GHOSTS]
        phase[node] = first = first - (first in too_far)
        again = node in floating or node.has_few_rows or _is_light(node)
        if node.space and (too_far or (max(uses) > first and not again)):
            stored.add(node)
        if node in stored or node.kind == "dot":
            uses = {first: uses.get(first, here)}
        for operand, (n, reach) in itertools.product(node.operands, uses.items()):
            reach = (
                here if operand in waits[node] or not operand.space else reach + _own_reach(node)
            )
            n -= operand in waits[node]
            needed[operand][n] = np.maximum(needed[operand].get(n, here), reach)
    return phase


def _store(node: Node, stored: set[Node], floating: set[Node]) -> None:
    """Make a vector available to a later pass."""
    if node in floating or not node.space:
        return
    if node in stored or not _is_light(node):
        stored.add(node)
    elif node.vectors:
        _store(node.vectors[0], stored, floating)


def _early(order: list[Node], given: set[Node], stored: set[Node]) -> dict[Node, int]:
    """The same for stencils, whose ghosts limit a pass. Each node is as early as it can be."""
    phase: dict[Node, int] = {}  # when a node is computed
    ready: dict[Node, int] = {}  # when others can use it
    reach: dict[Node, np.ndarray] = {}  # how far it reads stored vectors
    floating = _floating(order, given)

    for node in order:
        now = max((ready[operand] for operand in node.operands), default=0)
        chained = [
            reach[operand]
            for operand in node.vectors
            if phase[operand] == now or operand in floating
        ]
        reach[node] = _own_reach(node) + (np.max(chained, axis=0) if chained else 0)
        whole = node.operands[:1] if node.kind == "lookup" else node.operands
        if node.kind in ("tally", "lookup") or (
            node.kind == "spmv" and (not node.is_stencil or reach[node].max() > GHOSTS)
        ):
            stored.update(whole)
            now = max(now, *(phase[x] + (x not in given) for x in whole))
            if node.kind != "lookup":
                reach[node] = _own_reach(node)
        for operand in node.vectors:
            if phase[operand] < now:
                _store(operand, stored, floating)
        if restricts(node) or is_general(node):
            stored.add(node)
        phase[node] = now
        ready[node] = now + (node.kind == "dot" or restricts(node) or is_general(node))
    return phase


def _general_part(sweep: Pass) -> list[Node]:
    """What a pass on blocks needs of its general products, whose rows suit the flat vectors better.

    Each goes as far as it has one user and meets no stencil, so that their sums are stored whole.
    """
    inner = [x for x in sweep.computed if x not in sweep.sources] if sweep.blocks else []
    uses = Counter(x for node in inner for x in set(node.vectors))
    uses.update(x.operands[0] if x.kind == "dot" else x for x in sweep.results)
    structured, found = set[Node](), dict[Node, None]()
    for node in inner:
        ends = {x for x in node.vectors if x in found and uses[x] == 1}
        if node.is_stencil or node.has_few_rows or not structured.isdisjoint(node.vectors):
            structured.add(node)
        elif ends or node.kind == "gather":
            found = {x: None for x in [*found, node] if x not in ends}
    return list(found)


def _passes(
    order: list[Node], given: set[Node], stored: set[Node], phase: dict[Node, int]
) -> list[Pass]:
    groups: defaultdict[tuple[int, Grid, Node | None], list[Node]] = defaultdict(list)
    for node in order:
        if node.kind == "dot" or node in stored - given:
            space = node.space or node.operands[0].space
            assert space is not None
            if node.kind == "tally":  # those of one labelling make one step
                groups[phase[node], space.grid, node.operands[1]].append(node)
            else:
                groups[phase[node], space.grid, node if is_general(node) else None].append(node)
    passes, finished = [], set(given)
    for (_, grid, _), results in sorted(groups.items(), key=lambda item: item[0][0]):
        if products := _general_part(Pass(grid, results, finished)):
            passes.append(Pass(grid, products, set(finished)))
            finished.update(products)
        if results := [node for node in results if node not in products]:
            passes.append(Pass(grid, results, set(finished)))
        finished.update(node for node in results if node.space)
    return passes
