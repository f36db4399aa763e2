"""What a result is compared with: the hardware, its streaming bandwidth, and the yardstick."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import math
import platform
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from scipy import sparse

from hpcls_kernels import Backend, BackendError
from hpcls_kernels.cores import own_cores
from hpcls_kernels.fusion.build import Compiler, processor_identity

from .._version import __version__

Task = Callable[[], object]

_TRIAD = """
void triad(double *restrict a, const double *b, const double *c, long from, long to) {
#pragma omp simd
  for (long i = from; i < to; i++) a[i] = b[i] + 3 * c[i];
}
"""


def median_seconds(task: Task, backend: Backend, budget: float) -> float:
    """Of one call on the slowest rank, after one to warm up. It takes three samples or more."""

    def timed(repeats: int) -> float:
        backend.team.maximum(0)
        start = time.perf_counter()
        for _ in range(repeats):
            task()
        backend.synchronize()
        return backend.team.maximum(time.perf_counter() - start) / repeats

    timed(1)
    times = [timed(1)]
    repeats = math.ceil(min(budget / 10, 2e-3) / times[0])
    while len(times) < 3 or sum(times) * repeats < budget:
        times.append(timed(repeats))
    return statistics.median(times)


@functools.cache
def cache_bytes() -> int:
    """Of the last level."""
    files = Path("/sys/devices/system/cpu/cpu0/cache").glob("index*/size")
    return max(
        (int(file.read_text().strip().rstrip("K")) << 10 for file in files), default=32 << 20
    )


def triad(threads: int, ranks: int = 1) -> tuple[Task, int]:
    """A plain C loop a = b + 3 c over ten times the cache, and the bytes that it names."""
    count = 10 * cache_bytes() // (24 * ranks)
    a, b, c = (np.ones(count + 99 * n) for n in range(3))
    library = None
    with contextlib.suppress(BackendError):
        library = Compiler().load(_TRIAD)
    if library is None:
        return lambda: np.add(b[:count], c[:count], out=a), 24 * count
    loop = library.triad
    loop.argtypes = [np.ctypeslib.ndpointer(float)] * 3 + [ctypes.c_long] * 2
    pool, cuts = ThreadPoolExecutor(threads), [count * n // threads for n in range(threads + 1)]
    return lambda: list(pool.map(functools.partial(loop, a, b, c), cuts, cuts[1:])), 24 * count


def five_point(edge: int) -> Any:
    line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (edge, edge))
    return sparse.csr_array(sparse.kronsum(line, line))


def yardstick() -> Task:
    """One scipy CSR product with the five-point Laplacian of a 512² mesh."""
    matrix, x = five_point(512), np.ones(512**2)
    return lambda: matrix @ x


def description() -> dict[str, Any]:
    versions = {"hpcls": __version__, "python": platform.python_version()}
    for package in ("numpy", "scipy", "mpi4py", "petsc4py", "cupy-cuda12x", "cupy-cuda13x"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    with contextlib.suppress(BackendError):
        versions["compiler"] = Compiler().version()
    names = [
        line.partition(": ")[2] for line in processor_identity().split("\n") if "model name" in line
    ]
    hardware = {
        "processor": names[0] if names else platform.machine(),
        "cores": len(own_cores()),
        "cache_bytes": cache_bytes(),
        "memory_bytes": psutil.virtual_memory().total,
        "system": platform.system(),
    }
    return {"hardware": hardware, "versions": versions}
