"""Cases, commands and comparisons that many tests share."""

import contextlib
import importlib.util
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import hpcls

ROOT = Path(__file__).parent.parent
HPCLS = [sys.executable, "-m", "hpcls"]
PVPYTHON = os.environ.get("PVPYTHON", "pvpython")
SMALL = ["ellipse", "--set", "mesh.cells=[32,28]", "--set", "output.figures=false"]
#: The same with a density jump, which takes the iterative pressure solver.
HEAVY = [*SMALL, "--set", "fluids.density=[10,1]"]
SHARP = {"interface": "vof"}


def _may_unshare():
    command = ["unshare", "--mount", "--net", "true"]
    return shutil.which("unshare") and not subprocess.run(command, capture_output=True).returncode


_TOOLS = {
    "cc": (lambda: shutil.which("cc"), "a C compiler: apt install gcc"),
    "clang": (lambda: shutil.which("clang"), "clang: apt install clang"),
    "hosts": (lambda: _may_unshare() and shutil.which("ip"), "root, and: apt install iproute2"),
    "petsc": (
        lambda: importlib.util.find_spec("petsc4py") and shutil.which("mpirun"),
        "MPI and PETSc: make petsc",
    ),
    "mounts": (_may_unshare, "root, to mount a small disk"),
    "slurm": (
        lambda: _may_unshare() and all(map(shutil.which, ("slurmctld", "munged", "ip"))),
        "root, and: apt install slurm-wlm munge iproute2",
    ),
    "cupy": (
        lambda: importlib.util.find_spec("cupy") and shutil.which("g++"),
        "CuPy, NVRTC and g++: make test-tools",
    ),
    "vtk": (lambda: importlib.util.find_spec("vtkmodules"), "VTK: make test-tools"),
    "meshio": (lambda: importlib.util.find_spec("meshio"), "meshio: make test-tools"),
    "paraview": (lambda: shutil.which(PVPYTHON), "ParaView: make paraview"),
}


def needs(*tools):
    """Skip a test if a tool is missing. With HPCLS_TEST_EVERYTHING set it runs, and so fails."""
    missing = [_TOOLS[tool][1] for tool in tools if not _TOOLS[tool][0]()]
    skip = bool(missing) and not os.environ.get("HPCLS_TEST_EVERYTHING")
    return pytest.mark.skipif(skip, reason=f"needs {'; '.join(missing)}")


def mpirun(ranks):
    """Under xdist the ranks keep to one core, where they do not wait for another worker's turn."""
    cores, worker = sorted(os.sched_getaffinity(0)), os.environ.get("PYTEST_XDIST_WORKER")
    pinned = ["taskset", "-c", str(cores[int(worker[2:]) % len(cores)])] if worker else []
    return [*pinned, "mpirun", "-n", str(ranks)] if ranks else []


def execute(command, status=0, env=None, **options):
    result = subprocess.run(
        list(map(str, command)),
        capture_output=True,
        text=True,
        timeout=400,
        env=os.environ | (env or {}),
        stdin=subprocess.DEVNULL,
        **options,
    )
    assert result.returncode == status, result.stdout + result.stderr
    return result


def cli(*arguments, ranks=0, **options):
    return execute([*mpirun(ranks), *HPCLS, *arguments], **options)


@contextlib.contextmanager
def running(command):
    """A process that gets a kill -9 at the end of the block."""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)


def small(cells=(32, 28), steps=50, **tables):
    """The ellipse on a coarse mesh."""
    tables.setdefault("output", {"figures": False})
    return hpcls.load_case("ellipse", mesh={"cells": cells}, time={"max_steps": steps}, **tables)


def busy(dimensions=2, steps=50, **tables):
    """Two densities, viscosity, gravity, a wetting wall, a moving one, a stretched axis, and a
    drop across a periodic side, on cell counts that nothing divides."""
    extra = dimensions - 2
    case = {
        "mesh": {
            "cells": [[29, 23], [17, 13, 11]][extra],
            "lower": [0] * dimensions,
            "upper": [1.2, 1, 0.8][:dimensions],
            "y": {"refine": [0, 0.6]},
        },
        "boundary": {
            "x": "periodic",
            "y": [
                {"kind": "slip", "contact_angle": 70},
                {"kind": "no-slip", "velocity": [0.5, 0, 0][:dimensions]},
            ],
        },
        "fluids": {
            "density": [20, 1],
            "viscosity": [0.02, 0.002],
            "surface_tension": 1,
            "gravity": [0, -2, 0][:dimensions],
        },
        "shape": [
            {
                "kind": "ellipse",
                "center": [0.1, 0.2, 0.4][:dimensions],
                "semi_axes": [0.42, 0.36, 0.38][:dimensions],
            }
        ],
        "time": {"end": 100, "max_steps": steps},
        "output": {"figures": False},
    }
    return hpcls.load_case(case, **tables)


def device(dimensions=2, steps=50, **tables):
    """A nozzle in an inflow, an open end, a wetted post, a slip length, shaking and instruments."""

    def point(*coordinates):
        return list(coordinates[:dimensions])

    case = {
        "mesh": {
            "cells": point(29, 23) if dimensions == 2 else [17, 13, 11],
            "lower": point(0, 0, 0),
            "upper": point(1.3, 1, 0.8),
            "y": {"refine": [0.2, 0.7]},
        },
        "boundary": {
            "x": [{"kind": "inflow", "velocity": point(0.5, 0, 0)}, "open"],
            "y": [{"kind": "no-slip", "slip_length": 0.05}, "slip"],
        },
        "patch": [
            {"side": "x-low", "center": point(0, 0.4, 0.4), "radius": 0.2, "fluid": "inside"}
        ],
        "fluids": {
            "density": [10, 1],
            "viscosity": [0.02, 0.005],
            "surface_tension": 0.5,
            "gravity": point(0, -1, 0),
        },
        "forcing": {"shake": {"acceleration": point(0, 1, 0), "frequency": 2}},
        "shape": [{"kind": "sphere", "center": point(0.1, 0.4, 0.4), "radius": 0.33}],
        "solid": [
            {"name": "post", "kind": "sphere", "center": point(0.57, 0.52, 0.37), "radius": 0.2}
            | {"contact_angle": 70}
        ],
        "probe": [{"name": "wake", "at": point(0.9, 0.5, 0.4)}],
        "gauge": [{"name": "jet", "at": point(0.2, 0, 0.4)}],
        "time": {"end": 100, "max_steps": steps},
        "output": {"figures": False, "drops_every": 0.03},
    }
    return hpcls.load_case(case, **tables)


def channel(dimensions=2, steps=50, **tables):
    """A flow rate and waves, a beach, and walls with hysteresis and line friction."""

    def point(*coordinates):
        return list(coordinates[:dimensions])

    sticky = {"contact_angle": [60, 100], "line_friction": 0.02}
    waves = {"kind": "waves", "height": 0.04, "period": 0.7, "depth": 0.45}
    case = {
        "mesh": {"cells": point(23, 19, 5), "lower": point(0, 0, 0), "upper": point(1.2, 1, 0.3)},
        "boundary": {
            "x": [{"kind": "inflow", "flow_rate": 0.03}, waves],
            "y": [sticky | {"kind": "slip"}, "open"],
        },
        "fluids": {
            "density": [10, 1],
            "viscosity": 0.01,
            "surface_tension": 0.3,
            "gravity": point(0, -5, 0),
        },
        "shape": [{"kind": "formula", "distance": "y - 0.45 - 0.04 * sin(5 * x)"}],
        "solid": [sticky | {"kind": "sphere", "center": point(0.55, 0.42, 0.1), "radius": 0.17}],
        "beach": [{"lower": point(0.7, 0, 0), "upper": point(1, 1, 1)}],
        "time": {"end": 100, "max_steps": steps},
        "output": {"figures": False},
    }
    return hpcls.load_case(case, **tables)


def followed(dimensions=2, steps=50, **tables):
    """A heavy drop that is thrown askew and falls, on a stretched mesh that follows it."""
    axes = "xyz"[:dimensions]
    mesh = {"cells": [22] * dimensions, "lower": [-1] * dimensions, "upper": [1] * dimensions}
    drop = {"kind": "sphere", "center": [0.02, -0.03, 0.01][:dimensions], "radius": 0.3}
    case = {
        "mesh": mesh | {"y": {"refine": [-0.7, 0.7]}, "follow": list(axes)},
        "boundary": dict.fromkeys(axes, "open"),
        "fluids": {
            "density": [20, 1],
            "viscosity": 0.01,
            "surface_tension": 3,
            "gravity": [0, -9, 0][:dimensions],
        },
        "shape": [drop | {"velocity": [1, -0.5, 0.4][:dimensions]}],
        "time": {"end": 100, "max_steps": steps},
        "output": {"figures": False},
    }
    return hpcls.load_case(case, **tables)


def crossing(dimensions=2, steps=20, **tables):
    """A drop of water in air, whose sharp surface crosses the jumps around a zone as it flies."""

    def point(*coordinates):
        return [1e-3 * x for x in coordinates[:dimensions]]

    mesh = {"cells": [24, 20] if dimensions == 2 else [16] * 3, "levels": 5 - dimensions}
    drop = {"kind": "sphere", "center": point(4.1, 3.9, 4.05), "radius": 2.6e-3}
    case = {
        "mesh": mesh | {"lower": point(0, 0, 0), "upper": point(9.6, 8, 8), "interface_level": 1},
        "refine": [{"lower": point(3.3, 0, 0), "upper": point(3.9, 8, 8), "level": mesh["levels"]}],
        "boundary": {"x": "periodic"},
        "fluids": {"density": [998, 1.2], "viscosity": [1e-3, 1.8e-5], "surface_tension": 0.072},
        "shape": [drop | {"velocity": point(500, 100, 0)}],
        "probe": [{"name": "far", "at": point(7.5, 6, 5)}],
        "scheme": SHARP,
        "time": {"end": 100, "max_steps": steps},
        "output": {"figures": False},
    }
    return hpcls.load_case(case, **tables)


def refined(dimensions=2, steps=50, **tables):
    """A drop that is thrown across a periodic side and over a wetted floor, with a zone and
    instruments. A lid speeds up, and so soon needs more levels."""

    def point(*coordinates):
        return list(coordinates[:dimensions])

    lid = {"kind": "no-slip", "velocity": point("60 * t * exp(-40 * (x - 0.5)^2)", 0, 0)}
    drop = {"kind": "sphere", "center": point(0.15, 0.13, 0.2), "radius": 0.11}
    case = {
        "mesh": {
            "cells": point(21, 15) if dimensions == 2 else [15, 11, 9],
            "lower": point(0, 0, 0),
            "upper": point(1.4, 1, 0.8),
            "levels": 5 - dimensions,
            "detail": 0.1,
        },
        "refine": [{"lower": point(0.9, 0.8, 0), "upper": point(1.1, 1, 0.2), "level": 2}],
        "boundary": {"x": "periodic", "y": [{"kind": "slip", "contact_angle": 70}, lid]},
        "fluids": {
            "density": [20, 1],
            "viscosity": [0.02, 0.01],
            "surface_tension": 0.1,
            "gravity": point(0, -1, 0),
        },
        "shape": [drop | {"velocity": point(-1.5, 0.2, 0.3)}],
        "probe": [{"name": "far", "at": point(0.8, 0.6, 0.5)}],
        "gauge": [{"name": "drop", "at": point(0.1, 0, 0.2)}],
        "time": {"end": 100, "max_steps": steps},
        "output": {"figures": False, "drops_every": 0.02},
    }
    return hpcls.load_case(case, **tables)


def heated(dimensions=2, steps=10, **tables):
    """Every term of heat and species, in a duct with a drop and a solid."""

    def point(*values):
        return values[:dimensions]

    inflow = {"kind": "inflow", "velocity": point(1, 0, 0), "name": "inlet"}
    floor = {"kind": "no-slip", "contact_angle": 70, "name": "floor"}
    post = {"kind": "sphere", "center": point(1.1, 0.7, 0.3), "radius": 0.16, "name": "post"}
    case = {
        "mesh": {
            "cells": (32, 24) if dimensions == 2 else (16, 12, 8),
            "lower": point(0, 0, 0),
            "upper": point(4 / 3, 1, 2 / 3),
        },
        "boundary": {
            "x": [
                inflow | {"scalars": {"T": "1 + y * sin(9 * t)"}},
                {"kind": "open", "name": "outlet"},
            ],
            "y": [floor | {"scalars": {"T": 2, "c": {"flux": [0.1, "-0.1 * x"]}}}, "slip"],
        },
        "fluids": {
            "density": [5, 1],
            "viscosity": ["0.05 * exp(-T) / (1 + shear_rate)^0.3", "0.01 + 0.001 * c^2"],
            "surface_tension": "0.3 - 0.05 * T",
            "gravity": point(0, -1, 0),
        },
        "scalar": [
            {
                "name": "T",
                "conductivity": [0.2, 0.02],
                "capacity": [30, 1],
                "initial": [0.5, "1 + x / 4"],
                "expansion": [0.01, 0.1],
                "reference": 1,
            },
            {"name": "c", "conductivity": [3, 30], "partition": 4, "initial": [3, 0.2]},
        ],
        "shape": [{"kind": "sphere", "center": point(0.5, 0.17, 0.3), "radius": 0.3}],
        "solid": [post | {"scalars": {"T": "0.5 + y"}}],
        "probe": [{"name": "wake", "at": point(0.9, 0.3, 0.3)}],
        "time": {"end": 100, "max_steps": steps},
        "output": {"figures": False},
    }
    return hpcls.load_case(case, **tables)


def finished(case, *arguments, **options):
    simulation = hpcls.Simulation(case, *arguments, **options)
    simulation.run()
    return simulation


def history(case, **options):
    rows = []
    hpcls.Simulation(case, **options).run(callback=lambda s: rows.append(s.diagnostics))
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def assert_same_fields(found, expected, tolerance=0.0):
    """For simulations and loaded results alike."""
    assert found.steps == expected.steps
    for a, b in zip(
        (found.marker, *found.velocity), (expected.marker, *expected.velocity), strict=True
    ):
        np.testing.assert_allclose(a, b, rtol=0, atol=tolerance)
    assert found.scalars.keys() == expected.scalars.keys()
    for name, values in expected.scalars.items():
        np.testing.assert_allclose(found.scalars[name], values, rtol=0, atol=tolerance)
    scale = abs(expected.pressure).max()
    np.testing.assert_allclose(
        found.pressure, expected.pressure, rtol=0, atol=100 * tolerance * scale
    )


def assert_same_run(found, expected):
    """Two run folders hold the same history, snapshots and last state, bit for bit."""
    found, expected = Path(found), Path(expected)
    names = sorted(path.name for path in (expected / "fields").iterdir())
    assert sorted(path.name for path in (found / "fields").iterdir()) == names
    series = [path.name for path in expected.glob("*.csv")]
    for name in (*series, "history.csv", "fields.pvd", *(f"fields/{name}" for name in names)):
        assert (found / name).read_bytes() == (expected / name).read_bytes(), name
    assert_same_fields(hpcls.load(found), hpcls.load(expected))
