"""The time and memory of a uniform mesh over those of a mesh with levels, on one core.

    python bench/levels.py [bubble] [drop] [octree]

Compilation is left out, and regrids count. It takes about a quarter of an hour, and 6 GB.
"""

from __future__ import annotations

import math
import multiprocessing
import resource
import sys
from collections.abc import Iterator
from typing import NamedTuple

from turns import Line

import hpcls
from hpcls.benchmark import machine, workloads
from hpcls.cli.options import print_table
from hpcls_kernels import get_backend

_CELL = 2e-3 / 64  # of the drop's finest level, in m


class Cost(NamedTuple):
    seconds: float
    peak: int  # bytes
    regrid_peak: int  # after one more regrid, in case there was none
    regrid_steps: float  # what that cost
    cells: float
    regrids: int


def _peak() -> int:
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _run(case: hpcls.Case, start: float, end: float) -> Cost:
    simulation = hpcls.Simulation(case, threads=1)
    simulation.step(2)  # each scheme's first step maps its memory
    while simulation.time < start:
        simulation.step()
    clock, began, rows = simulation.backend.clock(), simulation.time, [simulation.diagnostics]
    while simulation.time < end:
        simulation.step()
        rows.append(simulation.diagnostics)
    seconds, peak = simulation.backend.clock() - clock, _peak()
    if levels := simulation._computation.levels:
        levels.regrid(simulation._stepper, levels.leaves.tree)
    return Cost(
        seconds / (simulation.time - began) * (end - start),
        peak,
        _peak(),
        (simulation.backend.clock() - clock - seconds) / seconds * (len(rows) - 1),
        sum(row["cells"] for row in rows) / len(rows),
        len({row["regridded"] for row in rows}) - 1,
    )


def cost(case: hpcls.Case, start: float, end: float) -> Cost:
    """Of a stretch of time, in a process of its own."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_run, (case, start, end))


def bubble() -> Iterator[Line]:
    meshes = {"cells": [1024, 2048]}, {"cells": [64, 128], "levels": 5}
    whole, refined = (cost(hpcls.load_case("bubble-1", mesh=x), 0.002, 0.022) for x in meshes)
    name = "bubble 1 at 1024 x 2048, from t = 0.002 to 0.022"
    yield name, whole.seconds / refined.seconds, "at least 3; aim 8"
    yield f"  share of the cells, with {refined.regrids} regrids", refined.cells / whole.cells, ""


def _drop(finest: int, levels: int) -> hpcls.Case:
    """Of water in air, 64 cells across, a little out of round."""
    mesh = {"cells": [finest >> levels - 1] * 3, "lower": [0] * 3, "upper": [finest * _CELL] * 3}
    centre = [finest * _CELL / 2 + x * _CELL for x in (2.6, 5.1, -7.7)]
    return hpcls.load_case(
        mesh=mesh | {"levels": levels},
        fluids={"density": [998, 1.2], "viscosity": [1e-3, 1.8e-5], "surface_tension": 0.072},
        shape=[{"kind": "ellipsoid", "center": centre, "semi_axes": [1.1e-3, 1e-3, 0.9e-3]}],
        time={"end": 1},
    )


def drop() -> Iterator[Line]:
    """The uniform 512³ goes by the cost per cell of 256³, in which the band's share is larger."""
    whole, refined = cost(_drop(256, 1), 5e-5, 1e-4), cost(_drop(512, 5), 5e-5, 6e-4)
    slower = 8 * whole.seconds / 5e-5 / (refined.seconds / 5.5e-4)
    yield "a drop 64 cells across in 512³, up to t = 0.6 ms", slower, "at least 8; aim 25"
    yield "  its peak memory", 8 * whole.peak / refined.peak, "at least 10"
    yield "  the same, with a regrid", 8 * whole.peak / refined.regrid_peak, "at least 10"
    yield "  steps that a regrid costs", refined.regrid_steps, ""
    share = refined.cells / math.prod([512] * 3)
    yield f"  share of the cells, with {refined.regrids} regrids", share, ""


def octree() -> Iterator[Line]:
    """A viscous drop, 32 cells across. Basilisk's octree takes 738 SpMVs per τ, and 105 MB."""
    box = {"lower": [-8] * 3, "upper": [8] * 3}
    levels = box | {"cells": [16] * 3, "levels": 5}
    stretched = (
        box | {"cells": [80] * 3} | {x: {"refine": [-1.5, 1.5], "growth": 1.2} for x in "xyz"}
    )
    yardstick, plain = machine.yardstick(), get_backend("cpu", fuse=False)
    for name, mesh, interface, targets in (
        ("levels", levels, "vof", ("at most 150; aim 60", "at most 500; aim 200")),
        ("levels", levels, "level-set", ("at most 300; aim 150", "")),
        ("a stretched mesh", stretched, "level-set", ("at most 170", "")),
    ):
        case = hpcls.load_case(
            mesh=mesh,
            fluids={"density": [1, 1e-3], "viscosity": [3.7e-3, 6.7e-5], "surface_tension": 1},
            shape=[
                {"kind": "ellipsoid", "center": [0.08, 0.16, -0.24], "semi_axes": [1.1, 1, 0.9]}
            ],
            scheme={"interface": interface},
            time={"end": 1},
        )
        found, taus = cost(case, 0, 0.5), 0.5 / workloads.capillary_time(case)
        spmvs = found.seconds / machine.median_seconds(yardstick, plain, 1)
        yield f"{name}, {interface}: reference SpMVs per τ, up to t = 0.5", spmvs / taus, targets[0]
        yield "  peak memory, MB", found.peak / 1e6, targets[1]
        if case.levels > 1:
            yield "  steps that a regrid costs", found.regrid_steps, "at most 2"


if __name__ == "__main__":
    groups = {"bubble": bubble, "drop": drop, "octree": octree}
    if set(sys.argv[1:]) - set(groups):
        sys.exit(__doc__)
    for name in sys.argv[1:] or groups:
        print_table([(what, f"{value:.4g}", target) for what, value, target in groups[name]()])
