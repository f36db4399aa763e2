"""The time and memory of meshes with levels, on one core unless a row says otherwise.

    python bench/levels.py [bubble] [drop] [octree] [leaf] [start] [ranks] [jet]

Compilation is left out, and regrids count. It takes about 20 minutes, and 6 GB. `ranks` needs
MPI.
"""

from __future__ import annotations

import json
import math
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

from turns import Line, in_turns

import hpcls
from hpcls.benchmark import machine, workloads
from hpcls.case.tables import DETAIL
from hpcls.cli.options import print_table
from hpcls_kernels import get_backend

_CELL = 2e-3 / 64  # of the drop's finest level, in m
_BOX = {"lower": [-8] * 3, "upper": [8] * 3}
_LEVELS = _BOX | {"cells": [16] * 3, "levels": 5}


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


def _viscous_drop(mesh: dict[str, Any], interface: str = "vof", **tables: Any) -> hpcls.Case:
    count = len(mesh["cells"])
    shape = {"center": [0.08, 0.16, -0.24][:count], "semi_axes": [1.1, 1, 0.9][:count]}
    return hpcls.load_case(
        mesh=mesh,
        fluids={"density": [1, 1e-3], "viscosity": [3.7e-3, 6.7e-5], "surface_tension": 1},
        shape=[shape | {"kind": "ellipsoid"}],
        scheme={"interface": interface},
        time={"end": 1},
        **tables,
    )


def octree() -> Iterator[Line]:
    """A viscous drop, 32 cells across. Basilisk's octree takes 738 SpMVs per τ, and 105 MB."""
    stretched = (
        _BOX | {"cells": [80] * 3} | {x: {"refine": [-1.5, 1.5], "growth": 1.2} for x in "xyz"}
    )
    yardstick, plain = machine.yardstick(), get_backend("cpu", fuse=False)
    for name, mesh, interface, targets in (
        ("levels", _LEVELS, "vof", ("at most 150; aim 60", "at most 500; aim 200")),
        ("levels", _LEVELS, "level-set", ("at most 300; aim 150", "")),
        ("a stretched mesh", stretched, "level-set", ("at most 170", "")),
    ):
        case = _viscous_drop(mesh, interface)
        found, taus = cost(case, 0, 0.5), 0.5 / workloads.capillary_time(case)
        spmvs = found.seconds / machine.median_seconds(yardstick, plain, 1)
        yield f"{name}, {interface}: reference SpMVs per τ, up to t = 0.5", spmvs / taus, targets[0]
        yield "  peak memory, MB", found.peak / 1e6, targets[1]
        if case.levels > 1:
            yield "  steps that a regrid costs", found.regrid_steps, "at most 2"


def _step_seconds(simulation: hpcls.Simulation) -> float:
    """Of the next two steps, for each cell, without their regrids."""
    stepper, start = simulation._stepper, simulation.backend.clock()
    for _ in range(2):
        stepper.step(simulation.case.time.end)
    return (simulation.backend.clock() - start) / 2 / simulation.diagnostics["cells"]


def leaf() -> Iterator[Line]:
    """That drop again. The uniform box has the finest cells, and about as many as there are
    leaves."""
    for count, coarsest, levels in ((2, 64, 6), (3, 16, 5)):
        boxes = [{"lower": [-x] * count, "upper": [x] * count} for x in (8, count / 1.5)]
        finest = round((coarsest << levels - 1) * boxes[1]["upper"][0] / 8)
        meshes = (
            boxes[0] | {"cells": [coarsest] * count, "levels": levels},
            boxes[1] | {"cells": [finest] * count},
        )
        for interface in ("vof", "level-set"):
            runs = [hpcls.Simulation(_viscous_drop(x, interface), threads=1) for x in meshes]
            for run in runs:
                run.step(4)
            ratio = in_turns(partial(_step_seconds, runs[0]), partial(_step_seconds, runs[1]), 3)
            yield (
                f"{count}D, {interface}: a leaf's step over a uniform cell's",
                ratio,
                "at most 3; aim 2",
            )


def _first_step(case: hpcls.Case) -> float:
    """In a new process, with the compiler's."""
    hpcls.Simulation(case, threads=1).step()
    return sum(os.times()[:4])


def start() -> Iterator[Line]:
    post = [{"kind": "sphere", "center": [1.5, 1.2, 0], "radius": 0.4}]
    small = {"cells": [48] * 3, "lower": [-2] * 3, "upper": [2] * 3}
    for name, mesh, tables in (("levels", _LEVELS, {}), ("a solid", small, {"solid": post})):
        for interface in ("vof", "level-set"):
            with (
                tempfile.TemporaryDirectory() as cache,
                mock.patch.dict(os.environ, HPCLS_CACHE=cache),
                multiprocessing.get_context("spawn").Pool(1) as pool,
            ):
                seconds = pool.apply(_first_step, (_viscous_drop(mesh, interface, **tables),))
            yield (
                f"{name}, {interface}: processor seconds through a first step",
                seconds,
                "at most 25; aim 10",
            )


def _on_rank() -> None:
    """Rank 0 prints the figures of the same drop, 96 cells across."""
    simulation = hpcls.Simulation(_viscous_drop(_BOX | {"cells": [24] * 3, "levels": 6}), "petsc")
    simulation.step(2)
    backend, cells = simulation.backend, simulation.diagnostics["cells"]
    backend.counts.clear()
    seconds, counts = _step_seconds(simulation), dict(backend.counts)
    found = {"cells": cells, "seconds": seconds, "peak": backend.team.maximum(_peak())}
    if backend.team.rank == 0:
        print(json.dumps(found | {name: x / 2 for name, x in counts.items()}))


def on_ranks(count: int) -> dict[str, float]:
    command = ["mpirun", "--oversubscribe", "-n", str(count), sys.executable, __file__, "--rank"]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def ranks() -> Iterator[Line]:
    one, two, four = map(on_ranks, (1, 2, 4))
    yield (
        f"{one['cells']} leaves: two ranks' speed over one's",
        one["seconds"] / two["seconds"],
        "at least 1.7; aim 1.9",
    )
    yield "  peak memory on one, MB", one["peak"] / 1e6, ""
    yield "  that of a rank on four, over that", four["peak"] / one["peak"], "at most 0.4; aim 0.3"
    for name in ("exchanges", "messages", "bytes", "reductions"):
        yield f"  {name} in a step of rank 0 of four", four[name], ""


def _burst(detail: float, interface_level: int) -> tuple[float, float]:
    """Its seconds, and the speed of its first drop."""
    tables, mesh = hpcls.load_case("bursting-bubble").tables(), {"cells": [20, 36], "levels": 6}
    tables["mesh"] = {x: tables["mesh"][x] for x in ("lower", "upper", "axisymmetric")} | mesh
    case = hpcls.load_case(
        tables,
        mesh={"interface_level": interface_level, "detail": detail},
        output={"figures": False},
    )
    with tempfile.TemporaryDirectory() as folder:
        summary = hpcls.Simulation(case, threads=1).run(f"{folder}/run")
        drops = hpcls.load(f"{folder}/run").drops
    flying = (drops["fluid"] == "inside") & (drops["volume"] < 1e-12) & (drops["centroid_y"] > 3e-4)
    return summary["steps"] * summary["seconds_per_step"], drops["velocity_y"][flying][0]


def jet() -> Iterator[Line]:
    """`bursting-bubble` with 256 of the finest cells across. The two runs go side by side."""
    name = "a bursting bubble's time with interface_level, over that without"
    for detail in (DETAIL, 4 * DETAIL):
        with multiprocessing.get_context("spawn").Pool(2) as pool:
            (seconds, speed), (whole, expected) = pool.map(partial(_burst, detail), (3, 6))
        yield f"{name}, at mesh.detail = {detail}", seconds / whole, "at most 0.5; aim 0.2"
        yield (
            f"  its first drop's speed, over {expected:.1f} m/s",
            speed / expected,
            "within 0.1 of 1",
        )


if __name__ == "__main__":
    groups = {x.__name__: x for x in (bubble, drop, octree, leaf, start, ranks, jet)}
    if sys.argv[1:] == ["--rank"]:
        _on_rank()
    elif set(sys.argv[1:]) - set(groups):
        sys.exit(__doc__)
    else:
        for name in sys.argv[1:] or groups:
            print_table([(what, f"{value:.4g}", target) for what, value, target in groups[name]()])
