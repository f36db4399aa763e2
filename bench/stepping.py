"""The steps that the benchmarks time: the ellipse or ellipsoid, once they have settled."""

from __future__ import annotations

from typing import Any

import hpcls
from hpcls.benchmark import workloads
from hpcls.measure.probes import Probes


class Stepping:
    def __init__(
        self,
        cells: tuple[int, ...] = (512, 512),
        density_ratio: float = 1000,
        threads: int | None = 1,
        fuse: bool = True,
        settle: int = 20,
        **tables: Any,
    ) -> None:
        case = hpcls.load_case(workloads.ellipse(cells, density_ratio), **tables)
        self.simulation = simulation = hpcls.Simulation(case, threads=threads, fuse=fuse)
        simulation.step(settle if fuse else 1)
        run = simulation._computation
        self._probes = Probes(run) if Probes.wanted(run) else None

    def __call__(self, count: int = 5) -> float:
        """Seconds for one step, with its rows."""
        simulation = self.simulation
        start = simulation.backend.clock()
        for _ in range(count):
            simulation.step()
            assert simulation.diagnostics
            if self._probes:
                self._probes.rows()
        return (simulation.backend.clock() - start) / count

    def seconds_per_tau(self, least: float = 0.3) -> float:
        seconds, before = 0.0, self.simulation.time
        while seconds < least:
            seconds += self(1)
        tau = workloads.capillary_time(self.simulation.case)
        return seconds * tau / (self.simulation.time - before)
