"""Longer runs on the stand-in, against scipy. Then NVRTC compiles their CUDA text, and that of
random expressions: for sm_70 with CUDA 12, sm_80 and sm_90.

python tests/gpu/compile_cuda.py
"""

import ctypes
import itertools
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent))

from count_launches import set_attribute
from cuda_standin import Cupy

from helpers import assert_same_fields, busy, device, finished, small
from hpcls_kernels import get_backend
from hpcls_kernels.fusion import launches
from random_graphs import check_against_reference

TIGHT = {"pressure": "multigrid", "tolerance": 1e-11}
CASES = (
    small(steps=1),
    small((20, 18), 50, solver=TIGHT),
    device(2, 1, solver=TIGHT),
    busy(3, 3, fluids={"viscosity": [20, 2]}, scheme={"integrator": "rk3-exact"}, solver=TIGHT),
)
COMPILERS = {70: "nvidia-cuda-nvrtc-cu12", 80: "nvidia-cuda-nvrtc", 90: "nvidia-cuda-nvrtc"}


def nvrtc_of(package):
    files = [str(x.locate()) for x in metadata.files(package) if ".alt." not in x.name]
    for name in ("libnvrtc-builtins.so", "libnvrtc.so"):
        library = ctypes.CDLL(next(x for x in files if name in x))
    return library


def failure(source, architecture):
    nvrtc, program, size = NVRTC[architecture], ctypes.c_void_p(), ctypes.c_size_t()
    nvrtc.nvrtcCreateProgram(ctypes.byref(program), source.encode(), b"step.cu", 0, None, None)
    options = (ctypes.c_char_p * 1)(b"--gpu-architecture=sm_%d" % architecture)
    status = nvrtc.nvrtcCompileProgram(program, 1, options)
    nvrtc.nvrtcGetProgramLogSize(program, ctypes.byref(size))
    nvrtc.nvrtcGetProgramLog(program, log := ctypes.create_string_buffer(size.value))
    nvrtc.nvrtcGetCUBINSize(program, ctypes.byref(size))
    nvrtc.nvrtcDestroyProgram(ctypes.byref(program))
    return f"sm_{architecture}: {log.value.decode()}" if status or not size.value else None


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*under-resolved")
    NVRTC = {architecture: nvrtc_of(package) for architecture, package in COMPILERS.items()}
    launches.FEW_POINTS = 60
    with tempfile.TemporaryDirectory() as folder:
        sources = Cupy(Path(folder)).install(set_attribute).sources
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
