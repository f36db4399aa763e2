"""The fused GPU backend: generated CUDA, compiled by CuPy and replayed as graphs."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import cupy
import numpy as np

from ...backend import BackendError, DirectSolver
from ...fusion.backend import FusedBackend, Runner
from ...fusion.build import c_file
from ...fusion.codegen import emit_cuda
from ...fusion.codegen.emit_cuda import DeviceFunction
from ...fusion.codegen.statements import Symbols, arithmetic_cases
from ...fusion.launches import Launch, Launches, ghost_call, spread
from ...fusion.layout import Buffer, Layout, Reach
from ...fusion.linking.program import Program
from ...fusion.tracing.loops import Loop
from ...fusion.tracing.routine import RoutineStep
from ...spaces import Array, Space
from ...vectors import Vector
from .fft import CufftPoisson
from .graphs import GraphRunner, Kernels
from .plain import OnDevice


class FusedGpuBackend(OnDevice, FusedBackend):
    def __init__(self) -> None:
        super().__init__()
        self._kernels: dict[str, Any] = {}
        self._loops: dict[Loop, tuple[DeviceFunction, Symbols]] = {}
        self._wrapped = functools.cache(lambda layout, reach: cupy.asarray(layout.wrapped(reach)))
        self._ghost_kernels = functools.cache(self._prepare_ghosts)
        #: Whether graphs may still be tried.
        self.captures = True

    def forget(self) -> None:
        super().forget()
        self._loops.clear()
        self._ghost_kernels.cache_clear()

    def loop_function(self, step: RoutineStep, loop: Loop) -> tuple[DeviceFunction, Symbols]:
        assert step.plan
        if loop not in self._loops:
            self._loops[loop] = emit_cuda.loop_function(step.work, step.plan, loop)
        return self._loops[loop]

    def wrapped(self, layout: Layout, reach: Reach) -> Any:
        return self._wrapped(layout, reach)

    def compiled(self, launches: Iterable[Launch]) -> list[tuple[Any, list[DeviceFunction]]]:
        """Each one's kernel, and the functions of its cases. The new ones make one module."""
        found, new = [], dict[DeviceFunction, list[DeviceFunction]]()
        for launch in launches:
            cases = sorted({call.function for call in launch.calls})
            kernel = emit_cuda.kernel(cases, math.prod(launch.threads), launch.in_turn)
            found.append((kernel.name, cases))
            if kernel.name not in self._kernels:
                new[kernel] = cases
        if new:
            parts = [*sorted({x for cases in new.values() for x in cases}), *new]
            given = arithmetic_cases(), *map(c_file, ("device.h", "device.cu", "device_fft.cu"))
            module = cupy.RawModule(code="".join([*given, *(part.text for part in parts)]))
            self._kernels |= {kernel.name: module.get_function(kernel.name) for kernel in new}
        return [(self._kernels[name], cases) for name, cases in found]

    def _new_memory(self, layout: Layout, dtype: type, sparse: bool) -> tuple[Any, int]:
        if layout.size >= 2**31:
            raise BackendError("a GPU's box is limited to 2**31 points: use more GPUs")
        memory = cupy.zeros(layout.size, dtype)
        return memory, memory.data.ptr + layout.origin * memory.itemsize

    def upload(self, space: Space, values: Array) -> Buffer:
        return super().upload(space, cupy.asarray(np.ascontiguousarray(values)))

    def download(self, data: Buffer) -> Array:
        return self._fetch(data.owned).astype(float, copy=False)

    def take(self, x: Vector, index: tuple[Any, ...]) -> Array:
        return self._fetch(x.data.owned[index]).astype(float, copy=False)

    def _prepare_ghosts(self, fields: tuple[tuple[Layout, Reach, bool], ...]) -> Kernels:
        calls = [ghost_call(self, slot, *field) for slot, field in enumerate(fields)]
        launch = spread(calls, (1, 1, max(call.binding[2] for call in calls)))
        return Kernels(self, [[launch]], len(fields), np.zeros(1))

    def _fill_ghosts(self, requests: list[tuple[Buffer, Reach]]) -> None:
        kernels = self._ghost_kernels(tuple((x.layout, reach, x.single) for x, reach in requests))
        kernels.arrays[:] = [buffer.address for buffer, _ in requests]
        kernels.run(0)

    def _runner(self, program: Program) -> Runner:
        return GraphRunner(self, Launches(self, program))

    def direct_poisson(self, cells: Space, conductance: Sequence[float]) -> DirectSolver | None:
        return (
            CufftPoisson(self.layout(cells.grid), conductance).__matmul__ if self.has_fft else None
        )


def create(threads: int | None) -> FusedGpuBackend:
    return FusedGpuBackend()
