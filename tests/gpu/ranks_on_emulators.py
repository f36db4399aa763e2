"""Run under mpirun by test_gpu.py: an emulated GPU for each rank, against the CPU."""

import os
import sys
import warnings
from pathlib import Path

import pytest
from cuda_emulator import Cupy
from regrids import check_regrids

import hpcls
import hpcls_kernels as hk
from general_matrices import check_products, check_solve
from helpers import assert_same_fields, busy, device, finished
from hpcls_kernels.backends.mpi.distributed import Distributed
from hpcls_kernels.fusion import launches

warnings.filterwarnings("ignore", ".*under-resolved")
Distributed.redundant_cells = 60  # so that these small meshes have split coarse grids
launches.FEW_POINTS = 60  # and launches of both kinds
emulator = Cupy(Path(sys.argv[1]), devices=4).install()
TIGHT = {"pressure": "multigrid", "tolerance": 1e-11}
CASES = [(device(2, 2, solver=TIGHT), "0"), (busy(2, 2, solver=TIGHT), "1")]
if "--long" in sys.argv:
    CASES += [(device(3, 1, solver=TIGHT), "1"), (busy(3, 2, solver=TIGHT), "0")]

for case, gpu_aware in CASES:
    os.environ["HPCLS_GPU_AWARE_MPI"] = gpu_aware
    backend = hk.get_backend("gpu")
    backend.untried = None
    check_products(backend, 0)
    check_solve(backend, 0)
    hpcls.Simulation(case, backend).run("run", overwrite=True)
    assert emulator.used[-1] == backend.team.rank and backend.gpu_aware == int(gpu_aware)
    assert backend.counts["messages"] and backend.counts["captures"]
    assert_same_fields(hpcls.load("run"), finished(case, "cpu", fuse=False), 1e-9)
    backend.team.everyone(None)  # before the next run replaces the folder

check_regrids(backend, "vof")

with pytest.raises(hk.BackendError, match="plain GPU kernels run on one rank"):
    hk.get_backend("gpu", fuse=False)
