"""What a GPU step asks of the device, counted on the emulator: 128² at 1000:1.

python tests/gpu/count_launches.py
"""

import statistics
import tempfile
from pathlib import Path

from cuda_emulator import Cupy

from hpcls.benchmark import workloads
from hpcls_kernels import get_backend

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        emulator, rows = Cupy(Path(folder)).install(), []
        backend = get_backend("gpu")
        backend.untried = None
        step, _, simulation = workloads.step(1000, backend, (128, 128))
        for _ in range(100):
            emulator.counts.clear()
            step()
            rows.append(
                {"iterations": simulation.diagnostics["pressure_iterations"], **emulator.counts}
            )
    print("Over 100 steps; the calls include those that capture new graphs.")
    for name in rows[0]:
        values = [row[name] for row in rows]
        median, mean = statistics.median(values), statistics.mean(values)
        print(f"{name:<17} median {median:<6g} mean {mean:<6.4g} most {max(values)}")
