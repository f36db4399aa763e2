"""A program as a list of steps in C, which c/runtime.c runs with one call."""

from __future__ import annotations

import ctypes
import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..blocks import BlockSpace
from ..spaces import Grid
from .codegen.emit_c import Source
from .codegen.headers import Header, Packed, Used, address
from .codegen.runs import LevelTable
from .codegen.statements import arithmetic_codes
from .codegen.tables import BandTable
from .codegen.twins import Twins
from .interpret import Interpreted
from .layout import Buffer, Layout
from .linking.instructions import (
    Arithmetic,
    Combine,
    Copy,
    Exchange,
    Fetch,
    Hosted,
    Instruction,
    Repeat,
    Run,
)
from .linking.program import Program

_COUNTS = attrgetter("counts")
#: Of a vector, in double precision and in single.
_BYTES: tuple[Callable[[Layout], list[int]], ...] = lambda x: [8 * x.span], lambda x: [4 * x.span]


class OfLayout(NamedTuple):
    """Numbers in a binding that follow the size of a grid."""

    grid: Grid
    numbers: Callable[[Layout], Sequence[int]]


class Native(NamedTuple):
    """A function in C and its binding: numbers, and arrays or functions to pass by address."""

    function: Any
    binding: list[Any]
    name: str = "other"


class CpuTarget(Protocol):
    """What a backend adds."""

    runtime: ctypes.CDLL
    context: Any

    def compiled(self, run: Run) -> tuple[Source, Any]:
        """A sweep's source, and its function, or None if that cannot be had."""

    def product(self, program: Program, run: Run) -> list[Native | Hosted]: ...

    def fetch(self, program: Program, fetch: Fetch) -> list[Native | Hosted]: ...

    def exchange(self, program: Program, exchange: Exchange) -> list[Native | Hosted]: ...

    def combination(self, program: Program, combine: Combine) -> list[Native | Hosted]: ...

    def layout(self, grid: Grid) -> Layout: ...

    def packed(self, header: Header) -> Packed: ...

    def stopwatch(self, name: str) -> np.ndarray:
        """One number, to which the steps of that name add their time."""


class NativeRunner:
    def __init__(self, target: CpuTarget, program: Program) -> None:
        self._target, self._program = target, program
        self._steps = self._translate(program.instructions)
        self._alive: list[Any] = []
        self._places: defaultdict[OfLayout, list[tuple[np.ndarray, int]]] = defaultdict(list)
        self.numbers = program.initial_numbers()
        self._arrays = np.zeros(len(program.slots) + 1, np.int64)
        for item, slot in program.slots.items():
            if isinstance(item, BandTable | LevelTable | Twins):
                values, origin = (
                    program.table(item) if isinstance(item, BandTable) else item.values()
                )
                self._arrays[slot] = self._address(values) + origin
            elif isinstance(item, Header):
                self._arrays[slot] = target.packed(item).header.ctypes.data
        rows = [
            [step.function, self._pack(step.binding), target.stopwatch(step.name)]
            if isinstance(step, Native)
            else [0, 0, 0]
            for step in self._steps
        ]
        self._list = self._pack([*itertools.chain(*rows), 0, 0, 0])
        self._tables = self._arrays.ctypes.data, self.numbers.ctypes.data

    def _address(self, item: Any) -> int:
        if isinstance(item, np.ndarray):
            self._alive.append(item)
        return address(item)

    def _pack(self, binding: list[Any]) -> int:
        numbers, starts = list[int](), []
        for item in binding:
            if isinstance(item, OfLayout):
                starts.append((item, len(numbers)))
                numbers += item.numbers(self._target.layout(item.grid))
            else:
                numbers.append(self._address(item))
        packed = np.array(numbers, np.int64)
        for item, start in starts:
            self._places[item].append((packed, start))
        return self._address(packed)

    def resize(self) -> None:
        """After grids have changed."""
        for item, places in self._places.items():
            numbers = np.array(item.numbers(self._target.layout(item.grid)))
            for packed, start in places:
                packed[start : start + len(numbers)] = numbers

    def _translate(self, instructions: list[Instruction]) -> list[Native | Hosted]:
        steps: list[Native | Hosted] = []
        for kind, group in itertools.groupby(instructions, type):
            if kind is Arithmetic:
                codes = arithmetic_codes(self._program.number, list(group))  # type: ignore[arg-type]
                steps.append(Native(self._target.runtime.arithmetic_step, codes))
            else:
                steps += itertools.chain(*map(self._steps_of, group))
        return steps

    def _steps_of(self, instruction: Instruction) -> list[Native | Hosted]:
        target, program = self._target, self._program
        if isinstance(instruction, Run):
            if instruction.step.plan:
                return [self._sweep(instruction), *self._spare(instruction)]
            return target.product(program, instruction)
        if isinstance(instruction, Exchange):
            return target.exchange(program, instruction)
        if isinstance(instruction, Fetch):
            return target.fetch(program, instruction)
        if isinstance(instruction, Combine):
            return target.combination(program, instruction)
        if isinstance(instruction, Copy):
            slots = [program.slot(instruction.result), program.slot(instruction.source)]
            size = OfLayout(
                program.layout(instruction.result).grid, _BYTES[instruction.result.single]
            )
            return [Native(target.runtime.copy_step, [*slots, size])] * (slots[0] != slots[1])
        assert isinstance(instruction, Repeat)
        body, test = self._translate(instruction.body), program.number(instruction.test)
        return [
            Native(target.runtime.branch_step, [test, 1, len(body) + 2]),
            *body,
            Native(target.runtime.branch_step, [test, -len(body), 1]),
        ]

    def _sweep(self, run: Run) -> Native | Hosted:
        """See Binding in common.h."""
        program, work = self._program, run.step.work
        source, march = self._target.compiled(run)
        if march is None:
            return Interpreted(program, run)
        dots = [node for node in work.results if node.kind == "dot"]
        totals = np.array(
            [[program.number(run.value(x)), x.detail == "max"] for x in dots], np.int64
        )
        scratch, symbols = source.scratch, source.symbols
        binding = [march, scratch.height, scratch.width, scratch.marks, len(dots), totals]
        binding.append(OfLayout(work.grid, Layout.geometry))
        binding += [program.slot(run.value(item)) for item in symbols.arrays]
        binding += [program.number(run.value(item)) for item in symbols.numbers]
        if work.blocks:
            blocks = self._target.packed(Header(work.blocks)).header
            return Native(self._target.runtime.block_step, [blocks, *binding], run.step.name)
        return Native(self._target.runtime.sweep_step, binding, run.step.name)

    def _spare(self, run: Run) -> list[Native]:
        """Zeroes the entries that the sweep leaves out."""
        work, each = run.step.work, []
        for node in work.results:
            if isinstance(node.space, BlockSpace) and node.detail != "only":
                used = self._target.packed(Header(Used(node.space))).header
                each += [self._program.slot(run.value(node)), node.single, used]
        binding = [len(each) // 3, OfLayout(work.grid, _COUNTS), *each]
        return [Native(self._target.runtime.spare_step, binding, run.step.name)] * bool(each)

    def __call__(self, buffers: list[Buffer]) -> None:
        context, index = self._target.context, 0
        self._arrays[: len(buffers)] = [buffer.address for buffer in buffers]
        while True:
            context[0], context[1] = self._tables
            index = self._target.runtime.run(context, self._list, index)
            if index == len(self._steps):
                return
            self._steps[index](buffers, self.numbers)
            index += 1
