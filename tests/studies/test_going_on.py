"""A run that starts from another one's last checkpoint."""

import shutil

import numpy as np
import pytest

import hpcls
from helpers import SHARP, assert_same_run, busy, cli, device, needs

QUIET = {"figures": False}
LEVEL_SET = {"interface": "level-set"}


def finished(case, folder="old", **options):
    hpcls.Simulation(case, **{"fuse": False} | options).run(folder, overwrite=True)
    return hpcls.load(folder)


def start(case):
    return hpcls.Simulation(case, fuse=False, start_from="old")


@pytest.mark.parametrize("old, new", [(SHARP, LEVEL_SET), (LEVEL_SET, SHARP), (SHARP, SHARP)])
@pytest.mark.parametrize(
    "make, cells", [(busy, [47, 40]), (device, [58, 46]), (busy, [26, 22, 18])]
)
def test_volume_is_kept_and_the_flow_is_free_of_divergence(make, cells, old, new):
    before = {k: v[-1] for k, v in finished(make(len(cells), 3, scheme=old)).history.items()}
    simulation = start(make(len(cells), mesh={"cells": cells}, scheme=new))
    now = simulation.diagnostics
    assert now["time"] == before["time"]
    assert now["volume"] == pytest.approx(before["volume"], rel=1e-13)
    assert now["max_divergence"] < 1e-8 * now["max_velocity"] * cells[0]
    assert now["marker_min"] >= 0 and now["marker_max"] <= 1
    for name in ("centroid_x", "centroid_y", "max_y"):
        assert now[name] == pytest.approx(before[name], abs=0.015), name
    assert now["kinetic"] == pytest.approx(before["kinetic"], rel=0.25)


def drops(cells, **tables):
    balls = ((0.33, 0.4, 0.25), (0.8, 0.8, 0.06))
    case = {
        "mesh": {"cells": cells, "lower": [0, 0], "upper": [1, 1], "axisymmetric": True},
        "shape": [{"kind": "sphere", "center": x[:2], "radius": x[2]} for x in balls],
        "scheme": SHARP,
        "time": {"end": 1, "max_steps": 0},
        "output": QUIET | {"drops_every": 1},
    }
    return hpcls.load_case(case, **tables)


@pytest.mark.parametrize("mesh", [{"cells": [80, 80]}, {"cells": [24, 24], "levels": 3}])
def test_a_small_drop_keeps_its_own_volume(mesh):
    before = finished(drops([40, 40])).drops
    after = finished(drops([40, 40], mesh=mesh), "new", start_from="old").drops
    np.testing.assert_allclose(np.sort(after["volume"]), np.sort(before["volume"]), rtol=5e-3)


def test_on_the_same_mesh_the_marker_stays_as_it_is():
    before = finished(busy(steps=3))
    simulation = start(busy(fluids={"surface_tension": 3}))
    np.testing.assert_allclose(simulation.marker, before.marker, atol=1e-13)
    np.testing.assert_allclose(simulation.velocity[0], before.velocity[0], atol=1e-4)


def test_a_mesh_that_follows_goes_on_where_it_had_come_to():
    mesh = {"cells": [24, 32], "lower": [0, 0], "upper": [0.75, 1], "follow": ["y"]}
    case = hpcls.load_case(
        mesh=mesh,
        boundary={"y": "open"},
        fluids={"density": [100, 1]},
        shape=[{"kind": "sphere", "center": [0.37, 0.5], "radius": 0.2, "velocity": [0, 1]}],
        scheme=SHARP,
        time={"end": 0.5},
        output=QUIET,
    )
    history = finished(case).history
    height, speed = history["centroid_y"][-1], history["mean_velocity_y"][-1]
    later = {"time": {"end": 0.55}}
    followed = finished(
        hpcls.load_case(case, mesh={"cells": [36, 48]}, **later), "new", start_from="old"
    )
    assert followed.history["centroid_y"][[0, -1]] == pytest.approx(
        [height, height + 0.05 * speed], abs=0.003
    )
    fixed = start(hpcls.load_case(case, mesh={"upper": [0.75, 2], "follow": None}, **later))
    assert height > 0.9 and fixed.diagnostics["centroid_y"] == pytest.approx(height, abs=0.003)


@pytest.mark.parametrize(
    "tables, expected",
    [
        ({"mesh": {"axisymmetric": False}}, "it is axisymmetric, and the case 2D"),
        ({"mesh": {"upper": [1, 0.8]}}, "does not lie clear of the sides that move"),
        ({"shape": None}, "it has two fluids, and the case one"),
        ({"mesh": {"cells": [40, 40]}, "time": {"end": 1e-9}}, "time.end must be later"),
    ],
)
def test_a_case_that_does_not_fit_is_refused(tables, expected):
    finished(drops([40, 40], time={"max_steps": 1, "dt": 0.1}))
    with pytest.raises(hpcls.InputError, match=f"cannot go on from old: .*{expected}"):
        start(drops([48, 48], **tables))


def test_the_earlier_run_is_never_overwritten_and_not_needed_to_resume():
    finished(busy(steps=2))
    case = "old/resolved.toml", "--set=mesh.cells=[35,27]", "--no-fuse", "--from=old"
    assert "starts from" in cli("run", *case, "--out=old", "--overwrite", status=2).stderr
    cli("run", *case, "--out=whole", "--set=time.max_steps=4")
    cli("run", *case, "--out=parts", "--set=time.max_steps=0")
    shutil.rmtree("old")
    cli("run", *case[1:], "whole/resolved.toml", "--out=parts", "--resume")
    assert_same_run("parts", "whole")
    assert hpcls.load("parts").summary["started_from"]["folder"] == "old"


@needs("petsc")
@pytest.mark.long
@pytest.mark.parametrize(
    "mesh", ["mesh.cells=[58,46]", "mesh={cells=[32,24],lower=[0,0],upper=[1.3,1],levels=2}"]
)
def test_ranks_go_on_and_measure_as_one_does(mesh):
    floor = {"y": [{"kind": "no-slip", "name": "floor"}, "slip"]}
    finished(device(steps=3, boundary=floor, solver={"tolerance": 1e-12}))
    for ranks in (0, 2):
        cli("run", "old/resolved.toml", "--set", mesh, "--from=old", f"--out={ranks}", ranks=ranks)
    one, two = hpcls.load("0"), hpcls.load("2")
    for table, names in (
        ("history", ["volume", "kinetic", "max_x", "min_y", "wetted_area"]),
        ("probes", ["floor_force_x", "floor_force_y"]),
        ("drops", ["min_x", "max_y"]),
    ):
        for name in names:
            np.testing.assert_allclose(
                getattr(two, table)[name], getattr(one, table)[name], 1e-7, 1e-9
            )
