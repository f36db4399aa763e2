"""Kernel launches and host synchronisations in one GPU step, counted on the stand-in.

python tests/gpu/count_launches.py
"""

import tempfile
from pathlib import Path

from cuda_standin import Cupy

from hpcls.benchmark import workloads
from hpcls_kernels import get_backend
from hpcls_kernels.backends import gpu, gpu_fused

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        gpu.cupy = gpu.cupyx = gpu_fused.cupy = Cupy(Path(folder))
        for fuse in (True, False):
            backend = get_backend("gpu", fuse)
            step, _, simulation = workloads.step(1000, backend, (128, 128))
            backend.counts.clear()
            step()
            iterations = simulation.diagnostics["pressure_iterations"]
            print("fused" if fuse else "plain", f"{iterations} iterations", dict(backend.counts))
