"""The registers of each kernel in a step of the 128³ drop at 1000:1, as NVRTC reports them.

python tests/gpu/count_registers.py

The step is taken on the emulator, on a small mesh whose launches are made to be those of a large
one.
"""

import re
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from cuda_emulator import Cupy
from nvrtc import compiled

from hpcls.benchmark import workloads
from hpcls.simulation import Simulation
from hpcls_kernels import get_backend
from hpcls_kernels.fusion import launches

MOST = 128
_REPORT = re.compile(
    r"(?s)entry function '(\w+)'.*?(\d+) bytes spill stores.*?Used (\d+) registers"
)


def usage(sources, architecture=80):
    """For each kernel, its registers and the bytes that it spills."""
    with ThreadPoolExecutor(2) as pool:
        logs = pool.map(lambda x: compiled(x, architecture, "--ptxas-options=-v")[1], sources)
    return {name: (int(n), int(spilt)) for name, spilt, n in _REPORT.findall("".join(logs))}


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*under-resolved")
    launches.FEW_POINTS = 60
    with tempfile.TemporaryDirectory() as folder:
        sources = Cupy(Path(folder)).install().sources
        backend = get_backend("gpu")
        backend.untried = None
        Simulation(workloads.ellipse((16, 16, 16), 1000), backend).step()
    found = usage(sources)
    for name, (registers, spilt) in sorted(found.items(), key=lambda item: item[1])[-12:]:
        print(f"{name}  {registers:3} registers  {spilt} bytes spilt")
    registers, spilt = zip(*found.values(), strict=True)
    print(
        f"{len(found)} kernels: median {sorted(registers)[len(found) // 2]}, most {max(registers)}"
    )
    sys.exit(max(registers) > MOST)
