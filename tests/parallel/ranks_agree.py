"""Run under mpirun by test_petsc.py: the PETSc backends against the CPU backend."""

import sys

import numpy as np

import hpcls
import hpcls_kernels as hk
from helpers import assert_same_fields, busy, finished, small
from hpcls.solvers import multigrid
from hpcls_kernels.backends.petsc_fused import FusedPetscBackend
from random_graphs import check_against_reference, random_grid

FusedPetscBackend.redundant_cells = 40  # so that these small meshes have split coarse grids
multigrid._TWICE_FROM_CELLS = 10  # and visit one twice
stored = sys.argv[1]

for fuse in (False, True):
    backend = hk.get_backend("petsc", fuse)
    for seed in range(3):
        grid = random_grid(np.random.default_rng(seed))
        check_against_reference(
            backend, seed, hk.Grid(tuple(n + 4 for n in grid.cells), grid.periodic)
        )

# The plain multigrid makes ranks meet at every product, which is slow on few cores: its runs are
# short. Each line ends with the rank counts that run it.
ksp = small((31, 37), solver={"pressure": "ksp"})
for name, case, fuse, sizes in (
    ("ellipse", small((31, 37)), True, (1, 2, 3, 4)),
    ("ellipse", ksp, False, (1, 2, 3, 4)),
    ("ellipse", ksp, True, (3,)),
    ("short-2", small((31, 37), 3), False, (1, 3)),
    ("busy-2", busy(2), True, (2,)),
    ("busy-3", busy(3), True, (1, 2, 3, 4)),
    ("short-3", busy(3, 2), False, (2, 4)),
):
    if backend.team.size not in sizes:
        continue
    found, expected = finished(case, "petsc", fuse=fuse), hpcls.load(f"{stored}/{name}")
    assert found.backend.fused == fuse
    assert_same_fields(found, expected, 1e-8)
    np.testing.assert_allclose(
        found.diagnostics["mechanical"], expected.history["mechanical"][-1], rtol=1e-10
    )
