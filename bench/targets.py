"""The project's speed and memory targets, each as a ratio within this one run.

    python bench/targets.py [steps] [sharp] [bubble] [creeping] [threads] [ranks] [kernels] [memory]
                            [start] [clang] [output] [sides] [columns] [solids] [traffic]
                            [materials] [small]

The two sides of a ratio take turns, and the median of several rounds counts, because the speed
of a shared machine drifts. It needs about 8 GB, and MPI for the lines about ranks.
"""

from __future__ import annotations

import contextlib
import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from unittest import mock

import numpy as np
from devices import columns, sides, solids
from materials import materials
from stepping import Stepping
from traffic import traffic
from turns import Line, in_turns

import hpcls
from hpcls.benchmark import machine, workloads
from hpcls.benchmark.machine import Task
from hpcls.cli.options import print_table
from hpcls_kernels import Backend, get_backend

_HPCLS = [sys.executable, "-m", "hpcls"]
_YARDSTICK = cache(machine.yardstick)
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


def yardstick() -> float:
    return machine.median_seconds(_YARDSTICK(), cpu(fuse=False), 0.05)


def steps() -> Iterator[Line]:
    light, heavy = (Stepping((512, 512), ratio).seconds_per_tau for ratio in (1, 1000))
    yield "512² ellipse, reference SpMVs per τ", in_turns(light, yardstick), "at most 7; aim 5"
    yield "the same at 1000:1", in_turns(heavy, yardstick), "at most 12; aim 10"
    plain = Stepping((512, 512), 1, fuse=False).seconds_per_tau
    yield "512² plain over fused", in_turns(plain, light, 3), "at least 5"
    for cells, name, target in (
        ((128, 128, 128), "128³", "at most 1.9; aim 1.5"),
        ((2048, 2048), "2048²", "at most 1.3; aim 1"),
    ):
        cost = in_turns(partial(Stepping(cells, 1000).seconds_per_tau, 2), heavy, 3)
        yield (
            f"per cell and τ at 1000:1, {name} over 512²",
            cost * 512**2 / math.prod(cells),
            target,
        )


def sharp() -> Iterator[Line]:
    vof = Stepping(scheme={"interface": "vof"}).seconds_per_tau
    yield (
        "512² at 1000:1 with vof, reference SpMVs per τ",
        in_turns(vof, yardstick),
        "at most 10; aim 6",
    )
    yield "the level set's time over that", in_turns(Stepping().seconds_per_tau, vof), ""


def bubble() -> Iterator[Line]:
    backend, case, rounds = cpu(), hpcls.load_case("bubble-1"), []
    for _ in range(5):
        simulation = hpcls.Simulation(case, backend)
        assert simulation.diagnostics
        backend.native_seconds()
        start = backend.clock()
        while simulation.time < case.time.end:
            simulation.step()
            assert simulation.diagnostics
        seconds = backend.clock() - start
        rounds.append([seconds / yardstick(), 1 - sum(backend.native_seconds().values()) / seconds])
    yardsticks, python = np.median(rounds, axis=0)
    yield "bubble 1, reference SpMVs for the time loop", yardsticks, "at most 800; aim 300"
    yield "Python's share of that", python, "at most 0.1; aim 0.03"


def small() -> Iterator[Line]:
    for interface in ("level-set", "vof"):
        stepping = Stepping((48, 48), scheme={"interface": interface}, time={"end": 1000})
        backend = stepping.simulation.backend
        backend.native_seconds()
        seconds = 1000 * stepping(1000)
        share = 1 - sum(backend.native_seconds().values()) / seconds
        yield f"Python's share on 48², {interface}", share, "at most 0.12; aim 0.05"


def creeping() -> Iterator[Line]:
    """`hpcls validate` compares their results with those of short steps."""
    for name in ("honey-drop", "two-layer-shear"):
        yield f"steps for {name}", hpcls.Simulation(name, threads=1).run()["steps"], "at most 300"


@contextlib.contextmanager
def _busy_process() -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as process:
        try:
            yield
        finally:
            process.kill()


def threads() -> Iterator[Line]:
    one, two = (Stepping((1024, 1024), 1000, count).seconds_per_tau for count in (1, 2))
    yield (
        "two threads over one, 1024² at 1000:1",
        in_turns(partial(one, 1), partial(two, 1)),
        "at least 1.7; aim 1.9",
    )
    pairs = [
        [Stepping((edge, edge), ratio, count).seconds_per_tau for count in (None, 1)]
        for edge, ratio in ((64, 1), (128, 1), (128, 1000), (256, 1), (512, 1000))
    ]
    worst = max(in_turns(*pair) for pair in pairs)  # type: ignore[arg-type]
    yield "default threads' time over one's, at worst", worst, "at most 1.1"
    with _busy_process():
        worst = max(in_turns(*pair, 5) for pair in pairs)  # type: ignore[arg-type, call-arg]
    yield "the same beside a busy process", worst, "at most 1.5"


def _heavy_steps(*launches: tuple[list[str], list[str]], count: int = 12) -> float:
    """Seconds per 1024² step at 1000:1, for some runs at once: each a launcher and options."""
    with tempfile.TemporaryDirectory() as folder:
        case = [
            "ellipse",
            "--set=mesh.cells=[1024,1024]",
            "--set=fluids.density=[1,1e-3]",
            f"--set=time.max_steps={count}",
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


def ranks() -> Iterator[Line]:
    one: tuple[list[str], list[str]] = [], ["--backend=petsc"]
    two: tuple[list[str], list[str]] = ["mpirun", "-n", "2"], []
    rounds = []
    for _ in range(3):
        alone, both = _heavy_steps(one), _heavy_steps(two)
        rounds.append(
            [
                alone / both,
                both / _heavy_steps(([], ["--threads=2"])),
                2 * alone / _heavy_steps(one, one),
            ]
        )
    speed_up, against_threads, ceiling = np.median(rounds, axis=0)
    yield "two ranks over one, 1024² at 1000:1", speed_up, "at least 1.8; aim 1.95"
    longer = (partial(_heavy_steps, x, count=50) for x in (one, two))
    yield "  over 50 steps, not 12", in_turns(*longer, 3), "the first one maps the memory"  # type: ignore[arg-type, call-arg]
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
    yield "peak bytes a cell, 256³ at 1000:1", _peak_bytes(0, 256) / 256**3, "at most 260; aim 200"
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


def clang() -> Iterator[Line]:
    for cells in ((512, 512), (64, 64, 64)):
        costs = {}
        for compiler in ("clang", "gcc"):
            with mock.patch.dict(os.environ, CC=compiler):
                costs[compiler] = Stepping(cells, 1000).seconds_per_tau
        slower = in_turns(costs["clang"], costs["gcc"])
        yield f"clang's step over gcc's, {len(cells)}D at 1000:1", slower, "at most 1.3"


def output() -> Iterator[Line]:
    rounds = []
    for _ in range(3):
        with tempfile.TemporaryDirectory(dir=".") as folder:
            settings = "mesh.cells=[160,160,160]", "time.max_steps=1", "output.figures=false"
            command = ["mpirun", "-n", "2", *_HPCLS, "run", "ellipsoid", f"--out={folder}"]
            subprocess.run(
                [*command, *(f"--set={x}" for x in settings)], capture_output=True, check=True
            )
            ours = json.loads(Path(folder, "summary.json").read_text())["writing_seconds"]
            files = (max(Path(folder, name).iterdir()) for name in ("fields", "checkpoints"))
            content, start = b"".join(map(Path.read_bytes, files)), time.perf_counter()
            with open(f"{folder}/plain", "wb", 0) as plain:
                plain.write(content)
                os.fsync(plain.fileno())
            rounds.append(sum(ours.values()) / (time.perf_counter() - start))
    yield (
        "160³ output on two ranks over a plain write",
        statistics.median(rounds),
        "at most 2; aim 1.2",
    )


if __name__ == "__main__":
    every = steps, sharp, bubble, creeping, threads, ranks, kernels, memory, start, clang, output
    groups = {
        group.__name__: group
        for group in (*every, small, sides, columns, solids, traffic, materials)
    }
    if set(sys.argv[1:]) - set(groups):
        sys.exit(__doc__)
    for group_name in sys.argv[1:] or groups:
        print_table(
            (f"{name:<42}", f"{value:8.3g}", target) for name, value, target in groups[group_name]()
        )
