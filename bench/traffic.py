"""How far a step of the 128³ drop at 1000:1 is from the memory's bandwidth, for targets.py."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any
from unittest import mock

from stepping import Stepping
from turns import Line, in_turns

from hpcls.benchmark import machine
from hpcls_kernels.backends.cpu.fused import FusedCpuBackend
from hpcls_kernels.fusion.linking.instructions import Instruction, Repeat, Run

_CELLS = 128, 128, 128


def _streamed(instructions: list[Instruction]) -> float:
    """The bytes of the whole fields that each sweep reads and writes, outside any loop."""
    plans = (x.step.plan for x in instructions if isinstance(x, Run) and x.step.plan)
    fields = (x for plan in plans for x in plan.leads if x.detail != "only")
    return sum(x.space.size * (4 if x.single else 8) for x in fields if x.space)


def traffic() -> Iterator[Line]:
    programs: list[Any] = []
    runner = FusedCpuBackend._runner

    def noting(backend: FusedCpuBackend, program: Any) -> Any:
        programs.append(program.instructions)
        return runner(backend, program)

    with mock.patch.object(FusedCpuBackend, "_runner", noting):
        stepping = Stepping(_CELLS, settle=6)
    step, simulation = max(programs, key=len), stepping.simulation
    iteration = _streamed(next(x.body for x in step if isinstance(x, Repeat)))
    moved = _streamed(step) + simulation.diagnostics["pressure_iterations"] * iteration
    triad, streamed = machine.triad(1)

    def streaming() -> float:
        return machine.median_seconds(triad, simulation.backend, 0.2) * moved / streamed

    yield "bytes a cell that a step at 128³ streams", moved / math.prod(_CELLS), ""
    yield "  its time over that of streaming them", in_turns(lambda: stepping(2), streaming, 3), ""
