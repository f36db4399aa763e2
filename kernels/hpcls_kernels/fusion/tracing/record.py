"""Recording a program: a backend on which fused calls, arithmetic and loops become instructions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from ...spaces import Array, Space
from ...trees import Outline, flatten, unflatten
from ...vectors import Vector
from ..linking.instructions import Arithmetic, Combine, Copy, Instruction, Repeat, Run
from .eager import CallingBackend
from .graph import Node, input_for, leaf_for
from .routine import Routine

T = TypeVar("T")
Routines = Callable[[Callable[..., Any], Outline, list[Any]], Routine]
#: Smaller vectors gain more by sharing memory that is in cache.
_SPARSE_FROM = 1 << 19


def _like(node: Node, sparse: bool = False) -> Node:
    return Node("result", None, (), node.space, node.single, sparse)


class ProgramRecorder(CallingBackend):
    tracing = True

    def __init__(self, routines: Routines, lazy_pages: bool) -> None:
        super().__init__()
        self._routines, self._lazy_pages = routines, lazy_pages
        self.instructions: list[Instruction] = []

    def wrap(self, value: Node) -> Vector:
        return Vector(self, value.space, value)  # type: ignore[arg-type]

    def trace(
        self, function: Callable[..., Any], outline: Outline, leaves: list[Any]
    ) -> tuple[list[Node], list[Node], Outline]:
        """A function's inputs and outputs, and the outline of its result."""
        inputs = [input_for(leaf) for leaf in leaves]
        outputs, shape = self._values(function(*unflatten(outline, map(self.wrap, inputs))))
        return inputs, outputs, shape

    def _values(self, tree: Any) -> tuple[list[Node], Outline]:
        leaves: list[Any] = []
        outline = flatten([tree], leaves)
        return [leaf_for(getattr(x, "data", x)) for x in leaves], outline

    def _tree(self, outline: Outline, values: list[Node]) -> Any:
        return unflatten(outline, map(self.wrap, values))[0]

    def call(self, function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
        leaves: list[Any] = []
        routine = self._routines(function, flatten(arguments, leaves), leaves)
        values = dict(zip(routine.inputs, self._values(tuple(leaves))[0], strict=True))
        for step in routine.steps:
            values.update({node: _like(node, self._sparse(node)) for node in step.work.results})
            self.instructions.append(Run(step, values))
            if step.shares:
                maxima = [values[node] for node in step.shares if node.detail == "max"]
                sums = [values[node] for node in step.shares if node.detail != "max"]
                self.instructions.append(Combine(sums, maxima))

        def value(node: Node) -> Node:
            if node.kind == "axpy" and node not in values:  # a number, made from others
                values[node] = self._arithmetic(node.detail, *map(value, node.operands))
            return values.get(node, node)

        return self._tree(routine.outline, list(map(value, routine.outputs)))

    def _sparse(self, node: Node) -> bool:
        large = node.space is not None and node.space.size >= _SPARSE_FROM
        return self._lazy_pages and large and node.kind == "axpy" and node.detail == "only"

    def axpy(self, name: str, *operands: Any) -> Any:
        if any(getattr(x, "space", None) for x in operands):
            return super().axpy(name, *operands)
        return self._arithmetic(name, *map(leaf_for, operands))

    def _arithmetic(self, name: str, *operands: Node) -> Node:
        self.instructions.append(instruction := Arithmetic(name, Node("result", None), operands))
        return instruction.result

    def repeat(self, advance: Callable[[T], T], state: T, unfinished: Callable[[T], float]) -> T:
        first, outline = self._values((state, unfinished(state)))
        carried = list(map(_like, first))
        self._assign(carried, first)
        outer, self.instructions = self.instructions, []
        state = self._tree(outline, carried)[0]
        later = advance(state)
        values, shape = self._values((later, unfinished(later)))
        if shape != outline:
            raise ValueError("a loop's state must keep its form, spaces and precision")
        if crossed := [a for a, b in zip(values, carried, strict=True) if a in carried and a != b]:
            spares = {value: _like(value) for value in crossed}
            self._assign(list(spares.values()), list(spares))
            values = [spares.get(value, value) for value in values]
        self._assign(carried, values)
        outer.append(Repeat(carried[-1], [x for x in carried if x.space], self.instructions))
        self.instructions = outer
        return state

    def _assign(self, results: list[Node], sources: list[Node]) -> None:
        self.instructions += [
            Copy(result, source) if result.space else Arithmetic("double", result, (source,))
            for result, source in zip(results, sources, strict=True)
            if result is not source
        ]

    def upload(self, space: Space, values: Array) -> Any:
        raise TypeError("a program cannot make vectors from arrays")

    def download(self, data: Any) -> Array:
        raise TypeError("a program cannot read a vector's values")
