"""Run under mpirun by test_petsc.py: the PETSc backends against the CPU backend."""

import sys

import numpy as np
import pytest
from rank_cases import CASES, RUNS

import hpcls
import hpcls_kernels as hk
from general_matrices import check_products, check_solve
from helpers import assert_same_fields
from hpcls.solvers import multigrid
from hpcls.storage import shared
from hpcls_kernels.backends.petsc.fused import FusedPetscBackend
from random_graphs import check_against_reference, random_grid

FusedPetscBackend.redundant_cells = 40  # so that these small meshes have split coarse grids
multigrid._TWICE_FROM_CELLS = 10  # and visit one twice
shared._SLAB = 1  # and write their files in several slabs
stored = sys.argv[1]

for fuse in (False, True):
    backend = hk.get_backend("petsc", fuse)
    for seed in range(3):
        check_products(backend, seed)
        check_solve(backend, seed)
        grid = random_grid(np.random.default_rng(seed))
        check_against_reference(
            backend, seed, hk.Grid(tuple(n + 4 for n in grid.cells), grid.periodic)
        )


@hk.fused
def differences_of(x, turns):
    for axis in turns:
        across = hk.differences(x.space)[axis]
        x = across.T @ (across @ x)
    return x


if backend.team.size == 4:  # 2 x 2 boxes: a stencil along one axis needs no corner
    cells = hk.Grid((12, 12), (False, False)).space()
    for turns, neighbours in (((0,), 2), ((0, 1), 3)):
        backend.counts.clear()
        differences_of(backend.vector(cells, 1), turns)
        assert backend.counts["messages"] == neighbours

for name, pressure, fuse, sizes in RUNS:
    if backend.team.size not in sizes:
        continue
    case = hpcls.load_case(CASES[name], solver={"pressure": pressure})
    found, expected = hpcls.Simulation(case, "petsc", fuse=fuse), hpcls.load(f"{stored}/{name}")
    found.run("run" if case.probe else None, overwrite=True)
    for series in ("probes", "drops") if case.probe else ():
        for key, column in getattr(hpcls.load("run"), series).items():
            truth = getattr(expected, series)[key]
            assert list(column) == pytest.approx(list(truth), abs=1e-6), key
    if case.probe:
        written = hpcls.load("run")
        assert_same_fields(written, expected, 1e-8)
        for ours, theirs in zip(
            written.snapshots[-1][2:6], expected.snapshots[-1][2:6], strict=True
        ):
            assert ours is theirs or np.allclose(ours, theirs, 1e-7, 1e-6)
    assert found.backend.fused == fuse
    assert_same_fields(found, expected, 1e-8)
    np.testing.assert_allclose(
        found.diagnostics["mechanical"], expected.history["mechanical"][-1], rtol=1e-9
    )
