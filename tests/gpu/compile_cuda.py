"""Longer runs on the emulator, against scipy. Then NVRTC compiles their CUDA text, and that of
random expressions: for sm_70 with CUDA 12, sm_80 and sm_90.

python tests/gpu/compile_cuda.py
"""

import itertools
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent))

from cuda_emulator import Cupy
from nvrtc import COMPILERS, compiled

from helpers import SHARP, assert_same_fields, busy, device, finished, heated, small
from hpcls_kernels import get_backend
from hpcls_kernels.fusion import launches
from random_graphs import check_against_reference

TIGHT = {"pressure": "multigrid", "tolerance": 1e-11}
CASES = (
    small(steps=1),
    small((20, 18), 50, solver=TIGHT),
    device(2, 1, solver=TIGHT),
    device(2, 3, solver=TIGHT, scheme=SHARP),
    heated(2, 2, solver=TIGHT, scheme=SHARP),
    busy(3, 3, fluids={"viscosity": [20, 2]}, scheme={"integrator": "rk3-exact"}, solver=TIGHT),
)


def failure(source, architecture):
    made, log = compiled(source, architecture)
    return None if made else f"sm_{architecture}: {log}"


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*under-resolved")
    launches.FEW_POINTS = 60
    with tempfile.TemporaryDirectory() as folder:
        sources = Cupy(Path(folder)).install().sources
        for fuse in (False, True):
            backend = get_backend("gpu", fuse)
            backend.untried = None
            for seed in range(4):
                check_against_reference(backend, seed)
            for case in CASES:
                assert_same_fields(finished(case, backend), finished(case, fuse=False), 1e-9)
    with ThreadPoolExecutor(2) as pool:
        jobs = itertools.product(sorted(sources, key=len, reverse=True), COMPILERS)
        failures = list(filter(None, pool.map(failure, *zip(*jobs, strict=True))))
    kernels = sum(source.count("__global__") for source in sources)
    print(*failures, f"{kernels} kernels for {list(COMPILERS)}: {len(failures)} failures", sep="\n")
    sys.exit(bool(failures))
