"""Continuing a stored run."""

import shutil
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest

import hpcls
from helpers import ROOT, SHARP, assert_same_run, busy, channel, contents, device, finished, small
from hpcls.storage.checkpoints import VERSION

pytestmark = pytest.mark.filterwarnings("ignore:.*under-resolved")
OFTEN = {"figures": False, "fields_every": 0.02, "checkpoint_every": 0.03}
TWO_DROPS = [
    {"kind": "sphere", "center": [x, y], "radius": 0.13, "velocity": [3, 0]}
    for x, y in ((0.1, 0.25), (0.7, 0.35))
]


def resume(case, folder="run", **options):
    return hpcls.Simulation(case, **options).run(folder, resume=True)


def checkpoints(folder="run"):
    return sorted(Path(folder, "checkpoints").glob("*.h5"))


@pytest.mark.parametrize(
    "make, tables",
    [
        (small, {}),
        (busy, {}),
        (busy, {"scheme": {"integrator": "ab2"}}),
        (busy, {"scheme": {"integrator": "rk3-exact"}}),
        (busy, {"fluids": {"viscosity": [20, 2]}}),
        (busy, {"shape": TWO_DROPS}),
        pytest.param(device, {}, marks=pytest.mark.long),
        pytest.param(channel, {}, marks=pytest.mark.long),
        pytest.param(channel, {"scheme": SHARP}, marks=pytest.mark.long),
        pytest.param(
            busy, {"scheme": SHARP, "fluids": {"viscosity": [20, 2]}}, marks=pytest.mark.long
        ),
    ],
    ids=[
        "fft",
        "rk3",
        "ab2",
        "rk3-exact",
        "implicit",
        "two-drops",
        "device",
        "channel",
        "vof",
        "vof-implicit",
    ],
)
def test_stop_and_resume_equals_an_unbroken_run(make, tables):
    hpcls.Simulation(make(steps=20, output=OFTEN, **tables)).run("whole")
    for steps in (1, 7, 20):  # the first finds no checkpoint, and starts from the beginning
        resume(make(steps=steps, output=OFTEN, **tables), threads=1 + steps % 2)
    assert_same_run("run", "whole")


def test_a_sharp_interface_resumes_on_the_plain_backend():
    hpcls.Simulation(busy(steps=5, scheme=SHARP, output=OFTEN), fuse=False).run("whole")
    for steps in (3, 5):  # the second takes its scheme from the stored run
        scheme = SHARP if steps == 3 else {}
        resume(busy(steps=steps, scheme=scheme, output=OFTEN), fuse=False)
    assert_same_run("run", "whole")


def test_a_later_end_extends_the_run_and_an_earlier_one_is_refused():
    def until(end):
        return hpcls.load_case(small(steps=None), time={"end": end})

    resume(until(0.1))
    first = Path("run/history.csv").read_text()
    assert resume(until(0.2))["time"] == 0.2
    assert Path("run/history.csv").read_text().startswith(first)
    history = hpcls.load("run").history
    assert list(history["step"]) == list(range(len(history["step"])))
    with pytest.raises(hpcls.InputError, match=r"time\.end: run is already at t = 0\.2"):
        resume(until(0.15))


def test_a_changed_case_is_refused_by_name():
    resume(small(steps=2))
    before = contents("run")
    with pytest.raises(hpcls.InputError) as error:
        resume(small((32, 30), fluids={"surface_tension": 2}))
    assert "mesh.cells was [32, 28], and is now [32, 30]" in str(error.value)
    assert "fluids.surface_tension was 1.0, and is now 2.0" in str(error.value)
    assert contents("run") == before


def cut_short(path):
    path.write_bytes(path.read_bytes()[:3000])


def change_one_value(path):
    with h5py.File(path, "r+") as store:
        store["velocity_x"][5, 5] = np.nextafter(store["velocity_x"][5, 5], 1)


@pytest.mark.parametrize("damage", [cut_short, change_one_value])
def test_a_damaged_checkpoint_falls_back_to_the_one_before(damage):
    hpcls.Simulation(small(steps=20, output=OFTEN)).run("whole")
    resume(small(steps=12, output=OFTEN))
    damage(checkpoints()[-1])
    with pytest.warns(UserWarning, match="000012.h5 is damaged"):
        resume(small(steps=20, output=OFTEN))
    assert_same_run("run", "whole")


@pytest.mark.filterwarnings("ignore:.*is damaged")
def test_with_every_checkpoint_damaged_nothing_is_replaced():
    resume(small(steps=12, output=OFTEN))
    for path in checkpoints():
        cut_short(path)
    before = contents("run")
    with pytest.raises(hpcls.InputError, match="every checkpoint in run is damaged"):
        resume(small())
    assert contents("run") == before


@pytest.mark.filterwarnings("ignore:the scheme has been corrected")
@pytest.mark.parametrize("stored", sorted(ROOT.glob("tests/stored/format-*")), ids=lambda p: p.name)
def test_a_released_format_opens_and_resumes(stored):
    shutil.copytree(stored, "run")
    run = hpcls.load("run")
    assert run.steps == run.summary["steps"] == run.history["step"][-1] > 0
    assert run.snapshots[-1].time == run.time
    assert run.marker.max() == run.history["marker_max"][-1]
    case = hpcls.load_case("run/resolved.toml", time={"max_steps": run.steps + 2})
    resume(case, fuse=False)
    assert list(hpcls.load("run").history["step"]) == list(range(run.steps + 3))
    history = hpcls.load("run").history
    assert np.ptp(history["volume"] - history["volume_in"]) < 1e-12 * history["volume"][0]
    # Its start and its first steps were those of its time, and solved only to its tolerance.
    tolerance = case.solver.tolerance / 10 if stored.name == f"format-{VERSION}" else 0.12
    np.testing.assert_allclose(
        hpcls.load("run").marker, finished(case, fuse=False).marker, atol=tolerance
    )


def test_a_released_run_keeps_the_defaults_of_its_time_and_is_told_of_the_correction():
    shutil.copytree(ROOT / "tests/stored/format-1", "run")
    stored = hpcls.load("run")

    def own_file(steps):
        return small((12, 10), steps, scheme={"integrator": "ab2"}, output={"figures": False})

    assert own_file(4).scheme.thickness != stored.case.scheme.thickness == 0.5
    with pytest.warns(UserWarning) as said:
        resume(own_file(4), fuse=False)
    assert sum("scheme has been corrected" in str(line.message) for line in said) == 1
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*corrected")
        resume(own_file(5), fuse=False)
    resumed = hpcls.load("run")
    assert (resumed.steps, resumed.case.scheme) == (5, stored.case.scheme)
    assert resumed.case.solver.tolerance == 1e-10
    with pytest.raises(hpcls.InputError, match=r"scheme\.thickness was 0\.5"):
        resume(hpcls.load_case(own_file(6), scheme={"thickness": 0.4}))


def test_a_newer_format_is_refused():
    resume(small(steps=1))
    with h5py.File(checkpoints()[-1], "r+") as store:
        store.attrs["version"] = 99
    with pytest.raises(hpcls.InputError, match="version 99; upgrade hpcls"):
        hpcls.load("run")
