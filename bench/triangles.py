"""Poisson's equation on a million triangles, from a user's own matrix: `cg` against scipy's.

Linear elements on a jittered mesh with random diagonals, and Jacobi's preconditioner in both. The
times include taking the matrix over, but no compilation. Each rank reads its own rows alone. A
memory is the growth of a process's peak from before it reads them.

    python bench/triangles.py [TRIANGLES]
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from scipy import sparse
from scipy.sparse import linalg

import hpcls_kernels as hk

TOLERANCE = 1e-8


def stiffness(triangles: int) -> sparse.csr_array:
    """On the inner vertices of the unit square."""
    n, rng = round((triangles / 2) ** 0.5), np.random.default_rng(0)
    index = np.arange((n + 1) ** 2).reshape(n + 1, n + 1)
    points = np.indices(index.shape).reshape(2, -1).T + rng.uniform(-0.2, 0.2, (index.size, 2))
    quads = np.array([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]]).reshape(
        4, -1
    )
    quads = np.where(rng.random(n * n) < 0.5, quads, np.roll(quads, 1, 0))
    corners = np.hstack([quads[:3], quads[[0, 2, 3]]]).T
    edges = points[np.roll(corners, 1, 1)] - points[np.roll(corners, 2, 1)]
    areas = abs(edges[:, 0, 0] * edges[:, 1, 1] - edges[:, 0, 1] * edges[:, 1, 0]) / 2
    local = np.einsum("tia,tja->tij", edges, edges) / (4 * areas[:, None, None])
    places = corners.repeat(3, 1).ravel(), np.tile(corners, 3).ravel()
    inner = index[1:-1, 1:-1].ravel()
    return sparse.csr_array((local.ravel(), places))[inner][:, inner]


def read_rows(folder: Path, own: slice, size: int) -> sparse.csr_array:
    def read(name: str, kind: type, start: int, stop: int) -> np.ndarray:
        return np.fromfile(folder / name, kind, stop - start, offset=start * kind().itemsize)

    starts = read("indptr", np.int32, own.start, own.stop + 1)
    span = int(starts[0]), int(starts[-1])
    entries = read("data", np.float64, *span), read("indices", np.int32, *span)
    return sparse.csr_array((*entries, starts - starts[0]), (own.stop - own.start, size))


def solve(backend: hk.Backend, rows: sparse.csr_array, space: hk.Space) -> np.ndarray:
    (own,) = backend.region(space)
    jacobi = backend.vector(space, lambda _: 1 / rows.diagonal(own.start))
    matrix = hk.Sparse.from_rows(rows, space, space)
    return backend.owned(hk.cg(matrix, backend.vector(space, 1), TOLERANCE, jacobi))


def peak_memory() -> int:
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def measure(solver: str, folder: Path) -> None:
    backend = hk.get_backend(None if solver == "scipy" else solver, threads=1)
    small = hk.flat_space(64)
    solve(backend, sparse.eye(64, format="csr")[backend.region(small)[0]], small)  # compiles
    space = hk.flat_space((folder / "indptr").stat().st_size // 4 - 1)
    before = psutil.Process().memory_info().rss
    rows = read_rows(folder, backend.region(space)[0], space.size)
    start = time.perf_counter()
    if solver == "scipy":
        jacobi = sparse.diags(1 / rows.diagonal())
        found, _ = linalg.cg(rows, np.ones(space.size), rtol=TOLERANCE, M=jacobi)
    else:
        found = solve(backend, rows, space)
    own = time.perf_counter() - start, peak_memory() - before, peak_memory(), found.max()
    if figures := [backend.team.maximum(x) for x in own] * (backend.team.rank == 0):
        print(json.dumps(figures))


def main(triangles: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        matrix = stiffness(triangles)
        for name, kind in (("indptr", np.int32), ("indices", np.int32), ("data", np.float64)):
            getattr(matrix, name).astype(kind).tofile(Path(folder, name))

        def run(solver: str, ranks: int = 0) -> list[float]:
            command = [sys.executable, __file__, solver, folder]
            launcher = ["mpirun", "--oversubscribe", "-n", str(ranks)] * bool(ranks)
            one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
            return json.loads(subprocess.check_output(launcher + command, env=one_thread))

        scipy, ours, one, two, four = (
            run("scipy"),
            run("cpu"),
            *(run("petsc", n) for n in (1, 2, 4)),
        )
    print(f"{matrix.shape[0]} unknowns; scipy takes {scipy[0]:.1f} s")
    error = max(abs(x[3] / scipy[3] - 1) for x in (ours, four))
    print(f"largest value, over scipy's, less 1: {error:.0e}")
    print(f"time on one thread, over scipy's: {ours[0] / scipy[0]:.2f}")
    print(f"speed of two ranks, over one's: {one[0] / two[0]:.2f}")
    print(f"a rank's memory on four, over one's: {four[1] / one[1]:.0%} of {one[1] / 1e6:.0f} MB")
    print(f"the same with Python and its libraries: {four[2] / one[2]:.0%}")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        measure(sys.argv[1], Path(sys.argv[2]))
    else:
        main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
