"""Running a program's launches as CUDA graphs.

The addresses of its vectors and its numbers go to the device in one table, so a graph never
changes. A graph holds each loop as often as it has lately run. If that is too seldom, the rest of
the graph does nothing, and another one carries on from there. On several ranks a graph also
ends where the host must call MPI.
"""

from __future__ import annotations

import functools
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import cupy
import numpy as np

from ...fusion.codegen.tables import BandTable
from ...fusion.launches import PARTIALS, Launch, Launches, ScratchVector
from ...fusion.layout import Buffer

_REMEMBERED = 8  # runs, for the lengths of their loops
_MOST_GRAPHS = 32  # of one program


class Kernels:
    """Launches by phase, with their bindings on the device, and the table that they share."""

    def __init__(
        self,
        backend: Any,
        phases: Sequence[Sequence[Launch | Callable[[], None]]],
        slots: int,
        numbers: np.ndarray,
    ) -> None:
        self._backend, self._alive = backend, list[Any]()
        edges = 1 + len(phases), 1 + len(phases) + slots
        self._table = np.concatenate([np.zeros(edges[1], np.int64), numbers.view(np.int64)])
        #: The present phase and the visits to each; the addresses; the numbers.
        self.control, self.arrays, numbers = np.split(self._table, edges)
        self.numbers = numbers.view(float)
        self._on_device = cupy.asarray(self._table)
        ours = [(n, x) for n, phase in enumerate(phases) for x in phase if isinstance(x, Launch)]
        words, found = [0], {}
        for (phase, launch), (kernel, cases) in zip(
            ours, backend.compiled(x for _, x in ours), strict=True
        ):
            found[launch] = kernel, len(words)
            words += [phase, len(launch.calls)]
            for function, binding in launch.calls:
                words += [cases.index(function), len(binding), *map(self.address, binding)]
        bindings = self.address(np.array(words, np.int64))
        tables = [self._on_device.data.ptr + 8 * start for start in (*edges, 0)]

        def bound(launch: Launch) -> Callable[[], None]:
            kernel, start = found[launch]
            arguments = tuple(map(np.int64, (bindings + 8 * start, *tables)))
            return functools.partial(kernel, launch.blocks, launch.threads, arguments)

        self._phases = [[bound(x) if isinstance(x, Launch) else x for x in xs] for xs in phases]

    def address(self, item: Any) -> int:
        """An array's, on the device. An integer stands for itself."""
        if isinstance(item, int | np.integer):
            return int(item)
        self._alive.append(cupy.asarray(item) if isinstance(item, np.ndarray) else item)
        return self._alive[-1].data.ptr

    def send(self) -> None:
        self._backend.counts["calls"] += 1
        self._on_device.set(self._table)

    def run(self, phase: int) -> None:
        """One phase, outside any program."""
        self.control[0] = phase
        self.send()
        self.launch([phase])

    def fetch(self) -> None:
        self._table[:] = self._backend._fetch(self._on_device)

    def launch(self, phases: Iterable[int], captured: bool = False) -> int:
        """Returns the number of kernels."""
        launches = [launch for phase in phases for launch in self._phases[phase]]
        for launch in launches:
            launch()
        self._backend.counts.update(calls=len(launches), launches=len(launches) * (not captured))
        return len(launches)


def _rounded(count: int) -> int:
    """Up, by a quarter at most, so that long loops need few graphs."""
    grain = 1 << max(count.bit_length() - 3, 0)
    return -(-count // grain) * grain


class GraphRunner:
    def __init__(self, backend: Any, plan: Launches) -> None:
        self._backend, program = backend, plan.program
        self._loops = [phase.loops for phase in plan.phases]
        self._hosted = {n: phase.hosted for n, phase in enumerate(plan.phases) if phase.hosted}
        self._kernels = kernels = Kernels(
            backend,
            [x.launches for x in plan.phases],
            len(program.slots),
            program.initial_numbers(),
        )
        self.numbers = kernels.numbers
        self._scratch = {
            slot: x for x, slot in program.slots.items() if isinstance(x, ScratchVector)
        }
        for item, slot in program.slots.items():
            if isinstance(item, BandTable):
                values, origin = program.table(item)
                kernels.arrays[slot] = kernels.address(values) + origin
            elif item is PARTIALS:
                kernels.arrays[slot] = kernels.address(np.zeros(plan.partials))
        reports = any(x.space is None and x.kind == "result" for x in program.outputs)
        self._waits = reports or len(plan.phases) > 1
        self._visits: deque[list[int]] = deque(maxlen=_REMEMBERED)
        self._graph = functools.lru_cache(_MOST_GRAPHS + 2 * len(self._hosted))(self._capture)

    def __call__(self, buffers: list[Buffer]) -> None:
        kernels, last = self._kernels, len(self._loops) - 1
        scratch = [self._backend.allocate(x.space, x.single) for x in self._scratch.values()]
        kernels.arrays[: len(buffers)] = [buffer.address for buffer in buffers]
        kernels.arrays[list(self._scratch)] = [buffer.address for buffer in scratch]
        kernels.control.fill(0)
        kernels.send()
        while True:
            self._launch(phases := self._expected())
            if self._waits:
                kernels.fetch()
            if kernels.control[0] == phases[-1] == last:
                break
            while step := self._hosted.get(kernels.control[0]):
                step(buffers, kernels.numbers)
                kernels.control[0] += 1
                kernels.send()
        self._visits.append(kernels.control[1:].tolist())

    def _expected(self) -> tuple[int, ...]:
        """The phases from the present one on, as far as the next that the host takes."""
        present, *visits = self._kernels.control.tolist()
        phases = []
        for n in range(present, len(self._loops)):
            if n in self._hosted:
                break
            if not self._loops[n]:
                count = 1
            elif n == present:
                count = 1 + visits[n] // 2
            else:
                count = max((earlier[n] for earlier in self._visits), default=1)
            phases += [n] * _rounded(count)
        return tuple(phases)

    def _launch(self, phases: tuple[int, ...]) -> None:
        """A first run is not captured: it may be the only one, and it loads the kernels."""
        backend = self._backend
        if backend.captures and self._visits and (captured := self._graph(phases)):
            captured[0].launch()
            backend.counts.update(calls=1, launches=captured[1])
        else:
            self._kernels.launch(phases)

    def _capture(self, phases: tuple[int, ...]) -> tuple[Any, int] | None:
        """The graph, and the number of its kernels."""
        try:
            with cupy.cuda.Stream(non_blocking=True) as stream:
                stream.begin_capture()
                try:
                    count = self._kernels.launch(phases, captured=True)
                finally:
                    graph = stream.end_capture()
        except RuntimeError as error:
            self._backend.captures = False
            warnings.warn(
                f"CUDA graphs cannot be captured here ({error}); launching kernels one by one, "
                "which is slower on small meshes",
                stacklevel=1,
            )
            return None
        self._backend.counts["captures"] += 1
        return graph, count
