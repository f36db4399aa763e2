"""A program as launches on a GPU, which need no decision from the host.

Its loops cut it into phases. A word on the device names the present one, and a kernel of any other
returns at once. So any sequence of phases may be launched, and the right one finishes the program.
Small steps run in turn within a single block, many to a kernel.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..spaces import Space
from .codegen.emit_cuda import DeviceFunction
from .codegen.statements import Symbols, arithmetic_codes
from .layout import Layout, Reach, loop_order
from .linking.instructions import (
    Arithmetic,
    Combine,
    Copy,
    Exchange,
    Hosted,
    Instruction,
    Repeat,
    Run,
)
from .linking.program import Program
from .linking.sparse_rows import SparseRows
from .tracing.graph import Node
from .tracing.loops import Loop
from .tracing.routine import RoutineStep

#: One block does a step of so many points about as soon as a launch of its own would...
FEW_POINTS = 5000
#: ...and this many times as many, if it only moves them.
_LIGHT = 8
_MOST_BLOCKS, _TALLY_BLOCKS = 2048, 256
#: Threads along k, j and i, by the number of axes with more than one point.
_THREADS = {1: (256, 1, 1), 2: (32, 1, 8), 3: (32, 4, 2)}
PARTIALS = "partials"

Shape = tuple[int, ...]


class Call(NamedTuple):
    """The binding holds integers, and arrays to pass by their address on the device."""

    function: DeviceFunction
    binding: list[Any]


@dataclass(eq=False)
class Launch:
    calls: list[Call]
    blocks: Shape
    threads: Shape
    in_turn: bool = False


@dataclass(eq=False)
class Phase:
    #: The others are a library's, which runs in any phase and so must touch only its own arrays.
    launches: list[Launch | Callable[[], None]] = field(default_factory=list)
    loops: bool = False  # on itself
    hosted: Hosted | None = None  # in place of launches


class Messages(NamedTuple):
    """An exchange of ghosts with other ranks."""

    packing: list[Call]
    swap: Hosted
    unpacking: list[Call]


class ScratchVector(NamedTuple):
    space: Space
    single: bool
    number: int


class GpuTarget(Protocol):
    """On several ranks it also has `messages`, `fetching` and `reduction`."""

    def loop_function(self, step: RoutineStep, loop: Loop) -> tuple[DeviceFunction, Symbols]: ...

    def wrapped(self, layout: Layout, reach: Reach) -> Any:
        """`layout.wrapped`, on the device."""


def ghost_call(target: GpuTarget, slot: int, layout: Layout, reach: Reach, single: bool) -> Call:
    places = target.wrapped(layout, reach)
    return Call(DeviceFunction("ghost_step"), [slot, single, places.shape[1], places])


def spread(calls: list[Call], counts: Sequence[int], most: int = _MOST_BLOCKS) -> Launch:
    """On many blocks. `counts` are of points along i, j and k."""
    threads, blocks = _THREADS[3 if counts[1] > 1 else 2 if counts[0] > 1 else 1], list[int]()
    for count, size in zip(counts[::-1], threads, strict=True):
        blocks.append(min(math.ceil(count / size) or 1, most // math.prod(blocks)))
    return Launch(calls, tuple(blocks), threads)


class Launches:
    def __init__(self, target: GpuTarget, program: Program) -> None:
        self._target: Any = target
        self.program = program
        self.phases = [Phase()]
        #: The entries that the array of partial results needs.
        self.partials = 1
        self._translate(program.instructions)

    def add(
        self, calls: list[Call], counts: Sequence[int], light: bool = False, **most: int
    ) -> int:
        """Steps that do not depend on each other. Returns the number of their blocks."""
        launches = self.phases[-1].launches
        if math.prod(counts) > FEW_POINTS * (_LIGHT if light else 1):
            launches.append(launch := spread(calls, counts, **most))
            return math.prod(launch.blocks)
        last = launches[-1] if launches else None
        if not (isinstance(last, Launch) and last.in_turn):
            launches.append(last := Launch([], (1, 1, 1), (32, 1, 16), in_turn=True))
        last.calls += calls
        last.threads = (32, 4, 4) if counts[1] > 1 else last.threads
        return 1

    def _small(self, name: str, binding: list[Any]) -> None:
        self.add([Call(DeviceFunction(name), binding)], (1, 1, 1))

    def _translate(self, instructions: list[Instruction]) -> None:
        for kind, group in itertools.groupby(instructions, type):
            if kind is Arithmetic:
                self._small("arithmetic_step", arithmetic_codes(self.program.number, list(group)))  # type: ignore[arg-type]
                continue
            for instruction in group:
                if isinstance(instruction, Run):
                    self._run(instruction)
                elif isinstance(instruction, Exchange):
                    self._exchange(instruction)
                elif isinstance(instruction, Combine):
                    self._on_host(self._target.reduction(self.program, instruction))
                elif isinstance(instruction, Copy):
                    self._copy(instruction)
                else:
                    assert isinstance(instruction, Repeat)
                    self._repeat(instruction)

    def _repeat(self, loop: Repeat) -> None:
        first = len(self.phases)
        branch = [self.program.number(loop.test), first]
        self._small("branch_step", branch)
        self.phases.append(Phase())
        self._translate(loop.body)
        self._small("branch_step", branch)
        self.phases[-1].loops = len(self.phases) == first + 1
        branch.append(len(self.phases))
        self.phases.append(Phase())

    def _on_host(self, step: Hosted) -> None:
        after = len(self.phases)
        self._small("branch_step", [0, after, after])
        self.phases += [Phase(hosted=step), Phase()]

    def _exchange(self, exchange: Exchange) -> None:
        program, calls = self.program, []
        fields = {x: (program.layout(x), n, x.single) for x, n in exchange.reaches.items()}
        if split := {x: field for x, field in fields.items() if field[0].partition.split}:
            slots = list(map(program.slot, split))
            packing, swap, calls = self._target.messages(tuple(split.values()), slots)
            self._move(packing)
            self._on_host(swap)
        whole = (x for x in fields if x not in split)
        self._move(calls + [ghost_call(self._target, program.slot(x), *fields[x]) for x in whole])

    def _move(self, calls: list[Call]) -> None:
        if calls:
            self.add(calls, (1, 1, sum(call.binding[2] for call in calls)), light=True)

    def _copy(self, copy: Copy) -> None:
        result, source = map(self.program.slot, (copy.result, copy.source))
        words = self.program.layout(copy.result).span * (1 if copy.result.single else 2)
        if result != source:
            self.add(
                [Call(DeviceFunction("copy_step"), [result, source, words])], (1, 1, words), True
            )

    def slots(self, run: Run, items: Iterable[Any]) -> list[int]:
        return [self.program.slot(run.value(item)) for item in items]

    def _run(self, run: Run) -> None:
        node = run.step.work.results[0]
        if run.step.plan:
            self._sweep(run)
        elif node.kind == "tally":
            self._tally(run)
        elif hasattr(node.detail, "add_launches"):
            node.detail.add_launches(self, *self.slots(run, (*node.operands, node)))
        else:
            self._product(
                self._target.sparse_rows(node.detail), *self.slots(run, (*node.operands, node))
            )

    def _product(self, rows: SparseRows, x: int, y: int) -> None:
        self.add([Call(DeviceFunction("csr_step"), [x, y, *rows.local])], (1, 1, rows.local[0] + 1))
        if rows.plan:
            halo = self._target.fetching(rows)
            packing, swap, _ = halo.messages([x])
            self._move(packing)
            self._on_host(swap)
            call = Call(DeviceFunction("ghost_rows_step"), [y, *rows.remote, halo.received])
            self.add([call], (1, 1, rows.remote[0]))

    def _tally(self, run: Run) -> None:
        program, nodes = self.program, run.step.work.results
        box, size = program.layout(nodes[0].operands[0]), program.layout(nodes[0]).counts[0]
        common = [program.slot(PARTIALS), len(nodes), size]
        binding = [*common, *self.slots(run, nodes[0].operands[1:]), *loop_order(box.counts, 1)]
        binding += [
            *loop_order(box.strides, 0)[:2],
            *self.slots(run, (x.operands[0] for x in nodes)),
            *(x.operands[0].single for x in nodes),
        ]
        calls, points = [Call(DeviceFunction("tally_step"), binding)], math.prod(box.counts)
        blocks = self.add(calls, (1, 1, points), most=_TALLY_BLOCKS)
        self.partials = max(self.partials, entries := blocks * len(nodes) * size)
        adding = Call(DeviceFunction("add_tables_step"), [*common, blocks, *self.slots(run, nodes)])
        self.add([adding], (1, 1, entries // _LIGHT), light=True)

    def _sweep(self, run: Run) -> None:
        """Loops of one rank share a launch."""
        program, work, plan = self.program, run.step.work, run.step.plan
        assert plan is not None
        scratch: dict[Node, ScratchVector] = {}
        used: Counter[bool] = Counter()
        for node in (x for x in plan.planes if x not in work.results):
            scratch[node] = ScratchVector(work.grid.space(), node.single, used[node.single])
            used[node.single] += 1
        counts, first, end, strides = np.reshape(program.layout_of(work.grid).geometry(), (4, 3))

        def call(loop: Loop) -> Call:
            function, symbols = self._target.loop_function(run.step, loop)
            (low, high), faces = np.array(loop.extent), loop_order(loop.space.staggered, False)
            binding = [*low, *counts + high - low, *first, *end + faces, *strides[:2]]
            binding += self.slots(run, [PARTIALS, *(scratch.get(x, x) for x in symbols.arrays)])
            return Call(function, binding + [program.number(run.value(x)) for x in symbols.numbers])

        for _, loops in itertools.groupby(plan.loops, lambda loop: loop.rank):
            blocks = self.add(list(map(call, loops)), counts.tolist())
        for r, node in enumerate(x for x in work.results if x.kind == "dot"):
            self.partials, place = max(self.partials, (r + 1) * blocks), run.value(node)
            summed = node.detail == "sum"
            self._small(
                "fold_step", [program.slot(PARTIALS), r, blocks, summed, program.number(place)]
            )
