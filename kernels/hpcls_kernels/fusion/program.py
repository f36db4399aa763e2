"""A traced function as numbered slots and a list of steps, ready for a target to run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..spaces import Grid
from ..team import Team
from ..vectors import POINTWISE
from .graph import Node, ancestry
from .layout import GHOSTS, Layout
from .loops import Schedule, schedule
from .passes import Pass, is_general, restricts, split
from .tables import MARGIN, Table

#: A program keeps temporaries of up to this many entries, and borrows larger ones per call.
_KEEP = 1 << 16


@dataclass
class Sweep:
    """Run a generated pass."""

    work: Pass
    plan: Schedule


@dataclass
class Product:
    """Multiply by a general sparse matrix."""

    node: Node


@dataclass
class Exchange:
    """Bring the ghosts of some vectors up to date, each to its depth."""

    depths: dict[Node, int]


@dataclass
class Combine:
    """Fold the ranks' shares of some reductions, and of vectors that every rank holds whole."""

    nodes: list[Node]


Step = Sweep | Product | Exchange | Combine


def _size(node: Node) -> int:
    return node.space.size if node.space else 1


class Program:
    """What every target needs to know in order to run a graph."""

    def __init__(
        self,
        inputs: list[Node],
        outputs: list[Node],
        layout_of: Callable[[Grid], Layout],
        team: Team,
    ) -> None:
        self.inputs, self.outputs, self._layout_of = inputs, outputs, layout_of
        self._team = team
        nodes = ancestry(outputs)
        self.captured = [node for node in nodes if node.kind == "captured"]
        #: The ghosts that inputs and captured vectors must have before the first step.
        self.entry_depths: dict[Node, int] = {}
        #: Vectors that the steps write, and the ghosts that they leave up to date.
        self.written: dict[Node, int] = {}
        self.steps: list[Step] = []
        self.slots: dict[Any, int] = {}
        self._numbers: dict[Any, int] = {}
        for work in split(outputs):
            self._add(work)
        #: Every vector that the steps may read or write.
        self.vectors = [node for node in [*inputs, *self.captured, *self.written] if node.space]
        #: Those of them whose memory differs from call to call.
        self.changing = {*inputs, *outputs, *(x for x in self.written if _size(x) > _KEEP)}
        reported = self._reported()
        self._late = [node for node in nodes if node.kind == "axpy" and node in reported]

    def layout(self, node: Node) -> Layout:
        assert node.space is not None
        return self._layout_of(node.space.grid)

    def slot(self, item: Node | Table) -> int:
        """The place of a vector or table among the program's arrays."""
        return self.slots.setdefault(item, len(self.slots))

    def number(self, item: Node | Table) -> int:
        """The place of a number among the program's numbers."""
        return self._numbers.setdefault(item, len(self._numbers))

    def table(self, table: Table) -> tuple[np.ndarray, int]:
        """A table's values on this rank, and the offset in bytes of the first point's entry."""
        spaces = table.matrix.rows, table.matrix.columns
        values = table.values(*(self._layout_of(space.grid) for space in spaces))
        return values, MARGIN * values.itemsize

    def renumbered(self, node: Node) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A general product's CSR arrays, with places in the boxes for rows and columns.

        Every place up to the box's last has a row, so those outside the space become zero.
        """
        matrix, target, source = node.detail.csr(), self.layout(node), self.layout(*node.operands)
        if max(matrix.nnz, target.size, source.size) >= 2**31:
            raise ValueError("a general matrix on one rank is limited to 2**31 entries")
        rows, columns = (
            layout.offsets(np.unravel_index(np.arange(space.size), space.shape))
            for layout, space in ((target, node.detail.rows), (source, node.detail.columns))
        )
        starts = np.zeros(target.offsets([np.array(n - 1) for n in target.counts]) + 2, np.int32)
        starts[rows + 1] = np.diff(matrix.indptr)
        return starts.cumsum(dtype=np.int32), columns[matrix.indices].astype(np.int32), matrix.data

    def initial_numbers(self) -> np.ndarray:
        """The numbers with the constants filled in. Call it once the steps have their slots."""
        for node in [*self.inputs, *self._reported()]:
            if node.space is None:
                self.number(node)
        numbers = np.zeros(len(self._numbers))
        for item, index in self._numbers.items():
            if isinstance(item, Table):
                numbers[index] = item.matrix.bands[item.axis].weights[item.offset][0]
            elif item.kind in ("constant", "literal"):
                numbers[index] = item.detail
        return numbers

    def finish(self, numbers: np.ndarray) -> None:
        """After a run, do the arithmetic between its reductions and the numbers that it returns."""
        places = self._numbers
        if self._late:
            with np.errstate(all="ignore"):
                for node in self._late:
                    operands = [numbers[places[operand]] for operand in node.operands]
                    numbers[places[node]] = POINTWISE[node.detail](np, *operands)

    def _reported(self) -> list[Node]:
        """The numbers among the outputs, and the numbers that those are computed from."""
        found = [node for node in self.outputs if node.space is None]
        for node in found:
            found += [x for x in node.operands if node.kind == "axpy" and x not in found]
        return found

    def _add(self, work: Pass) -> None:
        if is_general(work.results[0]):
            self.steps.append(Product(work.results[0]))
        else:
            plan = schedule(work)
            self._exchange(self._depths(work, plan))
            self.steps.append(Sweep(work, plan))
        self.written.update({node: 0 for node in work.results if node.space})
        shares = [node for node in work.results if self._is_share(node)]
        if shares:
            self.steps.append(Combine(shares))

    def _is_share(self, node: Node) -> bool:
        if not (node.kind in ("dot", "tally") or restricts(node)):
            return False
        whole = node.kind == "dot" or not self.layout(node).partition.split
        return whole and self.layout(node.operands[0]).partition.split

    def _depths(self, work: Pass, plan: Schedule) -> dict[Node, int]:
        """The ghosts that a pass reads. A transfer reads some only between split grids."""
        depths = dict(plan.depths)
        for node in plan.transfers:
            (source,) = node.operands
            rows, columns = self.layout(node), self.layout(source)
            reach = plan.transfers[node] if rows.partition.split else 0
            needed = 0.0
            for axis, band in node.detail.bands.items() if columns.partition.split else ():
                for offset in band.weights:
                    places, _ = Table(node.detail, axis, offset, "int").places(rows, columns)
                    read = places[MARGIN - reach : MARGIN + rows.counts[axis] + reach]
                    needed = max(needed, -read.min(), read.max() + 1 - columns.counts[axis])
            if columns.partition.split:  # all ranks must make the same exchange
                needed = self._team.maximum(needed)
            if needed > GHOSTS:
                raise ValueError("a transfer reads too far into another rank: use a Sparse one")
            depths[source] = max(depths.get(source, 0), int(needed))
        return depths

    def _exchange(self, depths: dict[Node, int]) -> None:
        stale = {}
        for node, depth in depths.items():
            current = self.written if node in self.written else self.entry_depths
            if self.layout(node).has_ghosts and depth > current.get(node, 0):
                current[node] = depth
                if node in self.written:
                    stale[node] = depth
        if stale:
            self.steps.append(Exchange(stale))
