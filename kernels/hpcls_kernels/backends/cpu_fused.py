"""The fused CPU backend: generated C, run with one call per program."""

from __future__ import annotations

import ctypes
import functools
import itertools
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..backend import DirectSolver
from ..fusion import emit_c
from ..fusion.backend import FusedBackend, Runner
from ..fusion.build import Compiler, available_cores, c_file
from ..fusion.graph import Node
from ..fusion.layout import Buffer, Layout
from ..fusion.program import Exchange, Product, Program, Step, Sweep
from ..fusion.tables import Table
from ..spaces import Space
from .cpu_fft import FftPoisson

#: A step in C: its function and its binding, of numbers and of arrays to pass by address.
NativeStep = tuple[Any, list[Any]]


def default_threads() -> int:
    setting = os.environ.get("OMP_NUM_THREADS", "").split(",")[0]
    return int(setting) if setting.isdigit() and int(setting) > 0 else available_cores()


class FusedCpuBackend(FusedBackend):
    name = "cpu"

    def __init__(self, threads: int | None = None) -> None:
        super().__init__()
        self.compiler = Compiler()
        self.threads = (threads or default_threads()) if self.compiler.openmp else 1
        self._runtime = self.compiler.runtime
        self._runtime.run.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_long]
        self._runtime.copy_ghosts.argtypes = [ctypes.c_long] * 5
        self._scratch = np.zeros((self.threads, 0), np.uint8)
        self._context = (ctypes.c_long * 5)()  # see Context in common.h
        self._allocations = itertools.count()
        self._ghost_copy = functools.cache(self._plan_ghost_copy)

    def _new_memory(self, size: int, dtype: type, origin: int) -> tuple[Any, int]:
        # Align the first point, and stagger buffers so that they do not fight over cache sets.
        itemsize = np.dtype(dtype).itemsize
        block: np.ndarray = np.zeros(size + 4096 // itemsize, dtype)
        wanted = next(self._allocations) * 448
        skip = (wanted - block.ctypes.data - origin * itemsize) % 4096 // itemsize
        return block[skip : skip + size], block.ctypes.data + (skip + origin) * itemsize

    def _plan_ghost_copy(self, layout: Layout, depth: int) -> tuple[np.ndarray, list[int]]:
        places = layout.wrapped(depth)
        return places, [places.shape[1], places[0].ctypes.data, places[1].ctypes.data]

    def _fill_ghosts(self, requests: list[tuple[Buffer, int]]) -> None:
        for buffer, depth in requests:
            _, arguments = self._ghost_copy(buffer.layout, depth)
            self._runtime.copy_ghosts(buffer.address, buffer.single, *arguments)

    def _host_step(self, program: Program, step: Step) -> Runner | None:
        """A step that cannot run in C, because it involves other ranks."""
        return None

    def _native_steps(self, program: Program, step: Exchange | Product) -> list[NativeStep]:
        if isinstance(step, Exchange):
            return [
                (
                    self._runtime.ghost_step,
                    [
                        program.slot(node),
                        node.single,
                        *self._ghost_copy(program.layout(node), depth)[1],
                    ],
                )
                for node, depth in step.depths.items()
            ]
        if step.node.kind == "tally":
            slots = [program.slot(x) for x in (*step.node.operands, step.node)]
            box = program.layout(step.node.operands[0]).geometry()
            return [(self._runtime.tally_step, [*slots, step.node.space.size, *box])]
        starts, *entries = program.renumbered(step.node)
        slots = program.slot(*step.node.operands), program.slot(step.node)
        return [(self._runtime.csr_step, [*slots, len(starts) - 1, starts, *entries])]

    def _runner(self, program: Program) -> Runner:
        sweeps = [step for step in program.steps if isinstance(step, Sweep)]
        sources = [emit_c.emit(step.work, step.plan) for step in sweeps]
        libraries = self.compiler.load_all([c_file("pass.h") + source.text for source in sources])
        self._reserve_scratch(max((source.scratch_bytes for source in sources), default=0))
        compiled = zip(sources, libraries, strict=True)
        steps: list[NativeStep | Runner] = []
        for step in program.steps:
            if isinstance(step, Sweep):
                source, library = next(compiled)
                binding = self.layout(step.work.grid).geometry()
                binding += map(program.slot, source.symbols.arrays)
                binding += map(program.number, source.symbols.numbers)
                steps.append((library["pass"], binding))
            elif host := self._host_step(program, step):
                steps.append(host)
            else:
                assert isinstance(step, Exchange | Product)
                steps += self._native_steps(program, step)
        return _CpuRunner(self, program, steps)

    def _reserve_scratch(self, size: int) -> None:
        if size + 64 > self._scratch.shape[1]:
            self._scratch = np.zeros((self.threads, (size // 4096 + 2) * 4096), np.uint8)
            aligned = (self._scratch.ctypes.data + 63) // 64 * 64
            self._context[2:] = [aligned, self._scratch.shape[1], self.threads]

    def direct_poisson(self, cells: Space, conductance: Sequence[float]) -> DirectSolver | None:
        return FftPoisson(self, cells, conductance) if FftPoisson.suits(cells) else None


class _CpuRunner:
    """Runs each stretch of native steps with one call into C."""

    def __init__(
        self, backend: FusedCpuBackend, program: Program, steps: list[NativeStep | Runner]
    ) -> None:
        self._backend = backend
        self._unset = [(node, program.slot(node)) for node in program.vectors]
        self._changing = [(node, slot) for node, slot in self._unset if node in program.changing]
        self._arrays = (ctypes.c_void_p * len(program.slots))()
        self._alive: list[Any] = [steps]
        for item, slot in program.slots.items():
            if isinstance(item, Table):
                values, origin = program.table(item)
                self._arrays[slot] = self._address(values) + origin
        self._stretches: list[tuple[int, int] | Runner] = []
        for native, group in itertools.groupby(steps, lambda step: isinstance(step, tuple)):
            stretch: list[Any] = list(group)
            if native:
                pairs = [[ctypes.cast(f, ctypes.c_void_p).value, self._pack(b)] for f, b in stretch]
                stretch = [(self._address(np.array(pairs, np.int64)), len(pairs))]
            self._stretches += stretch
        self._tables: tuple[int, int] | None = None

    def _address(self, array: np.ndarray) -> int:
        self._alive.append(array)
        return array.ctypes.data

    def _pack(self, binding: list[Any]) -> int:
        values = [self._address(x) if isinstance(x, np.ndarray) else x for x in binding]
        return self._address(np.array(values, np.int64))

    def __call__(self, buffers: dict[Node, Buffer], numbers: np.ndarray) -> None:
        backend, arrays = self._backend, self._arrays
        for node, slot in self._unset:
            arrays[slot] = buffers[node].address
        self._unset = self._changing
        self._tables = self._tables or (ctypes.addressof(arrays), numbers.ctypes.data)
        backend._context[0], backend._context[1] = self._tables
        for stretch in self._stretches:
            if isinstance(stretch, tuple):
                backend._runtime.run(backend._context, *stretch)
            else:
                stretch(buffers, numbers)


def create(threads: int | None) -> FusedCpuBackend:
    return FusedCpuBackend(threads)
