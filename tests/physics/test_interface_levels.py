"""A sharp interface that crosses jumps, with water and air in SI units."""

import numpy as np
import pytest

import hpcls
from helpers import assert_same_fields, assert_same_run, crossing, finished, history

pytestmark = pytest.mark.filterwarnings("ignore:.*under-resolved")
BOX = {"cells": [32, 32], "lower": [0, 0], "upper": [8e-3, 8e-3]}
RESTING = {"kind": "sphere", "center": [4.1e-3, 3.9e-3], "radius": 3.1e-3}


def mixed_levels(simulation):
    leaves = simulation._domain.fields
    marker = leaves.own(simulation._stepper.state.marker)
    return set(leaves.points(leaves.mesh.cells).level[abs(marker - 0.5) < 0.49].tolist())


@pytest.mark.parametrize("axisymmetric", [False, True])
def test_still_water_stays_still_where_its_surface_crosses_jumps(axisymmetric):
    case = crossing(
        steps=8,
        mesh=BOX | {"axisymmetric": axisymmetric},
        boundary={"x": "slip"},
        fluids={"gravity": [0, -9.81]},
        shape=[{"kind": "half-space", "point": [0, 4.13e-3], "normal": [0, 1]}],
    )
    run = finished(case, fuse=False)
    assert len(mixed_levels(run)) > 1
    assert run.diagnostics["max_velocity"] < 1e-12


def test_a_drop_across_jumps_has_its_pressure_and_hardly_stirs():
    run = finished(crossing(steps=10, mesh=BOX, shape=[RESTING]), fuse=False)
    assert len(mixed_levels(run)) > 1
    assert run.pressure[64, 64] - run.pressure[0, 0] == pytest.approx(0.072 / 3.1e-3, rel=2e-3)
    assert run.diagnostics["max_velocity"] < 1e-3  # its capillary waves run at 1 m/s


def test_a_drop_in_a_stream_goes_through_jumps_and_regrids_unchanged():
    """With no tension and no viscosity the velocity must stay uniform, at any ratio of
    densities."""
    case = crossing(
        steps=40,
        mesh=BOX,
        boundary={"y": "periodic"},
        shape=[RESTING],
        velocity={"value": [0.3, 0.1]},
        fluids={"viscosity": 0, "surface_tension": 0},
    )
    simulation, rows, levels = hpcls.Simulation(case, fuse=False), [], set()
    simulation.run(callback=lambda s: (rows.append(s.diagnostics), levels.update(mixed_levels(s))))
    run = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    assert len(levels) > 1 and len(set(run["cells"])) > 1
    for found, expected in zip(simulation.velocity, (0.3, 0.1), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-9)
    assert np.ptp(run["volume"]) < 1e-12 * run["volume"][0]
    assert run["marker_min"].min() > -1e-13 and run["marker_max"].max() < 1 + 1e-13
    assert np.ptp(run["area"]) < 1e-3 * run["area"][0]
    assert run["centroid_x"][-1] - run["centroid_x"][0] == pytest.approx(
        0.3 * run["time"][-1], 1e-2
    )


def test_a_drop_that_flies_across_jumps_keeps_its_momentum():
    run = history(crossing(steps=25, mesh={"cells": [30, 25]}), fuse=False)
    assert len(set(run["cells"])) > 1
    assert np.ptp(run["momentum_x"]) < 1e-6 * run["momentum_x"][0]


@pytest.mark.parametrize("axisymmetric", [False, True])
def test_a_finer_leaf_gets_what_the_plane_of_its_old_one_gives_it(axisymmetric):
    centre = [4.1e-3 * (not axisymmetric), 3.9e-3]
    mesh = BOX | {"axisymmetric": axisymmetric}
    tables = {
        "refine": [],
        "boundary": {"x": "slip"},
        "shape": [RESTING | {"center": centre}],
    }
    simulation = hpcls.Simulation(crossing(mesh=mesh, **tables), fuse=False)
    exact = hpcls.Simulation(crossing(mesh=mesh | {"interface_level": 3}, **tables), fuse=False)
    run, volume = simulation._computation, simulation.diagnostics["volume"]
    assert abs(simulation.marker - exact.marker).max() > 0.3
    tree = run.levels.leaves.tree
    run.levels.regrid(run.stepper, tree.with_bricks(np.full_like(tree.bricks, 2)))
    assert abs(simulation.marker - exact.marker).max() < 0.05
    assert simulation.diagnostics["volume"] == pytest.approx(volume, rel=1e-13)


def test_only_curves_films_and_contact_lines_get_the_finest_level():
    pool = {"kind": "half-space", "point": [0, 2.1e-3], "normal": [0, 1]}
    drop = {"kind": "sphere", "center": [2e-3, 6e-3], "radius": 0.5e-3}
    sheet = {"kind": "box", "lower": [4e-3, 5e-3], "upper": [14e-3, 5.2e-3]}
    mesh = {"cells": [64, 32], "lower": [0, 0], "upper": [16e-3, 8e-3]}
    case = crossing(
        steps=0, mesh=mesh, refine=[], boundary={"x": "slip"}, shape=[pool, drop, sheet]
    )
    hpcls.Simulation(case, fuse=False).run("run")
    level = hpcls.load("run").snapshots[0].level
    at = {"pool": (8, 2.1), "wall": (0, 2.1), "drop": (2.5, 6), "sheet": (9, 5.1)}
    found = {name: level[int(16 * x), int(16 * y)] for name, (x, y) in at.items()}
    assert found.pop("pool") < 3 == min(found.values())


def test_a_resumed_run_is_the_same_bit_for_bit():
    often = {"fields_every": 1e-4, "checkpoint_every": 1e-4}
    hpcls.Simulation(crossing(steps=18, output=often), fuse=False).run("whole")
    for steps in (9, 18):
        hpcls.Simulation(crossing(steps=steps, output=often), fuse=False).run("run", resume=True)
    assert_same_run("run", "whole")


@pytest.mark.long
def test_the_fused_backend_agrees():
    """With a solid that the drop meets, and an open top."""
    post = {"kind": "sphere", "center": [6.9e-3, 4.2e-3], "radius": 0.5e-3, "contact_angle": 60}
    tables = {"solid": [post], "boundary": {"y": ["no-slip", "open"]}}
    case = crossing(steps=18, solver={"tolerance": 1e-11}, **tables)
    assert_same_fields(finished(case), finished(case, fuse=False), 1e-8)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"mesh": {"levels": None}}, "needs mesh.levels"),
        ({"mesh": {"interface_level": 4}}, "is beyond mesh.levels = 3"),
        ({"scheme": {"interface": "level-set"}}, 'needs scheme.interface = "vof"'),
        ({"scalar": [{"name": "T", "conductivity": 1, "initial": 0}]}, "cannot go with scalars"),
        ({"fluids": {"surface_tension": "0.07 + x"}}, "cannot go with a formula"),
    ],
)
def test_what_cannot_go_with_it_is_refused_by_name(tables, message):
    with pytest.raises(hpcls.InputError, match=f"mesh.interface_level: {message}"):
        crossing(**tables)
