"""What open sides, measurements and solids cost, for targets.py, on the ellipse at 1000:1."""

from __future__ import annotations

import itertools
import tempfile
import time
from collections.abc import Iterator
from unittest import mock

import trimesh
from stepping import Stepping
from turns import Line, in_turns

import hpcls
from hpcls.benchmark import workloads
from hpcls_kernels import Block


def sides() -> Iterator[Line]:
    probes = [{"name": f"p{n}", "at": [0.09 * n, 0.3]} for n in range(10)]
    yield (
        "a step with open sides, 512²",
        in_turns(Stepping(boundary={"x": "open"}), Stepping()),
        "at most 1.2",
    )
    yield "with ten probes", in_turns(Stepping(probe=probes), Stepping()), "at most 1.05"


def columns() -> Iterator[Line]:
    """The history's extents and wetted area. A step is traced once, so it stays without them."""
    for interface in ("level-set", "vof"):
        scheme = {"interface": interface}
        with (
            mock.patch("hpcls.physics.diagnostics.reaches", return_value=(Block(()),) * 2),
            mock.patch("hpcls.assembly.model.all_walls", lambda _: None),
        ):
            without = Stepping(scheme=scheme)
        share = in_turns(Stepping(scheme=scheme), without, 61)
        assert without.simulation.diagnostics["max_x"] == 0
        yield f"a {interface} step with extents, over one without", share, "at most 1.02"
    floor = {"y": [{"kind": "slip", "name": "floor"}, "slip"]}
    yield "with a named side", in_turns(Stepping(boundary=floor), Stepping()), ""


def solids() -> Iterator[Line]:
    post = {"kind": "circle", "center": [0.7, 0.6], "radius": 0.2}
    yield "a step with a solid, 512²", in_turns(Stepping(solid=[post]), Stepping()), "at most 1.4"
    places = itertools.product(range(25), (-0.85, -0.6, 0.6, 0.85))
    grains = [post | {"center": [0.079 * n - 0.95, y], "radius": 0.03} for n, y in places]
    yield "with 100 grains", in_turns(Stepping(solid=grains), Stepping()), "at most 2"
    with tempfile.NamedTemporaryFile(suffix=".stl") as file:
        ring = trimesh.creation.torus(0.75, 0.12, 500, 100)
        ring.export(file.name)
        step = Stepping((128,) * 3, 3)(3)
        case = hpcls.load_case(
            workloads.ellipse((128,) * 3, 1000), solid=[{"kind": "stl", "file": file.name}]
        )
        start = time.perf_counter()
        compiling = hpcls.Simulation(case, threads=1).backend.seconds["compilation"]
        seconds = time.perf_counter() - start - compiling
    yield f"set-up of {len(ring.faces)} triangles on 128³, in steps", seconds / step, "at most 50"
