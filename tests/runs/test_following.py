"""A mesh that follows a drop."""

import numpy as np
import pytest

import hpcls
from helpers import assert_same_run, followed, history

pytestmark = pytest.mark.filterwarnings("ignore:.*under-resolved")


@pytest.mark.long
def test_a_thrown_drop_flies_on_a_parabola_and_stays_where_it_is_on_the_mesh():
    fluids = {"density": [1000, 1], "viscosity": [1, 0.01], "surface_tension": 100}
    case = followed(steps=None, mesh={"cells": [44, 44]}, fluids=fluids, time={"end": 1})
    simulation = hpcls.Simulation(case)
    start, rows = simulation.diagnostics, []
    simulation.run(callback=lambda s: rows.append(s.diagnostics))
    end = rows[-1]
    for axis, gravity, centres in zip("xy", (0, -9), simulation.centers, strict=True):
        speed, place = start[f"mean_velocity_{axis}"], start[f"centroid_{axis}"]
        assert end[f"mean_velocity_{axis}"] == pytest.approx(speed + gravity, rel=0.03)
        assert end[f"centroid_{axis}"] == pytest.approx(place + speed + gravity / 2, rel=0.01)
        assert abs(end[f"centroid_{axis}"] - centres.mean() - place) < 0.1
    budget = [x["mechanical"] + x["dissipated"] - x["supplied"] for x in rows]
    assert np.ptp(budget) < 1e-3 * end["kinetic"]
    assert abs(end["supplied"]) < 0.01 * end["kinetic"]


@pytest.mark.parametrize("dimensions", [2, 3])
def test_all_output_is_in_the_laboratory(dimensions):
    case = followed(dimensions, 2, output={"drops_every": 1e-9})
    (simulation := hpcls.Simulation(case, fuse=False)).run("run")
    run, row = hpcls.load("run"), simulation.diagnostics
    snapshot, widths = run.snapshots[-1], list(map(np.diff, run.nodes))
    assert run.nodes[1][0] < -1 - 1e-4
    volumes, kinetic = np.prod(np.meshgrid(*widths, indexing="ij"), 0), 0
    mass, amounts = (1 + 19 * run.marker) * volumes, run.marker * volumes
    drop = np.flatnonzero(run.drops["fluid"] == "inside")[-1]
    for a, axis in enumerate("xyz"[:dimensions]):
        np.testing.assert_array_equal(snapshot.nodes[a], run.nodes[a])
        np.testing.assert_array_equal(simulation.centers[a], run.centers[a])
        np.testing.assert_array_equal(simulation.velocity[a], run.velocity[a])
        low, high = np.delete(run.velocity[a], -1, a), np.delete(run.velocity[a], 0, a)
        np.testing.assert_allclose(snapshot.velocity[a], (low + high) / 2, atol=1e-12)
        kinetic += np.sum(mass * (low**2 + high**2)) / 4
        place = np.average(np.meshgrid(*run.centers, indexing="ij")[a], weights=amounts)
        speed = np.average(low + high, weights=amounts) / 2
        assert (row[f"centroid_{axis}"], run.drops[f"centroid_{axis}"][drop]) == pytest.approx(
            (place, place)
        )
        assert (row[f"mean_velocity_{axis}"], run.drops[f"velocity_{axis}"][drop]) == pytest.approx(
            (speed, speed)
        )
        assert row[f"momentum_{axis}"] == pytest.approx(np.sum(mass * (low + high)) / 2)
    assert row["kinetic"] == pytest.approx(kinetic, rel=1e-10)
    assert row["max_velocity"] == pytest.approx(max(abs(u).max() for u in run.velocity))
    assert abs(run.velocity[1][:, 0]).max() < 1e-12  # the fluid ahead is at rest


@pytest.mark.parametrize("heading", [1, -1])
@pytest.mark.long
def test_along_uniform_axes_it_slides_by_whole_cells(heading):
    """Away from the open side or towards it, and past a held one."""
    drop = {"kind": "sphere", "center": [0, 0], "radius": 0.3, "velocity": [2, 3 * heading]}
    fluids = {"density": [200, 1], "surface_tension": 300, "gravity": [0, -0.1]}
    case = followed(steps=None, mesh={"y": None}, shape=[drop], fluids=fluids, time={"end": 0.12})
    rows, simulation = [], hpcls.Simulation(case, fuse=False)
    simulation.run(callback=lambda s: rows.append(s.diagnostics))
    np.testing.assert_allclose([x.mean() * 11 for x in simulation.centers], [2, 2 * heading])
    for axis in "xy":
        way = 0.12 * rows[0][f"mean_velocity_{axis}"]
        assert rows[-1][f"centroid_{axis}"] == pytest.approx(way, rel=0.05)
    budget = [x["mechanical"] + x["dissipated"] - x["supplied"] for x in rows]
    assert np.ptp(budget) < 1e-3 * rows[0]["kinetic"]
    assert np.ptp([x["volume"] - x["volume_in"] for x in rows]) < 1e-14
    assert abs(rows[-1]["supplied"]) < 0.01 * rows[0]["kinetic"]


def test_it_resumes_bit_for_bit():
    hpcls.Simulation(followed(steps=6), fuse=False).run("whole")
    for steps in (3, 6):
        hpcls.Simulation(followed(steps=steps), fuse=False).run("parts", resume=True)
    assert_same_run("parts", "whole")


@pytest.mark.long
def test_it_goes_with_levels():
    meshes = {"cells": [20, 20], "levels": 3, "detail": 0.05}, {"cells": [80, 80]}
    box = {"y": None, "lower": [-2, -2], "upper": [2, 2]}
    run, expected = (
        history(followed(steps=None, mesh=box | x, time={"end": 0.05}), fuse=False) for x in meshes
    )
    assert run["cells"].max() < 0.7 * expected["cells"][0]
    for name in ("centroid_x", "centroid_y", "kinetic"):
        assert run[name][-1] == pytest.approx(expected[name][-1], rel=0.01)


@pytest.mark.long
def test_between_sticky_walls_a_drop_falls_as_on_a_fixed_mesh():
    tables = {
        "fluids": {"density": [2, 1], "viscosity": 0.2, "surface_tension": 2, "gravity": [0, -9]},
        "shape": [{"kind": "sphere", "center": [0.03, 0], "radius": 0.3}],
        "time": {"end": 4},
    }
    mesh = {"cells": [32, 96], "lower": [-0.6, -1.8], "upper": [0.6, 1.8], "follow": ["y"]}
    moving = history(hpcls.load_case(tables, mesh=mesh, boundary={"x": "no-slip", "y": "open"}))
    mesh = {"cells": [32, 160], "lower": [-0.6, -4.2], "upper": [0.6, 1.8]}
    fixed = history(hpcls.load_case(tables, mesh=mesh, boundary={"x": "no-slip"}))
    assert fixed["centroid_y"][-1] < -0.9
    for name in ("centroid_y", "mean_velocity_y", "kinetic"):
        assert moving[name][-1] == pytest.approx(fixed[name][-1], rel=0.01)
    lost = moving["dissipated"][-1] - moving["supplied"][-1]
    assert lost == pytest.approx(fixed["dissipated"][-1], rel=0.01)
    assert abs(moving["supplied"][-1]) < 0.005 * lost


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"boundary": {"y": "slip"}}, 'must be plain "open"'),
        ({"mesh": {"follow": ["y"]}}, "must be walls or periodic"),
        ({"mesh": {"follow": ["x", "y", "z"]}}, 'no axis "z"'),
        ({"shape": []}, "no .*shape.* to follow"),
        ({"probe": [{"name": "p", "at": [0, 0]}]}, "fixed in the laboratory"),
        ({"velocity": {"value": [1, 0]}}, "far fluid is at rest"),
        ({"scheme": {"integrator": "ab2"}}, "cannot go with mesh.follow"),
    ],
)
def test_what_cannot_go_with_it_is_refused_by_name(tables, said):
    with pytest.raises(hpcls.InputError, match=said):
        followed(**tables)
