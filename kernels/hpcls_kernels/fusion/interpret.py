"""A pass in numpy, for a machine that has no compiler and finds that pass missing in its cache."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ..vectors import POINTWISE
from .codegen.tables import MARGIN, BandTable
from .layout import GHOSTS, Buffer, Layout
from .linking.instructions import Run
from .linking.program import Program
from .tracing.graph import Node, ancestry


class Interpreted:
    """Every value covers the whole box. Near its edge they are wrong, and not used."""

    def __init__(self, program: Program, run: Run) -> None:
        self._program, self._run, self._work = program, run, run.step.work
        self._order = self._work.computed
        self._last_user = {x: node for node in self._order for x in node.vectors}
        numbers = (x for x in ancestry(self._work.results) if x.kind in ("input", "dot"))
        self._places = {x: program.number(run.value(x)) for x in numbers if not x.space}

    def __call__(self, buffers: list[Buffer], numbers: np.ndarray) -> None:
        values: dict[Node, Any] = {}
        kept = {x.operands[0] if x.kind == "dot" else x for x in self._work.results}

        def buffer(node: Node) -> Buffer:
            return buffers[self._program.slot(self._run.value(node))]

        def value(node: Node) -> Any:
            if node.space:
                return values[node]
            if node.kind == "axpy":
                return POINTWISE[node.detail](np, *map(value, node.operands))
            return numbers[self._places[node]] if node in self._places else np.float64(node.detail)

        for node in self._order:
            if node in self._work.sources:
                values[node] = buffer(node).box.astype(float)
                continue
            with np.errstate(all="ignore"):
                if node.kind == "spmv":
                    found = self._product(node, value(node.operands[0]))
                elif node.kind == "lookup":
                    table = buffer(node.operands[0]).box[GHOSTS:]
                    found = table[value(node.operands[1]).astype(int) & int(node.detail.detail)]
                elif node.operands:
                    found = POINTWISE[node.detail](np, *map(value, node.operands))
                else:
                    found = np.ones(())
            values[node] = np.where(self._exists(node), found, 0.0)
            for done in (x for x in node.vectors if self._last_user[x] is node and x not in kept):
                values.pop(done, None)
        for node in self._work.results:
            if node.kind == "dot":
                (terms,) = node.operands
                assert terms.space
                owned = values[terms][self._program.layout(terms).window(terms.space)]
                total = owned.sum() if node.detail == "sum" else owned.max(initial=-np.inf)
                numbers[self._places[node]] = total
            else:
                window = tuple(slice(GHOSTS, GHOSTS + n) for n in self._program.layout(node).counts)
                buffer(node).box[window] = values[node][window]

    def _exists(self, node: Node) -> np.ndarray:
        assert node.space
        layout, lines = self._program.layout(node), []
        for a, size in enumerate(layout.shape):
            points = layout.starts[a] - GHOSTS + np.arange(size)
            lines.append(layout.grid.periodic[a] | ((points >= 0) & (points < node.space.shape[a])))
        return functools.reduce(np.logical_and.outer, lines)

    def _product(self, node: Node, x: np.ndarray) -> np.ndarray:
        matrix = node.detail
        rows: Layout = self._program.layout(node)
        columns = self._program.layout(node.operands[0])
        for axis, band in matrix.bands.items():
            entries, terms = slice(MARGIN - GHOSTS, MARGIN - GHOSTS + rows.shape[axis]), []
            for offset in band.weights:
                table = BandTable(matrix, axis, offset, "double")
                places = np.arange(rows.shape[axis]) + offset
                if matrix.transfers:
                    places = table.places(rows, columns)[0][entries] + GHOSTS
                weights = table.values(rows, columns)[entries].reshape(
                    -1, *[1] * (x.ndim - 1 - axis)
                )
                terms.append(weights * x.take(places, axis, mode="clip"))
            x = np.sum(terms, axis=0)
        return x
