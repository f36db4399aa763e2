"""What the fusing backends share: recording on first use, and a pool of memory."""

from __future__ import annotations

import time
from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterable
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np

from ..operators import Matrix
from ..partition import Partition
from ..spaces import Array, Grid, Region, Space
from ..trees import Outline, builder, flatten, unflatten
from ..vectors import Vector
from .layout import NO_GHOSTS, Buffer, Layout, Reach
from .linking.program import Program
from .linking.sparse_rows import SparseRows
from .tracing.eager import CallingBackend
from .tracing.graph import Tracer
from .tracing.record import ProgramRecorder
from .tracing.routine import Routine

R = TypeVar("R")

#: A program keeps temporaries of up to this many entries, and borrows larger ones per call.
_KEEP = 1 << 16
_RELEASED = 1 << 21  # entries: smaller blocks share their pages


class Runner(Protocol):
    """A compiled program. It reads its inputs from `numbers`, and leaves its results there."""

    numbers: np.ndarray

    def __call__(self, buffers: list[Buffer]) -> None:
        """Run on a buffer for each of the program's vector slots."""


class FusedBackend(CallingBackend):
    """A target adds `_new_memory`, `_runner` and `_fill_ghosts`."""

    fused = True
    #: Whether memory that is never written costs nothing. Sparse vectors then get their own.
    lazy_pages = False

    def __init__(self) -> None:
        super().__init__()
        self._layouts: dict[Grid, Layout] = {}
        self._compiled: dict[Hashable, _Call] = {}
        self._tracer: Tracer | None = None
        self._routines: dict[Hashable, Routine] = {}
        self._sparse_rows: dict[Matrix, SparseRows] = {}

    @abstractmethod
    def _new_memory(self, layout: Layout, dtype: type, sparse: bool) -> tuple[Any, int]:
        """Zeros for its box, and the address of its origin."""

    @abstractmethod
    def _runner(self, program: Program) -> Runner:
        """Compile a program."""

    @abstractmethod
    def _fill_ghosts(self, requests: list[tuple[Buffer, Reach]]) -> None:
        """Bring each buffer's ghosts up to date, as far as the reach beside it."""

    def _resized(self, runner: Runner) -> Runner | None:
        """The same after a `reload`, unless it must be made anew."""
        return None

    def _partition(self, grid: Grid) -> Partition:
        return Partition.whole(grid)

    def layout(self, grid: Grid) -> Layout:
        if grid not in self._layouts:
            self._layouts[grid] = Layout(grid, self._partition(grid))
        return self._layouts[grid]

    def region(self, space: Space) -> Region:
        return self.layout(space.grid).region(space)

    def sparse_rows(self, matrix: Matrix) -> SparseRows:
        if matrix not in self._sparse_rows:
            rows, columns = ((self.layout(x.grid), x) for x in (matrix.rows, matrix.columns))
            self._sparse_rows[matrix] = SparseRows(self.team, matrix.own_rows(self), rows, columns)
        return self._sparse_rows[matrix]

    def allocate(self, space: Space, single: bool = False, sparse: bool = False) -> Buffer:
        """A buffer with anything in the points of its box, and zeros beyond them at walls."""
        layout, dtype = self.layout(space.grid), np.float32 if single else np.float64
        free = layout.free[single, sparse]
        memory, address = free.pop() if free else self._new_memory(layout, dtype, sparse)
        return Buffer(layout, space, single, sparse, memory, address)

    def release(self) -> None:
        for layout in self._layouts.values():
            if layout.size > _RELEASED:
                layout.free.clear()

    def reload(self) -> None:
        """The programs stay. Only their runners hold the sizes and the matrices' addresses."""
        self._sparse_rows = {x: rows for x, rows in self._sparse_rows.items() if not x.changes}
        for layout in (x for x in self._layouts.values() if x.grid.changes):
            layout.free.clear()
        for layout in [x for x in self._layouts.values() if x.cells != x.grid.cells]:
            del self._layouts[layout.grid]
            layout.outdated = True
        for call in self._compiled.values():
            call.unload()

    def forget(self) -> None:
        for cache in (self._compiled, self._routines, self._layouts, self._sparse_rows):
            cache.clear()

    def overwrite(self, x: Vector, new: Vector) -> None:
        if x.data.layout.outdated:
            x.data.swap(self.allocate(x.space, x.data.single))
        x.data.owned[...] = new.data.owned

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

    def refresh(self, needs: Iterable[tuple[Buffer, Reach]]) -> None:
        """Fill those of the ghosts that are not up to date."""
        stale: dict[Buffer, Reach] = {}
        for buffer, reach in needs:
            if (fresh := buffer.fresh)[0] < reach[0] or fresh[1] < reach[1]:
                stale[buffer] = buffer.fresh = fresh | reach if fresh[0] else reach
        if stale:
            self._fill_ghosts(list(stale.items()))

    def call(self, function: Callable[..., R], arguments: tuple[Any, ...]) -> R:
        """During a trace, what depends on captured vectors alone is computed once: unless those
        may change."""
        if tracer := self._tracer:
            outline = flatten(arguments, leaves := list[Any]())
            if any(isinstance(x, Vector) and x.space and x.space.changes for x in leaves):
                lifted = (
                    tracer.wrap(tracer.lift(x.data)) if isinstance(x, Vector) else x for x in leaves
                )
                return function(*unflatten(outline, lifted))
        return self._run(function, arguments, fused=True)

    def call_program(self, function: Callable[..., R], arguments: tuple[Any, ...]) -> R:
        return self._run(function, arguments, fused=False)

    def _run(self, function: Callable[..., R], arguments: tuple[Any, ...], fused: bool) -> R:
        leaves: list[Any] = []
        outline = flatten(arguments, leaves)
        compiled = self._compiled.get((function, outline))
        if compiled is None:
            start, recorder = self.clock(), ProgramRecorder(self._routine, self.lazy_pages)
            traced = partial(_call_on, recorder, function) if fused else function
            compiling, self._compiling = self._compiling, True
            try:
                inputs, outputs, shape = recorder.trace(traced, outline, leaves)
            finally:
                self._compiling = compiling
            program = Program(inputs, outputs, recorder.instructions, self.layout)
            reaches = program.entry_reaches.items()
            self.refresh((x.detail, reach) for x, reach in reaches if x.kind == "captured")
            compiled = _Call(self, program, shape)
            self._compiled[function, outline] = compiled
            self.seconds["compilation"] = time.perf_counter() - start
        return compiled(leaves)

    def _routine(
        self, function: Callable[..., Any], outline: Outline, leaves: list[Any]
    ) -> Routine:
        if (function, outline) not in self._routines:
            outer, self._tracer = self._tracer, Tracer(self.gathers)
            try:
                routine = Routine(function, outline, leaves, self.layout, self.team, self._tracer)
            finally:
                self._tracer = outer
            self._routines[function, outline] = routine
        return self._routines[function, outline]


def _call_on(recorder: ProgramRecorder, function: Callable[..., R], *arguments: Any) -> R:
    return recorder.call(function, arguments)


def _check_sizes(buffers: Iterable[Buffer]) -> None:
    if any(x.layout.outdated for x in buffers):
        raise ValueError("this vector is from before its grid changed its size")


class _Call:
    """Finds memory and numbers for one run of a program, and wraps what it returns."""

    def __init__(self, backend: FusedBackend, program: Program, outline: Outline) -> None:
        self._backend, self._program, self._build = backend, program, builder(outline)
        inputs = list(enumerate(program.inputs))
        self._vector_inputs = [(program.slot(x), n) for n, x in inputs if x.space]
        self._number_inputs = [(program.number(x), n) for n, x in inputs if not x.space]
        reaches = program.entry_reaches.items()
        self._ghosts = [(program.slot(x), reach) for x, reach in reaches if x.kind != "captured"]
        results = {program.homes[x]: x for x in program.outputs if x in program.homes}
        self._borrowed, self._kept = [], []
        self._changing = [n for n, x in inputs if x.space and x.space.changes]
        for home in dict.fromkeys(program.homes.values()):
            value = results.get(home, home)
            assert value.space is not None
            if home in results or value.space.size > _KEEP:
                fresh = program.exit_reaches.get(value, NO_GHOSTS)
                kind = value.space, value.single, value.sparse
                self._borrowed.append((program.slot(home), kind, fresh))
            else:
                self._kept.append((program.slot(home), value.space, value.single))
        self._numbers_out = np.array(
            [0 if x.space else program.number(x) for x in program.outputs], int
        )
        outputs = enumerate(program.outputs)
        self._vectors_out = [(n, x.space, program.slot(x)) for n, x in outputs if x.space]
        self._fixed: list[Any] | None = self._own_buffers()
        self._runner: Runner | None = backend._runner(program)

    def _own_buffers(self) -> list[Any]:
        program = self._program
        _check_sizes(x.detail for x in program.captured)
        found: list[Any] = [None] * program.vector_slots
        for value in program.captured:
            found[program.slot(value)] = value.detail
        for slot, space, single in self._kept:
            found[slot] = self._backend.allocate(space, single)
        return found

    def unload(self) -> None:
        self._fixed, self._runner = None, self._runner and self._backend._resized(self._runner)

    def __call__(self, leaves: list[Any]) -> Any:
        backend = self._backend
        if self._fixed is None:
            self._fixed = self._own_buffers()
        runner = self._runner = self._runner or backend._runner(self._program)
        buffers, numbers = self._fixed.copy(), runner.numbers
        if self._changing:
            _check_sizes(leaves[n].data for n in self._changing)
        for slot, index in self._vector_inputs:
            buffers[slot] = leaves[index].data
        for place, index in self._number_inputs:
            numbers[place] = leaves[index]
        if self._ghosts:
            backend.refresh((buffers[slot], reach) for slot, reach in self._ghosts)
        for slot, kind, fresh in self._borrowed:
            buffers[slot] = buffer = backend.allocate(*kind)
            buffer.fresh = fresh
        runner(buffers)
        results = numbers[self._numbers_out].tolist()
        for index, space, slot in self._vectors_out:
            results[index] = Vector(backend, space, buffers[slot])
        return self._build(results)[0]
