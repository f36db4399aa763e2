"""Warnings that are true, a budget that hides nothing, and what `check` foretells."""

import os
import re
import subprocess

import numpy as np
import pytest

import hpcls
from helpers import HPCLS, cli, finished, history, small
from hpcls.inputs.outlook import outlook
from hpcls.validation.lab import WATER, box, pool
from hpcls_kernels import Block, ones_like

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def imbalance(rows):
    return np.ptp(rows["mechanical"] + rows["dissipated"] - rows["wall_work"] - rows["supplied"])


def test_a_fluid_that_rightly_stays_at_rest_is_not_warned_of():
    shake = {"acceleration": [3, 0], "frequency": 0.2}
    case = hpcls.load_case(mesh=box([16, 16], 2, 2), forcing={"shake": shake}, time={"end": 1})
    assert not hpcls.Simulation(case, fuse=False).run()["warnings"]


class Spun:
    def force(self, ops, flow):
        return flow.density * (ops.to_faces @ (9 * (ops.positions @ ones_like(flow.marker))))


class Pulled:
    def force(self, ops, flow):
        return flow.density * Block([2.0, -9.0])


class Potential:
    def force(self, ops, flow):
        x, y = (ops.positions @ ones_like(flow.marker)).parts
        return ops.grad @ (x * x * y)


@pytest.mark.parametrize(
    "tables",
    [
        {"refine": [{"lower": [0, 0], "upper": [0.3, 0.3], "level": 2}]},
        {"solid": [{"kind": "circle", "center": [0.9, 1.1], "radius": 0.4}]},
    ],
    ids=["levels", "solid"],
)
def test_a_pressure_balances_a_users_forces(tables):
    case = hpcls.load_case(tables, mesh=box([32, 32], 2, 2), time={"end": 0.08, "dt": 0.04})
    simulation = hpcls.Simulation(case, fuse=False, forces=[Spun(), Pulled(), Potential()])
    assert not simulation.run()["warnings"]
    assert simulation.diagnostics["max_velocity"] < 1e-8


def test_a_nozzles_first_step_is_booked():
    nozzle = {"side": "y-low", "center": [0, 0], "radius": 2.251e-4, "kind": "inflow"}
    case = hpcls.load_case(
        mesh=box([18, 27], 5e-4, 7.5e-4) | {"axisymmetric": True},
        boundary={"y": ["no-slip", "open"]},
        fluids=WATER,
        patch=[nozzle | {"fluid": "inside", "velocity": [0, 0.46]}],
        time={"end": 1, "max_steps": 3},
    )
    rows = history(case, fuse=False)
    assert imbalance(rows) < 0.01 * rows["supplied"][-1]


def test_all_that_an_inviscid_flow_loses_is_numerical():
    """On a slanted solid the scheme both takes and gives."""
    rows = history(
        hpcls.load_case(
            "drop-on-slope",
            mesh={"cells": [40, 32]},
            fluids={"viscosity": 0},
            time={"max_steps": 8},
        ),
        fuse=False,
    )
    assert rows["numerical"].any() and not rows["wall_work"].any()
    np.testing.assert_array_equal(rows["dissipated"], rows["numerical"])


@pytest.mark.parametrize("size", [1, 1e-3])
def test_rk3_exact_keeps_the_mechanical_energy(size):
    ellipse = {"kind": "ellipse", "center": [size] * 2, "semi_axes": [0.5 * size, 0.3 * size]}
    case = small(steps=12, shape=[ellipse], scheme={"integrator": "rk3-exact"})
    rows = history(hpcls.load_case(case, mesh=box([24, 24], 2 * size, 2 * size)), fuse=False)
    assert np.ptp(rows["mechanical"]) < 1e-13 * rows["mechanical"][0]


def test_the_steps_do_not_depend_on_the_origin():
    def steps(floor):
        wave = {"kind": "wave", "level": floor + 0.01, "amplitude": 0.002, "wavelength": 0.04}
        case = hpcls.load_case(
            mesh={"cells": [20, 20], "lower": [0, floor], "upper": [0.02, floor + 0.02]},
            fluids=WATER | {"gravity": [0, -9.81]},
            shape=[wave],
            time={"end": 1, "max_steps": 25},
        )
        return history(case, fuse=False)["dt"]

    np.testing.assert_allclose(steps(1000.0), steps(0.0), rtol=1e-4)


def test_warnings_survive_a_resume():
    """The film that is warned of at the start is the stored run's, whatever is seen later."""
    hpcls.Simulation(small((16, 16), 1), fuse=False).run("run")
    (film,) = (x for x in hpcls.load("run").summary["warnings"] if "film" in x)
    resumed = hpcls.Simulation(small((16, 16), 2), fuse=False)
    with pytest.warns(UserWarning, match=re.escape(film)):
        resumed.run("run", resume=True)
    assert resumed._computation.remembered["warnings"]["films"] == film


@pytest.mark.parametrize("noise, warned", [(0.1, True), (1e-3, False)])
def test_noise_in_a_stream_is_reported(noise, warned):
    case = hpcls.load_case(
        mesh=box([24, 24], 1, 1),
        boundary=dict.fromkeys("xy", "periodic"),
        time={"end": 1, "max_steps": 1},
    )
    u, v = noise * np.random.default_rng(0).normal(size=(2, 24, 24))
    lines = hpcls.Simulation(case, fuse=False, velocity=[1 + u, v]).run()["warnings"]
    assert any("relative to the stream" in line for line in lines) == warned


def test_check_foretells_the_steps_of_a_creeping_flow():
    walls = [{"kind": "no-slip", "velocity": [u, 0]} for u in (-0.2, 0.2)]
    case = hpcls.load_case(
        mesh=box([32, 16], 8, 4),
        boundary={"x": "periodic", "y": walls},
        fluids={"density": 0.001, "viscosity": 1, "surface_tension": 1},
        shape=[{"kind": "circle", "center": [4, 2], "radius": 1}],
        time={"end": 3},
    )
    fewest, most = map(int, re.findall(r"(?:^|about )(\d+)", dict(outlook(case))["steps"]))
    assert 0.8 * fewest < finished(case, fuse=False).steps < most < 300


@pytest.mark.parametrize(
    "name, label, expected",
    [
        ("raindrop", "  Reynolds", "267.2 outside"),
        ("splash", "  Weber", "10.4 inside"),
        ("jet", "length scale", "0.001, from patch[0]"),
        ("spillway", "  Reynolds", "9.98e+04 inside"),
    ],
)
def test_check_takes_the_right_fluid_and_length(name, label, expected):
    assert dict(outlook(hpcls.load_case(name)))[label].startswith(expected)


def test_check_says_that_an_open_patch_is_no_orifice():
    hole = {"side": "y-low", "center": [0.5, 0], "radius": 0.1, "kind": "open"}
    case = hpcls.load_case(mesh=box([20, 20], 1, 1), shape=pool(0.5), patch=[hole], time={"end": 1})
    assert "no sharp-edged orifice" in dict(outlook(case))["note"]


def test_a_reader_that_has_seen_enough_is_no_error():
    reading, writing = os.pipe()
    os.close(reading)
    command = [*HPCLS, "check", "ellipse", "--set", "output.figures=false"]
    result = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (result.returncode, result.stderr) == (141, b"")


def test_submit_says_what_its_job_would_do_with_a_stored_run():
    hpcls.Simulation(small(steps=0), fuse=False).run("run")
    dry = "--out", "run", "--dry-run"
    assert "the job would fail" in cli("submit", "column", *dry).stderr
    assert "which is finished" in cli("submit", "run/resolved.toml", *dry).stderr
