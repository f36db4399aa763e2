"""What the fusing backends share: tracing on first use, and a pool of memory."""

from __future__ import annotations

import time
from abc import abstractmethod
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from ..backend import Backend
from ..labels import lookup, tally
from ..operators import Matrix
from ..partition import Partition
from ..spaces import Array, Grid, Region, Space
from ..trees import Outline, flatten, unflatten
from ..vectors import Vector, dot, largest, pointwise
from .graph import Node, Tracer
from .layout import Buffer, Layout
from .program import Program

R = TypeVar("R")

#: Runs a program on its buffers, given its numbers, and leaves its reductions among those.
Runner = Callable[[dict[Node, Buffer], np.ndarray], None]


class FusedBackend(Backend):
    """A target adds `_new_memory`, `_runner` and `_fill_ghosts`."""

    fused = True

    def __init__(self) -> None:
        super().__init__()
        self._layouts: dict[Grid, Layout] = {}
        self._compiled: dict[Hashable, Callable[[list[Any]], Any]] = {}

    @abstractmethod
    def _new_memory(self, size: int, dtype: type, origin: int) -> tuple[Any, int]:
        """`size` zeros, and the address of entry `origin`."""

    @abstractmethod
    def _runner(self, program: Program) -> Runner:
        """Compile a program."""

    @abstractmethod
    def _fill_ghosts(self, requests: list[tuple[Buffer, int]]) -> None:
        """Bring each buffer's ghosts up to date, to the depth beside it."""

    def _partition(self, grid: Grid) -> Partition:
        return Partition.whole(grid)

    def layout(self, grid: Grid) -> Layout:
        if grid not in self._layouts:
            self._layouts[grid] = Layout(grid, self._partition(grid))
        return self._layouts[grid]

    def region(self, space: Space) -> Region:
        return self.layout(space.grid).partition.region(space)

    def allocate(self, space: Space, single: bool = False) -> Buffer:
        """A buffer with anything in the points of its box, and zeros beyond them at walls."""
        layout = self.layout(space.grid)
        if free := layout.free[single]:
            return Buffer(layout, space, single, *free.pop())
        memory = self._new_memory(layout.size, np.float32 if single else np.float64, layout.origin)
        return Buffer(layout, space, single, *memory)

    def blank(self, space: Space) -> Buffer:
        """A buffer of zeros."""
        buffer = self.allocate(space)
        buffer.memory.fill(0)
        return buffer

    def upload(self, space: Space, values: Array) -> Buffer:
        buffer = self.blank(space)
        buffer.owned[...] = values
        return buffer

    def download(self, data: Buffer) -> Array:
        return np.array(data.owned, float)

    def spmv(self, matrix: Matrix, x: Buffer) -> Buffer:
        return self._eager(type(matrix).__matmul__, matrix, x).data

    def axpy(self, name: str, *operands: Any) -> Buffer:
        return self._eager(pointwise, name, *operands).data

    def dot(self, kind: str, *operands: Any) -> float:
        return self._eager(dot if kind == "sum" else largest, *operands)

    def tally(self, table: Space, x: Buffer, labels: Buffer) -> Buffer:
        return self._eager(tally, x, labels, table).data

    def lookup(self, space: Space, table: Buffer, labels: Buffer) -> Buffer:
        return self._eager(lookup, table, labels).data

    def _eager(self, kernel: Callable[..., Any], *operands: Any) -> Any:
        """A kernel outside any fused function is a program of its own."""

        def argument(x: Any) -> Any:
            if isinstance(x, Buffer):
                return Vector(self, x.space, x)
            return float(x) if isinstance(x, int | np.number) else x

        return self.call(kernel, tuple(map(argument, operands)))

    def call(self, function: Callable[..., R], arguments: tuple[Any, ...]) -> R:
        leaves: list[Any] = []
        outline = flatten(arguments, leaves)
        compiled = self._compiled.get((function, outline))
        if compiled is None:
            start = self.clock()
            compiled = self._compiled[function, outline] = self._compile(function, outline, leaves)
            self.seconds["compilation"] = time.perf_counter() - start
        return compiled(leaves)

    def _compile(
        self, function: Callable[..., Any], outline: Outline, leaves: list[Any]
    ) -> Callable[[list[Any]], Any]:
        tracer = Tracer()
        inputs = [
            Node("input", None, (), x.space, x.data.single)
            if isinstance(x, Vector)
            else Node("input", None)
            for x in leaves
        ]
        results: list[Any] = []
        result = function(*unflatten(outline, map(tracer.wrap, inputs)))
        result_outline = flatten([result], results)
        program = Program(
            inputs,
            [tracer.lift(x.data if isinstance(x, Vector) else x) for x in results],
            self.layout,
            self.team,
        )
        return _Call(self, program, self._runner(program), result_outline)


class _Call:
    """Finds memory and numbers for one run of a program, and wraps what it returns."""

    def __init__(
        self, backend: FusedBackend, program: Program, runner: Runner, outline: Outline
    ) -> None:
        self._backend, self._program, self._runner = backend, program, runner
        self._outline, self._numbers = outline, program.initial_numbers()
        self._fixed = {node: node.detail for node in program.captured}
        inputs = list(enumerate(program.inputs))
        self._vector_inputs = [(node, n) for n, node in inputs if node.space]
        self._number_inputs = [(program.number(node), n) for n, node in inputs if not node.space]
        self._borrowed = []
        for node, depth in program.written.items():
            assert node.space is not None
            if node in program.changing:
                self._borrowed.append((node, node.space, depth))
            else:
                self._fixed[node] = backend.allocate(node.space, node.single)
        self._outputs = [(x, x.space or program.number(x)) for x in program.outputs]

    def __call__(self, leaves: list[Any]) -> Any:
        backend, program, numbers = self._backend, self._program, self._numbers
        buffers = self._fixed.copy()
        for node, index in self._vector_inputs:
            buffers[node] = leaves[index].data
        for place, index in self._number_inputs:
            numbers[place] = leaves[index]
        stale: dict[Buffer, int] = {}
        for node, depth in program.entry_depths.items():
            if (buffer := buffers[node]).depth < depth:
                stale[buffer] = buffer.depth = depth
        if stale:
            backend._fill_ghosts(list(stale.items()))
        for node, space, depth in self._borrowed:
            buffers[node] = buffer = backend.allocate(space, node.single)
            buffer.depth = depth
        self._runner(buffers, numbers)
        program.finish(numbers)
        results = [
            numbers.item(home) if isinstance(home, int) else Vector(backend, home, buffers[node])
            for node, home in self._outputs
        ]
        return unflatten(self._outline, iter(results))[0]
