"""Time to solution against interFoam: the same cases and meshes, one core each.

    python bench/interfoam.py [ellipse] [bubble-1]

It needs Debian's `openfoam`, or any OpenFOAM from openfoam.com with its environment loaded.
Times are of whole processes, with hpcls's kernels already compiled. interFoam has no capillary
limit of its own, so its step is capped at hpcls's, and then at a third of that, where it is more
accurate. It solves the pressure with GAMG, which is faster here than PCG.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from foam_case import Array, read_history, write_case

import hpcls
from hpcls.cli.options import print_table

_OUTPUTS = 60


def wall_time(*command: object) -> float:
    environment = {"WM_PROJECT_DIR": "/usr/share/openfoam"} | dict(os.environ)
    start = time.perf_counter()
    result = subprocess.run(
        list(map(str, command)), env=environment, capture_output=True, text=True
    )
    if result.returncode:
        sys.exit(f"{command[0]} failed:\n{result.stdout[-2000:]}{result.stderr}")
    return time.perf_counter() - start


def accuracy(name: str, history: dict[str, Array]) -> str:
    if name == "ellipse":
        times, kinetic = history["time"], history["kinetic"]
        ratio = kinetic[times > times[-1] - 0.5].max() / kinetic[times < 0.5].max()
        return f"last peak of kinetic energy over the first {ratio:.3f} (ideally 1)"
    peak, centroid = history["mean_velocity_y"].max() / 0.2417, history["centroid_y"][-1] / 1.0813
    return (
        f"peak velocity {peak - 1:+.2%}, final centroid {centroid - 1:+.2%} (against Hysing et al.)"
    )


def compare(name: str, folder: Path) -> list[tuple[str, ...]]:
    case = hpcls.load_case(name)
    ours = [
        sys.executable,
        "-m",
        "hpcls",
        "run",
        name,
        "--threads",
        1,
        "--out",
        folder / "hpcls",
        "--overwrite",
    ]
    ours += [
        "--set",
        "output.figures=false",
        "--set",
        f"output.fields_every={case.time.end / _OUTPUTS}",
    ]
    wall_time(*ours, "--set", "time.max_steps=5")
    seconds = wall_time(*ours)
    run = hpcls.load(folder / "hpcls")
    history, loop = run.history, run.summary["seconds_per_step"] * run.steps
    rows: list[tuple[str, ...]] = [
        (name, "hpcls", f"{seconds:.1f}", "1", f"{seconds / loop:.1f}", accuracy(name, history))
    ]
    for label, share in (("interFoam", 1.0), ("at a third of the step", 1 / 3)):
        foam = folder / f"foam-{share}"
        write_case(foam, case, 1.001 * share * history["dt"].max(), _OUTPUTS)
        wall_time("blockMesh", "-case", foam)
        theirs = wall_time("interFoam", "-case", foam)
        ratios = (f"{theirs / x:.1f}" for x in (1, seconds, loop))
        rows.append((name, label, *ratios, accuracy(name, read_history(foam, case))))
    return rows


if __name__ == "__main__":
    names = sys.argv[1:] or ["ellipse", "bubble-1"]
    if set(names) - {"ellipse", "bubble-1"}:
        sys.exit(__doc__)
    if not shutil.which("interFoam"):
        sys.exit("There is no interFoam here. On Debian: apt install openfoam")
    table: list[tuple[str, ...]] = [
        ("case", "solver", "seconds", "over hpcls", "over its time loop", "accuracy")
    ]
    for case_name in names:
        with tempfile.TemporaryDirectory() as scratch:
            table += compare(case_name, Path(scratch))
    print_table(table)
