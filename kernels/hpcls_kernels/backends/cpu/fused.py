"""The fused CPU backend: generated C, run with one call per program."""

from __future__ import annotations

import ctypes
import functools
import itertools
import os
import warnings
import weakref
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...backend import BackendError, DirectSolver
from ...blocks import BlockSpace, BoxPoints
from ...cgroups import within_quota
from ...changing import Changing
from ...cores import own_cores
from ...fusion.backend import FusedBackend, Runner
from ...fusion.build import Compiler, c_file
from ...fusion.codegen import emit_c
from ...fusion.codegen.headers import Header, Packed, Used
from ...fusion.codegen.runs import block_list
from ...fusion.codegen.runs import runs as runs_of_rows
from ...fusion.codegen.strips import few_rows, strips
from ...fusion.layout import Buffer, Layout, Reach, loop_order, runs
from ...fusion.linking.instructions import Combine, Exchange, Fetch, Hosted, Run, walk
from ...fusion.linking.program import Program
from ...fusion.native import Native, NativeRunner, OfLayout
from ...fusion.tracing.routine import RoutineStep
from ...spaces import Space
from ...vectors import Vector
from .fft import FftPoisson
from .pages import Slabs, lazy_pages

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_PAGE = 4096


def default_threads(otherwise: int) -> int:
    setting = os.environ.get("OMP_NUM_THREADS", "").split(",")[0]
    return int(setting) if setting.isdigit() and int(setting) > 0 else otherwise


class FusedCpuBackend(FusedBackend):
    name, lazy_pages, gathers = "cpu", True, True

    def __init__(self, threads: int | None = None) -> None:
        super().__init__()
        self.compiler = Compiler()
        self.runtime, self.threads = (
            self.compiler.runtime,
            threads or default_threads(within_quota(len(own_cores()))),
        )
        pool = self.runtime.open_pool(self.threads) if self.threads > 1 else 0
        if pool:
            weakref.finalize(self, self.runtime.close_pool, pool)
        share = ctypes.cast(self.runtime.share, ctypes.c_void_p).value or 0
        self.context = (ctypes.c_long * 7)(0, 0, 0, 0, self.threads, pool, share)  # see common.h
        self._scratch = np.zeros((self.threads, 0), np.uint8)
        self._slabs = Slabs()
        self._allocations = itertools.count()
        self._ghost_copy = functools.cache(_plan_ghost_copy)
        self._interprets = False
        self._sources: dict[RoutineStep, emit_c.Source] = {}
        self._packed: dict[Header, Packed] = {}
        self._stopwatches: defaultdict[str, np.ndarray] = defaultdict(lambda: np.zeros(1))

    def _new_memory(self, layout: Layout, dtype: type, sparse: bool) -> tuple[Any, int]:
        itemsize = np.dtype(dtype).itemsize
        size, origin, margin = (x * itemsize for x in (layout.size, layout.origin, layout.margin))
        if sparse or margin:
            block = lazy_pages(size + margin + _PAGE, 0 if sparse else size)
        else:
            block = self._slabs.zeros(size + _PAGE)
        # Align the first point, and stagger buffers so that they do not fight over cache sets.
        skip = (next(self._allocations) * 448 - block.ctypes.data - origin) % _PAGE
        memory: np.ndarray = block[skip : skip + size].view(dtype)
        return memory, memory.ctypes.data + origin

    def release(self) -> None:
        super().release()
        if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):  # glibc keeps what numpy frees
            trim(0)

    def peek(self, x: Vector) -> np.ndarray:
        return x.data.owned

    def _fill_ghosts(self, requests: list[tuple[Buffer, Reach]]) -> None:
        for buffer, reach in requests:
            _, arguments = self._ghost_copy(buffer.layout, reach)
            self.runtime.copy_runs(buffer.address, buffer.address, buffer.single, *arguments)

    def _runner(self, program: Program) -> Runner:
        texts = []
        for step in (run.step for run in walk(program.instructions) if isinstance(run, Run)):
            if step.plan and step not in self._sources:
                source = self._sources[step] = emit_c.emit(step.work, step.plan)
                self._reserve_scratch(source.scratch.bytes)
                texts.append(source.text)
        self.compiler.load_all(texts)
        return NativeRunner(self, program)

    def _resized(self, runner: Runner) -> Runner:
        assert isinstance(runner, NativeRunner)
        runner.resize()
        return runner

    def packed(self, header: Header) -> Packed:
        if header not in self._packed:
            self._packed[header] = Packed(functools.partial(self._contents, header))
        return self._packed[header]

    def _contents(self, header: Header) -> list[Any]:
        if isinstance(item := header.of, Used):
            return [item.space.used()]
        library = self.compiler.load(
            "".join(map(c_file, ("changing.h", "strips.c", "blocks.c", "rows.c")))
        )
        if not library:
            raise self._uncompiled_levels()
        if isinstance(item, Changing) and item.few_rows:
            assert isinstance(item.rows, BlockSpace)
            return few_rows(library, self._entries(item), self.packed(Header(item.rows)).header)
        if isinstance(item, Changing):
            return strips(library, self._entries(item))
        if isinstance(item, BlockSpace):
            return runs_of_rows(library, self._points(item))
        return block_list(item)

    def _entries(self, matrix: Changing) -> csr_array:
        """These two count a vector's entries from this rank's first."""
        return matrix.entries()

    def _points(self, space: BlockSpace) -> Iterable[BoxPoints]:
        return space.blocks.points(space.of)

    def _uncompiled_levels(self) -> BackendError:
        return BackendError(f"{self.compiler.failure}, and levels need one. Try --no-fuse")

    def fetch(self, program: Program, fetch: Fetch) -> list[Native | Hosted]:
        return []

    def reload(self) -> None:
        for packed in self._packed.values():
            packed.unload()
        super().reload()
        for packed in self._packed.values():
            packed.reload()

    def forget(self) -> None:
        super().forget()
        self._sources, self._packed = {}, {}

    def _reserve_scratch(self, size: int) -> None:
        if size + 64 > self._scratch.shape[1]:
            self._scratch = np.zeros((self.threads, (size // 4096 + 2) * 4096), np.uint8)
            aligned = (self._scratch.ctypes.data + 63) // 64 * 64
            self.context[2:4] = [aligned, self._scratch.shape[1]]

    def compiled(self, run: Run) -> tuple[emit_c.Source, Any]:
        source = self._sources[run.step]
        if library := self.compiler.load(source.text):
            return source, library.march
        if run.step.work.grid.changes:
            raise self._uncompiled_levels()
        if not self._interprets and self.team.rank == 0:
            warnings.warn(
                f"{self.compiler.failure}; the cache lacks some kernels, and those run far more "
                "slowly. To add them, run a coarse version of this case where there is a compiler",
                stacklevel=1,
            )
        self._interprets = True
        return source, None

    def product(self, program: Program, run: Run) -> list[Native | Hosted]:
        nodes, name = run.step.work.results, run.step.name
        first, *others = (program.slot(run.value(x)) for x in (*nodes[0].operands, nodes[0]))
        if nodes[0].kind == "tally":
            box, size = program.layout(nodes[0].operands[0]), program.layout(nodes[0]).counts[0]
            binding = [len(nodes), others[0], size, OfLayout(box.grid, _counts_and_strides)]
            for node in nodes:
                terms, table = (program.slot(run.value(x)) for x in (node.operands[0], node))
                binding += [terms, node.operands[0].single, table]
            return [Native(self.runtime.tally_step, binding, "tally")]
        if isinstance(matrix := nodes[0].detail, FftPoisson):
            self._reserve_scratch(matrix.scratch_bytes)
            solve = self.compiler.load(c_file("poisson.c")).solve  # type: ignore[union-attr]
            return [Native(solve, [first, *others, *matrix.binding], "fft")]
        binding = [first, *others, *self.sparse_rows(matrix).local]
        return [Native(self.runtime.csr_step, binding, name)]

    def exchange(self, program: Program, exchange: Exchange) -> list[Native | Hosted]:
        binding: list[Any] = [len(exchange.reaches)]
        for value, reach in exchange.reaches.items():
            _, arguments = self._ghost_copy(program.layout(value), reach)
            binding += [program.slot(value), value.single, *arguments]
        return [Native(self.runtime.ghost_step, binding, "ghosts")] * bool(exchange.reaches)

    def combination(self, program: Program, combine: Combine) -> list[Native | Hosted]:
        return []

    def stopwatch(self, name: str) -> np.ndarray:
        return self._stopwatches[name]

    def native_seconds(self) -> dict[str, float]:
        seconds = {name: watch.item() for name, watch in self._stopwatches.items()}
        for watch in self._stopwatches.values():
            watch.fill(0)
        return seconds

    def direct_poisson(self, cells: Space, conductance: Sequence[float]) -> DirectSolver | None:
        if FftPoisson.suits(cells) and self.compiler.load(c_file("poisson.c")):
            return FftPoisson(self, cells, conductance).__matmul__
        return None


def _counts_and_strides(box: Layout) -> list[int]:
    return [*loop_order(box.counts, 1), *loop_order(box.strides, 0)[:2]]


def _plan_ghost_copy(layout: Layout, reach: Reach) -> tuple[np.ndarray, list[int]]:
    rows = runs(*layout.wrapped(reach))
    return rows, [len(rows), rows.ctypes.data]


def create(threads: int | None) -> FusedCpuBackend:
    return FusedCpuBackend(threads)
