"""Measuring workloads on one backend."""

from __future__ import annotations

import contextlib
import gc
import math
import time
import tracemalloc
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from scipy import io, sparse

from hpcls_kernels import Backend

from ..errors import InputError
from ..inputs.memory import available
from . import machine
from .workloads import KINDS, Cells, Workload, capillary_time, general

Record = dict[str, Any]


def read_matrix(path: Path) -> Any:
    try:
        matrix = sparse.csr_array(io.mmread(path))
    except (OSError, ValueError, MemoryError) as error:
        raise InputError(f"cannot read {path} as a Matrix Market file: {error}") from None
    if matrix.dtype.kind == "c" or not min(matrix.shape):
        raise InputError(f"{path} must hold a real matrix with at least one row and column")
    return matrix


def _brief_sizes(kind: str, backend: Backend) -> list[Cells]:
    """One in cache and one out of it. Plain solves and steps are too slow for the second."""
    whole = kind.startswith(("pressure", "step"))
    larger = (
        [(512, 512)] * backend.fused if whole else [(2048, 2048) if backend.fused else (1024, 1024)]
    )
    return [(128, 128), *larger]


def _long_sizes(kind: str, backend: Backend) -> Iterator[Cells]:
    """From within the cache to ten times past it, as far as the memory goes."""
    footprint, edge = KINDS[kind].footprint[not backend.fused], 128
    memory = -backend.team.maximum(-(backend.device_memory() or available()[0]))
    while True:
        yield edge, edge
        if footprint * edge**2 >= 10 * machine.cache_bytes() or 16 * footprint * edge**2 > memory:
            return
        edge *= 2


@contextlib.contextmanager
def _timing_kernels(backend: Backend, seconds: Counter[str]) -> Iterator[None]:
    """On a plain backend, time the three kernels themselves."""

    def timed(name: str, kernel: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*arguments: Any) -> Any:
            start = time.perf_counter()
            result = kernel(*arguments)
            backend.synchronize()
            seconds[name] += time.perf_counter() - start  # type: ignore[assignment]
            return result

        return wrapper

    names = () if backend.fused else ("spmv", "axpy", "dot")
    vars(backend).update({name: timed(name, getattr(backend, name)) for name in names})
    yield
    for name in names:
        delattr(backend, name)


def _anatomy(workload: Workload, backend: Backend) -> Record:
    """Where one step's time goes, and what it sends and launches."""
    kernels: Counter[str] = Counter()
    backend.native_seconds()
    backend.counts.clear()
    start = backend.clock()
    with _timing_kernels(backend, kernels):
        workload.task()
    total = backend.clock() - start
    parts = backend.native_seconds() or kernels
    shares = {name: seconds / total for name, seconds in parts.items() if seconds}
    assert workload.simulation
    counts = {
        "iterations": workload.simulation.diagnostics["pressure_iterations"],
        **backend.counts,
    }
    return {
        "shares": shares | {"python": 1 - sum(shares.values())},
        "counts": counts,
        "taus_per_step": workload.simulation.diagnostics["dt"]
        / capillary_time(workload.simulation.case),
    }


def measure(
    new_backend: Callable[[], Backend],
    kinds: Sequence[str],
    sizes: Sequence[Cells],
    matrix: Any,
    budget: float,
    long: bool,
) -> Iterator[Record]:
    """A record for each kind and size. Each gets a new backend, with an empty pool of memory."""
    backend = new_backend()
    team, stream = backend.team, None
    if backend.device_memory() is None:
        task, traffic = machine.triad(backend.threads, team.size_on_node)
        stream = team.size * traffic / machine.median_seconds(task, backend, budget)
        del task
    jobs = [
        (kind, cells)
        for kind in kinds
        for cells in sizes or (_long_sizes if long else _brief_sizes)(kind, backend)
        if kind != "csr" or (len(cells) == 2 and team.size == 1)
    ]
    if matrix is not None:
        jobs.append(("matrix", matrix.shape[:1]))
    for kind, cells in jobs:
        backend, workload = new_backend(), None
        gc.collect()
        tracemalloc.start()
        workload = (
            general(backend, matrix) if kind == "matrix" else KINDS[kind].build(backend, cells)
        )
        peak = team.maximum(tracemalloc.get_traced_memory()[1]) * team.size
        tracemalloc.stop()
        seconds = machine.median_seconds(workload.task, backend, budget)
        yield {
            "kind": kind,
            "cells": list(cells),
            "backend": backend.name,
            "fused": backend.fused,
            "threads": backend.threads,
            "ranks": team.size,
            "seconds": seconds,
            "cells_per_second": math.prod(cells) / seconds,
            "bytes_per_second": workload.bytes and workload.bytes / seconds,
            "stream_bytes_per_second": stream,
            "bytes_per_cell": peak / math.prod(cells) if workload.simulation else None,
            **(_anatomy(workload, backend) if workload.simulation else {}),
        }
