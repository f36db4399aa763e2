"""Tracing: a backend whose three kernels record nodes instead of computing."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field
from typing import Any

from ...backend import Backend
from ...changing import Changing
from ...operators import Kronecker, Matrix
from ...spaces import Array, Space
from ...vectors import Vector
from ..layout import Buffer

_serial = itertools.count()


@dataclass(eq=False, repr=False)
class Node:
    """A vector, or a number if it has no space.

    | kind | detail |
    |---|---|
    | input | None |
    | result | None; in a program, what an instruction makes |
    | captured | the `Buffer` of a vector that the function did not get as an argument |
    | constant | a float, passed at run time |
    | literal | an int, written into the source |
    | axpy | the operation's name |
    | spmv | the matrix |
    | gather | a matrix that `changes`, whose product a pass computes from a stored operand |
    | indicator | None; in a pass on blocks, it is 1 at the points that the level has |
    | dot | "sum" or "max", over its one operand |
    | tally | None; its operands are the terms and the labels |
    | lookup | the last label, as a constant; its operands are the table and the labels |
    """

    kind: str
    detail: Any
    operands: tuple[Node, ...] = ()
    space: Space | None = None
    single: bool = False
    #: In a program: whether it is a large result of `only`, most of which is never written.
    sparse: bool = False
    on_finest: bool = False  # see `blocks.on_finest`
    serial: int = field(default_factory=_serial.__next__)

    @property
    def vectors(self) -> list[Node]:
        """The operands that it reads point by point."""
        operands = self.operands[1:] if self.kind == "lookup" else self.operands
        return [operand for operand in operands if operand.space is not None]

    @property
    def is_stencil(self) -> bool:
        """Whether this is a structured product within one grid."""
        return isinstance(self.detail, Kronecker) and not self.detail.transfers

    @property
    def moves(self) -> bool:
        """Whether it is a stencil that reads other points than its own."""
        if not self.is_stencil:
            return False
        offsets = {x for band in self.detail.bands.values() for x in band.weights}
        return bool(offsets - {0}) or self.detail.rows.staggered != self.detail.columns.staggered

    @property
    def has_few_rows(self) -> bool:
        """Whether it is a product that a pass on blocks computes, at its own points alone."""
        return self.kind == "gather" and self.detail.few_rows


def input_for(leaf: Vector | float) -> Node:
    if isinstance(leaf, Vector):
        return Node("input", None, (), leaf.space, leaf.data.single)
    return Node("input", None)


def leaf_for(operand: Any) -> Node:
    """The node of a vector's data or of a number."""
    if isinstance(operand, Buffer):
        return Node("captured", operand, (), operand.space, operand.single)
    return operand if isinstance(operand, Node) else Node("constant", float(operand))


def ancestry(nodes: list[Node]) -> list[Node]:
    """The nodes and all that they depend on, operands first."""
    found, pending = set(nodes), list(nodes)
    while pending:
        new = set(pending.pop().operands) - found
        found |= new
        pending += new
    return sorted(found, key=lambda node: node.serial)


class Tracer(Backend):
    """Builds the graph, with one node for each distinct computation."""

    tracing = True

    def __init__(self, gathers: bool = False) -> None:
        super().__init__()
        self._inside_function, self._gathers = True, gathers
        self._nodes: dict[tuple[Any, ...], Node] = {}

    def spmv(self, matrix: Matrix, x: Node) -> Node:
        x = self.lift(x)
        if self._gathers and isinstance(matrix, Changing):
            if matrix.stencil:
                return self._node("spmv", matrix.stencil, (x,), matrix.rows, x.single)
            return self._node("gather", matrix, (x,), matrix.rows, x.single)
        single = x.single and isinstance(matrix, Kronecker)
        operand = x if single == x.single else self.axpy("double", x)
        product = self._node("spmv", matrix, (operand,), matrix.rows, single)
        return self.axpy("single", product) if x.single and matrix.changes else product

    def axpy(self, name: str, *operands: Any) -> Node:
        nodes = tuple(map(self.lift, operands))
        vectors = [node for node in nodes if node.space is not None]
        space = vectors[0].space if vectors else None
        single = bool(vectors) and all(node.single for node in vectors)
        if name in ("single", "double"):
            if single == (name == "single"):
                return nodes[0]
            single = not single
        return self._node("axpy", name, () if name == "ones" else nodes, space, single)

    def dot(self, kind: str, *operands: Any) -> Vector:
        terms = self.axpy("multiply", *operands) if kind == "sum" else self.lift(operands[0])
        return self.wrap(self._node("dot", kind, (terms,), None, False))

    def tally(self, table: Space, x: Any, labels: Any) -> Node:
        operands = self.lift(x), self.axpy("single", labels)
        return self._node("tally", None, operands, table, False)

    def lookup(self, space: Space, table: Any, labels: Any) -> Node:
        last = self._node("constant", table.space.size - 1.0, (), None, False)
        return self._node("lookup", last, (self.lift(table), self.lift(labels)), space, False)

    def on_finest(self, test: Any) -> None:
        self.lift(test).on_finest = True

    def lift(self, value: Any) -> Node:
        """The node of an operand."""
        if isinstance(value, Node):
            return value
        if isinstance(value, Buffer):
            return self._node("captured", value, (), value.space, value.single)
        if isinstance(value, int):
            return self._node("literal", int(value), (), None, False)
        # By identity, not value: numbers that happen to be equal must not change the source.
        return self._nodes.setdefault(("constant", id(value)), Node("constant", value))

    def wrap(self, node: Node) -> Vector:
        return Vector(self, node.space, node)  # type: ignore[arg-type]

    def _node(self, *description: Any) -> Node:
        if description not in self._nodes:
            self._nodes[description] = Node(*description)
        return self._nodes[description]

    def upload(self, space: Space, values: Array) -> Any:
        raise TypeError("a fused function cannot make vectors from arrays")

    def download(self, data: Any) -> Array:
        raise TypeError("a fused function cannot read a vector's values")
