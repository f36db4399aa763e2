"""The last script of docs/kernels.md, unchanged on each backend."""

import re
import sys
from pathlib import Path

import pytest

from helpers import ROOT, execute, mpirun, needs

#: Puts an emulator in the GPU's place, then runs the script that it is given.
EMULATED = """
import pathlib, runpy, sys
from cuda_emulator import Cupy
Cupy(pathlib.Path.cwd(), devices=2).install()
sys.argv.pop(0)
runpy.run_path(sys.argv[0])
"""


def mode_left(*command, backend=()):
    page = (ROOT / "docs/kernels.md").read_text("utf-8")
    Path("diffusion.py").write_text(re.findall(r"(?s)```python\n(.*?)```", page)[-1])
    Path("emulated.py").write_text(EMULATED)
    env = {"PYTHONPATH": str(ROOT / "tests/gpu")} if backend else {}
    printed = execute([*command, "diffusion.py", *backend], env=env).stdout
    return set(re.findall(r"(cpu|gpu|petsc): ([\d.]+) of the mode", printed))


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "ranks"),
    [
        pytest.param("petsc", 3, marks=needs("petsc")),
        pytest.param("gpu", 0, marks=needs("cupy")),
        pytest.param("gpu", 2, marks=needs("cupy", "petsc")),
    ],
)
def test_diffusion_on_triangles_is_the_same_everywhere(name, ranks):
    ((_, on_cpu),) = mode_left(sys.executable)
    python = [*mpirun(ranks), sys.executable, *["-m", "mpi4py"] * bool(ranks)]
    gpu = ["gpu"] * (name == "gpu")
    assert mode_left(*python, *["emulated.py"] * len(gpu), backend=gpu) == {(name, on_cpu)}
