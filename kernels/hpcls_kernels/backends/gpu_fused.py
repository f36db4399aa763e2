"""The fused GPU backend: generated CUDA, compiled and launched through CuPy.

A program's numbers stay on the device. The host waits for it only to test a loop, and at the end.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import cupy
import numpy as np

from ..fusion import emit_cuda
from ..fusion.backend import FusedBackend, Runner
from ..fusion.build import c_file
from ..fusion.instructions import Arithmetic, Copy, Exchange, Instruction, Repeat, Run
from ..fusion.layout import Buffer, loop_order
from ..fusion.program import Program
from ..fusion.statements import arithmetic_cases, arithmetic_codes
from ..fusion.tables import Table
from ..spaces import Array, Space
from ..vectors import Vector
from .gpu import OnDevice

_BLOCK, _MOST_BLOCKS = 256, 1024
_LANES = 256  # partial results after the first of the two folds
_TALLY_BLOCKS = 16  # each of their threads fills a table of its own

Launches = Callable[[list[Buffer]], None]


def _blocks(points: int) -> int:
    return min(max(math.ceil(points / _BLOCK), 1), _MOST_BLOCKS)


class FusedGpuBackend(OnDevice, FusedBackend):
    def __init__(self) -> None:
        super().__init__()
        self._module = functools.cache(lambda text: cupy.RawModule(code=c_file("device.h") + text))
        self.kernel = functools.cache(lambda text, name: self._module(text).get_function(name))
        self.given = functools.partial(self.kernel, arithmetic_cases() + c_file("device.cu"))
        self.emitted = functools.cache(lambda step: emit_cuda.emit(step.work, step.plan))
        self._wrapped = functools.cache(lambda layout, depth: cupy.asarray(layout.wrapped(depth)))

    def launch(self, kernel: Any, blocks: int, *arguments: Any) -> None:
        """Integers, addresses among them, go as `long`."""
        self.counts["launches"] += 1
        typed = tuple(np.int64(x) if isinstance(x, int) else x for x in arguments)
        kernel((blocks,), (_BLOCK,), typed)

    def _new_memory(self, size: int, dtype: type, origin: int) -> tuple[Any, int]:
        memory = cupy.zeros(size, dtype)
        return memory, memory.data.ptr + origin * memory.itemsize

    def upload(self, space: Space, values: Array) -> Buffer:
        return super().upload(space, cupy.asarray(np.ascontiguousarray(values)))

    def download(self, data: Buffer) -> Array:
        return self._fetch(data.owned).astype(float, copy=False)

    def take(self, x: Vector, index: tuple[Any, ...]) -> Array:
        return self._fetch(x.data.owned[index]).astype(float, copy=False)

    def _fill_ghosts(self, requests: list[tuple[Buffer, int]]) -> None:
        for buffer, depth in requests:
            places = self._wrapped(buffer.layout, depth)
            count, kernel = places.shape[1], self.given("copy_ghosts")
            self.launch(kernel, _blocks(count), buffer.address, int(buffer.single), count, places)

    def _runner(self, program: Program) -> Runner:
        return _GpuRunner(self, program)


class _GpuRunner:
    def __init__(self, backend: FusedGpuBackend, program: Program) -> None:
        self._backend, self._program = backend, program
        self._tables: dict[Table, tuple[Any, int]] = {}
        self._launches = list(self._translate(program.instructions))
        self.numbers = program.initial_numbers()
        self._reports = any(x.space is None and x.kind == "result" for x in program.outputs)

    def __call__(self, buffers: list[Buffer]) -> None:
        self._on_device = cupy.asarray(self.numbers)
        for launches in self._launches:
            launches(buffers)
        if self._reports:
            self.numbers[:] = self._backend._fetch(self._on_device)

    def _translate(self, instructions: list[Instruction]) -> Iterator[Launches]:
        for kind, group in itertools.groupby(instructions, type):
            if kind is Arithmetic:
                codes = arithmetic_codes(self._program.number, list(group))  # type: ignore[arg-type]
                yield functools.partial(self._arithmetic, cupy.asarray(np.array(codes, np.int64)))
            else:
                yield from map(self._launches_of, group)

    def _launches_of(self, instruction: Instruction) -> Launches:
        if isinstance(instruction, Repeat):
            body = list(self._translate(instruction.body))
            return functools.partial(self._repeat, self._program.number(instruction.test), body)
        if isinstance(instruction, Exchange):
            return functools.partial(self._exchange, instruction)
        if isinstance(instruction, Copy):
            return functools.partial(self._copy, instruction)
        assert isinstance(instruction, Run)
        if instruction.step.plan:
            return self._sweep(instruction)
        if instruction.step.work.results[0].kind == "tally":
            return functools.partial(self._tally, instruction)
        arrays = self._program.renumbered(instruction.step.work.results[0])
        return functools.partial(self._product, instruction, list(map(cupy.asarray, arrays)))

    def _arithmetic(self, codes: Any, _: list[Buffer]) -> None:
        self._backend.launch(self._backend.given("arithmetic"), 1, self._on_device, codes)

    def _repeat(self, test: int, body: list[Launches], buffers: list[Buffer]) -> None:
        while self._backend._fetch(self._on_device[test]) > 0:
            for launches in body:
                launches(buffers)

    def _exchange(self, exchange: Exchange, buffers: list[Buffer]) -> None:
        slot = self._program.slot
        self._backend._fill_ghosts([(buffers[slot(x)], n) for x, n in exchange.depths.items()])

    def _copy(self, copy: Copy, buffers: list[Buffer]) -> None:
        result, source = (buffers[self._program.slot(x)] for x in (copy.result, copy.source))
        if result is not source:
            self._backend.counts["launches"] += 1
            result.memory[...] = source.memory

    def _addresses(self, run: Run, buffers: list[Buffer], *nodes: Any) -> list[int]:
        return [buffers[self._program.slot(run.value(node))].address for node in nodes]

    def _product(self, run: Run, arrays: list[Any], buffers: list[Buffer]) -> None:
        (node,), rows = run.step.work.results, arrays[0].size - 1
        x, y = self._addresses(run, buffers, *node.operands, node)
        self._backend.launch(self._backend.given("csr"), _blocks(rows), x, y, rows, *arrays)

    def _tally(self, run: Run, buffers: list[Buffer]) -> None:
        backend = self._backend
        for node in run.step.work.results:
            box, size = self._program.layout(node.operands[0]), self._program.layout(node).counts[0]
            blocks = min(_blocks(math.prod(box.counts)), _TALLY_BLOCKS)
            tables = cupy.zeros(blocks * _BLOCK * size, np.float64)
            terms, labels, table = self._addresses(run, buffers, *node.operands, node)
            shape = *loop_order(box.counts, 1), *loop_order(box.strides, 0)[:2]
            backend.launch(backend.given("tally"), blocks, terms, labels, tables, size, *shape)
            backend.launch(backend.given("add_tables"), 1, tables, blocks * _BLOCK, size, table)

    def _table(self, table: Table) -> int:
        if table not in self._tables:
            values, origin = self._program.table(table)
            copy = cupy.asarray(values)
            self._tables[table] = copy, copy.data.ptr + origin
        return self._tables[table][1]

    def _sweep(self, run: Run) -> Launches:
        """The kernels of one pass, with all of their arguments that never change."""
        backend, program, work, plan = self._backend, self._program, run.step.work, run.step.plan
        assert plan is not None
        text, kernels = backend.emitted(run.step)
        layout = backend.layout(work.grid)
        counts, first, end, strides = np.reshape(layout.geometry(), (4, 3))
        blocks, prepared = _blocks(math.prod(layout.counts)), []
        for kernel in kernels:
            low, high = np.array(kernel.loop.extent)
            faces = loop_order(kernel.loop.space.staggered, False)
            geometry = np.concatenate([low, counts + high - low, first, end + faces, strides[:2]])
            places = [program.number(run.value(item)) for item in kernel.symbols.numbers]
            prepared.append((backend.kernel(text, kernel.name), geometry.tolist(), kernel, places))
        totals = [program.number(run.value(x)) for x in work.results if x.kind == "dot"]
        places_of_totals, threads = cupy.asarray(np.array([*totals, 0], np.int64)), blocks * _BLOCK
        partials = cupy.zeros(len(totals) * (threads + _LANES) + 1, np.float64)

        def launch(buffers: list[Buffer]) -> None:
            scratch = {x: backend.allocate(x.space, x.single) for x in plan.planes if x.space}

            def address(item: Any) -> int:
                if isinstance(item, Table):
                    return self._table(item)
                if item in scratch and item not in work.results:
                    return scratch[item].address
                return self._addresses(run, buffers, item)[0]

            for function, geometry, kernel, places in prepared:
                arrays = map(address, kernel.symbols.arrays)
                backend.launch(
                    function, blocks, *geometry, *arrays, *places, self._on_device, partials
                )
            if totals:
                fold, lanes = (
                    backend.kernel(text, "fold"),
                    partials.data.ptr + 8 * len(totals) * threads,
                )
                backend.launch(
                    fold, _blocks(len(totals) * _LANES), partials, threads, lanes, _LANES, 0
                )
                backend.launch(fold, 1, lanes, _LANES, self._on_device, 1, places_of_totals)

        return launch


def create(threads: int | None) -> FusedGpuBackend:
    return FusedGpuBackend()
