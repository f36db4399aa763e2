"""The project's speed and memory targets, each as a ratio within this one run.

    python bench/targets.py [steps] [parallel] [kernels] [memory] [start]

The two sides of a ratio take turns, and the median of several rounds counts, because the speed
of a shared machine drifts. It needs about 8 GB, and MPI for the lines about ranks.
"""

from __future__ import annotations

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hpcls.benchmark import machine, workloads
from hpcls.benchmark.machine import Task
from hpcls.cli.options import print_table
from hpcls_kernels import Backend, get_backend

#: What is measured, its value, and what it must be and should be.
Line = tuple[str, float, str]
_HPCLS = [sys.executable, "-m", "hpcls"]
_PEAK = """
import os, resource, hpcls.cli
assert hpcls.cli.main() == 0
os.write(2, b"peak %d\\n" % resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def cpu(threads: int = 1, fuse: bool = True) -> Backend:
    return get_backend("cpu", fuse, threads)


def ratio(above: Task, below: Task, rounds: int = 9) -> float:
    clock = cpu(fuse=False)
    return statistics.median(
        machine.median_seconds(above, clock, 0.05) / machine.median_seconds(below, clock, 0.05)
        for _ in range(rounds)
    )


def step(
    cells: tuple[int, ...], density_ratio: float = 1, threads: int = 1, fuse: bool = True
) -> Task:
    return workloads.step(density_ratio, cpu(threads, fuse), cells).task


def steps() -> Iterator[Line]:
    yardstick, base = machine.yardstick(), step((512, 512))
    yield "512² step, in yardsticks", ratio(base, yardstick), "at most 16; aim 6"
    yield "the same at 1000:1", ratio(step((512, 512), 1000), yardstick), "at most 70; aim 30"
    yield "512² plain step over fused", ratio(step((512, 512), fuse=False), base, 3), "at least 5"
    yield (
        "cost per cell, 2048² over 512²",
        ratio(step((2048, 2048)), base, 5) / 16,
        "at most 1.4; aim 1.1",
    )
    yield (
        "cost per cell, 128³ over 512²",
        ratio(step((128, 128, 128)), base, 5) / 8,
        "at most 2.5; aim 1.6",
    )


def _heavy_steps(*launches: tuple[list[str], list[str]]) -> float:
    """Seconds per 1024² step at 1000:1, for some runs at once: each a launcher and options."""
    with tempfile.TemporaryDirectory() as folder:
        case = [
            "ellipse",
            "--set=mesh.cells=[1024,1024]",
            "--set=fluids.density=[1,1e-3]",
            "--set=time.max_steps=12",
            "--set=output.figures=false",
        ]
        runs = [
            subprocess.Popen(
                [*launcher, *_HPCLS, "run", *case, *options, f"--out={folder}/{n}"],
                stdout=subprocess.DEVNULL,
            )
            for n, (launcher, options) in enumerate(launches)
        ]
        if any(run.wait() for run in runs):
            sys.exit("a run failed")
        return statistics.mean(
            json.loads(path.read_text())["seconds_per_step"]
            for path in Path(folder).glob("*/summary.json")
        )


def parallel() -> Iterator[Line]:
    yield (
        "two threads over one, 1024²",
        ratio(step((1024, 1024)), step((1024, 1024), threads=2)),
        "at least 1.6; aim 1.9",
    )
    one: tuple[list[str], list[str]] = [], ["--backend=petsc"]
    rounds = []
    for _ in range(3):
        alone, ranks = _heavy_steps(one), _heavy_steps((["mpirun", "-n", "2"], []))
        rounds.append(
            [
                alone / ranks,
                ranks / _heavy_steps(([], ["--threads=2"])),
                2 * alone / _heavy_steps(one, one),
            ]
        )
    speed_up, against_threads, ceiling = np.median(rounds, axis=0)
    yield "two ranks over one, 1024² at 1000:1", speed_up, "at least 1.6; aim 1.9"
    yield "  two unconnected runs at once, over one", ceiling, "what the machine allows"
    yield "two ranks' time over two threads'", against_threads, "at most 1.3; aim 1.0"


def kernels() -> Iterator[Line]:
    triad, streamed = machine.triad(1)
    for kind in ("spmv", "axpy", "dot"):
        task, moved, _ = workloads.KINDS[kind].build(cpu(), (4608, 4608))
        assert moved
        yield (
            f"{kind} out of cache, share of streaming",
            ratio(triad, task) * moved / streamed,
            "at least 0.7; aim 0.9",
        )
    for edge in (512, 2048):
        matrix, x = machine.five_point(edge), np.ones(edge**2)
        speed = ratio(lambda: matrix @ x, workloads.general(cpu(), matrix).task)  # noqa: B023
        yield f"general CSR, {edge}², speed over scipy's", speed, "at least 1; aim 1.3"


def _peak_bytes(ranks: int, edge: int, *options: str) -> float:
    """Of the largest rank, from set-up to the last checkpoint, on the 1000:1 ellipsoid."""
    with tempfile.TemporaryDirectory() as folder:
        command = [
            *(["mpirun", "--oversubscribe", "-n", str(ranks)] * bool(ranks)),
            sys.executable,
            "-c",
            _PEAK,
            "run",
            "ellipsoid",
        ]
        command += [
            f"--set=mesh.cells={[edge] * 3}",
            "--set=fluids.density=[1,1e-3]",
            "--set=time.max_steps=3",
        ]
        said = subprocess.run(
            [*command, "--set=output.figures=false", f"--out={folder}", *options],
            capture_output=True,
            text=True,
            check=True,
        )
    return 1024 * max(
        int(line.split()[1]) for line in said.stderr.splitlines() if line.startswith("peak")
    )


def memory() -> Iterator[Line]:
    yield "peak bytes a cell, 256³ at 1000:1", _peak_bytes(0, 256) / 256**3, "at most 400; aim 250"
    four, one = (
        _peak_bytes(n, 128, "--backend=petsc") - _peak_bytes(n, 16, "--backend=petsc")
        for n in (4, 1)
    )
    yield "peak per rank, 4 ranks over 1, 128³", four / one, "at most 0.4"


def start() -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as folder:
        command = [
            *_HPCLS,
            "run",
            "ellipse",
            "--set=time.max_steps=1",
            "--set=output.figures=false",
            "--overwrite",
            f"--out={folder}/run",
        ]
        for name, target in (("first run", "at most 15"), ("later run", "at most 2")):
            began = time.perf_counter()
            subprocess.run(
                command, env=os.environ | {"HPCLS_CACHE": folder}, capture_output=True, check=True
            )
            yield f"seconds through one step, {name}", time.perf_counter() - began, target


if __name__ == "__main__":
    groups = {group.__name__: group for group in (steps, parallel, kernels, memory, start)}
    if set(sys.argv[1:]) - set(groups):
        sys.exit(__doc__)
    for group_name in sys.argv[1:] or groups:
        print_table(
            (f"{name:<42}", f"{value:8.3g}", target) for name, value, target in groups[group_name]()
        )
