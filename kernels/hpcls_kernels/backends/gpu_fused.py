"""The fused GPU backend: generated CUDA, compiled and launched through CuPy."""

from __future__ import annotations

import functools
import math
from typing import Any

import cupy
import numpy as np

from ..fusion import emit_cuda
from ..fusion.backend import FusedBackend, Runner
from ..fusion.build import c_file
from ..fusion.graph import Node
from ..fusion.layout import Buffer, loop_order
from ..fusion.program import Exchange, Product, Program, Sweep
from ..fusion.tables import Table
from ..spaces import Array, Space
from .gpu import OnDevice

_BLOCK, _MOST_BLOCKS = 256, 1024
_LANES = 256  # partial results after the first of the two folds


def _blocks(points: int) -> int:
    return min(max(math.ceil(points / _BLOCK), 1), _MOST_BLOCKS)


class FusedGpuBackend(OnDevice, FusedBackend):
    def __init__(self) -> None:
        super().__init__()
        self._module = functools.cache(lambda text: cupy.RawModule(code=c_file("device.h") + text))
        self._runtime = c_file("device.cu")
        self.kernel = functools.cache(lambda text, name: self._module(text).get_function(name))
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

    def _fill_ghosts(self, requests: list[tuple[Buffer, int]]) -> None:
        for buffer, depth in requests:
            places = self._wrapped(buffer.layout, depth)
            count, kernel = places.shape[1], self.kernel(self._runtime, "copy_ghosts")
            self.launch(kernel, _blocks(count), buffer.address, int(buffer.single), count, places)

    def _runner(self, program: Program) -> Runner:
        sweeps = [step for step in program.steps if isinstance(step, Sweep)]
        reductions = [node for step in sweeps for node in step.work.results if node.kind == "dot"]
        totals = cupy.zeros(len(reductions) + 1, np.float64)
        addresses: dict[Any, int] = {x: totals.data.ptr + 8 * n for n, x in enumerate(reductions)}
        steps: list[Runner] = []
        for step in program.steps:
            if isinstance(step, Sweep):
                steps.append(_SweepLaunches(self, program, step, addresses))
            elif isinstance(step, Exchange):
                steps.append(functools.partial(self._exchange, step))
            elif isinstance(step, Product):
                arrays = [cupy.asarray(array) for array in program.renumbered(step.node)]
                steps.append(functools.partial(self._product, step.node, arrays))
        places = [program.number(node) for node in reductions]
        reports = any(node.space is None and node.kind != "constant" for node in program.outputs)

        def run(buffers: dict[Node, Buffer], numbers: np.ndarray) -> None:
            for launches in steps:
                launches(buffers, numbers)
            if reductions and reports:
                numbers[places] = self._fetch(totals)[:-1]

        return run

    def _exchange(self, step: Exchange, buffers: dict[Node, Buffer], _: np.ndarray) -> None:
        self._fill_ghosts([(buffers[node], depth) for node, depth in step.depths.items()])

    def _product(
        self, node: Node, arrays: list[Any], buffers: dict[Node, Buffer], _: np.ndarray
    ) -> None:
        x, y, rows = buffers[node.operands[0]].address, buffers[node].address, arrays[0].size - 1
        self.launch(self.kernel(self._runtime, "csr"), _blocks(rows), x, y, rows, *arrays)


class _SweepLaunches:
    """The kernels of one pass, with all of their arguments that never change."""

    def __init__(
        self, backend: FusedGpuBackend, program: Program, step: Sweep, totals: dict[Node, int]
    ) -> None:
        self._backend, self._program, self._totals = backend, program, totals
        self._text, kernels = emit_cuda.emit(step.work, step.plan)
        self._scratch = list(step.plan.planes)
        self._reductions = [node for node in step.work.results if node.kind == "dot"]
        layout = backend.layout(step.work.grid)
        self._blocks = _blocks(math.prod(layout.counts))
        size = len(self._reductions) * (self._blocks * _BLOCK + _LANES)
        self._partials = cupy.zeros(size + 1, np.float64)
        self._tables: dict[Table, tuple[Any, int]] = {}
        self._kernels = []
        counts, first, end, strides = np.reshape(layout.geometry(), (4, 3))
        for kernel in kernels:
            low, high = np.array(kernel.loop.extent)
            faces = loop_order(kernel.loop.space.staggered, False)
            geometry = np.concatenate([low, counts + high - low, first, end + faces, strides[:2]])
            self._kernels.append(
                (backend.kernel(self._text, kernel.name), geometry.tolist(), kernel.symbols)
            )
            for item in kernel.symbols.numbers:
                program.number(item)
            for item in kernel.symbols.arrays:
                if isinstance(item, Table) and item not in self._tables:
                    values, origin = program.table(item)
                    copy = cupy.asarray(values)
                    self._tables[item] = copy, copy.data.ptr + origin

    def __call__(self, buffers: dict[Node, Buffer], numbers: np.ndarray) -> None:
        backend, partials = self._backend, self._partials
        scratch = {
            x: backend.allocate(x.space, x.single)
            for x in self._scratch
            if x.space and x not in buffers
        }
        addresses: dict[Any, int] = {table: address for table, (_, address) in self._tables.items()}
        addresses |= {node: buffer.address for node, buffer in (buffers | scratch).items()}
        for kernel, geometry, symbols in self._kernels:
            values = (
                self._totals[x] if emit_cuda.on_device(x) else numbers[self._program.number(x)]
                for x in symbols.numbers
            )
            arrays = (addresses[item] for item in symbols.arrays)
            backend.launch(kernel, self._blocks, *geometry, *arrays, *values, partials)
        if count := len(self._reductions):
            fold, threads = backend.kernel(self._text, "fold"), self._blocks * _BLOCK
            lanes, totals = (
                partials.data.ptr + 8 * count * threads,
                self._totals[self._reductions[0]],
            )
            backend.launch(fold, _blocks(count * _LANES), partials, threads, lanes, _LANES)
            backend.launch(fold, _blocks(count), lanes, _LANES, totals, 1)


def create(threads: int | None) -> FusedGpuBackend:
    return FusedGpuBackend()
