"""Contact lines that stick and rub."""

import numpy as np
import pytest

import hpcls
import hpcls_kernels as hk
from helpers import assert_same_fields, channel, finished, history
from hpcls.validation.lab import WATER, Lab, box, pool
from hpcls.validation.walls_and_solids.wetted_solids import angle_about_an_axis

pytestmark = pytest.mark.filterwarnings("ignore:.*under-resolved")


def slug(force, end, **wall):
    """A plug of liquid between two frictionless walls, pushed with this force for each of its four
    contact lines. Returns its speed at the end."""
    case = hpcls.load_case(
        mesh=box([48, 12], 4, 1),
        boundary={"x": "periodic", "y": {"kind": "slip", **wall}},
        fluids={"viscosity": 0.3, "surface_tension": 1},
        forcing={"pressure_gradient": [-force, 0]},
        shape=[{"kind": "box", "lower": [1, 0], "upper": [3, 1]}],
        time={"end": end},
    )
    rows = history(case)
    budget = rows["mechanical"] + rows["dissipated"] - rows["supplied"]
    assert np.ptp(budget) < 0.01 * rows["supplied"][-1]
    return rows["mean_velocity_x"][-1]


@pytest.mark.long
def test_hysteresis_holds_a_plug_up_to_its_limit():
    limit = np.cos(np.radians(70))
    assert abs(slug(0.9 * limit, 12, contact_angle=[70, 110])) < 1e-3
    assert slug(1.1 * limit, 12, contact_angle=[70, 110]) > 0.02


@pytest.mark.long
def test_line_friction_sets_a_plugs_speed():
    assert slug(0.2, 6, line_friction=1) == pytest.approx(0.2, rel=0.03)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_channel_keeps_its_budgets(dimensions):
    rows = history(channel(dimensions, 4, time={"safety": 0.2, "max_steps": 4}), fuse=False)
    budget = rows["mechanical"] + rows["dissipated"] - rows["wall_work"] - rows["supplied"]
    assert np.ptp(budget) < 2e-3 * rows["dissipated"][-1]
    assert np.ptp(rows["volume"] - rows["volume_in"]) < 1e-13
    assert rows["volume_in"][-1] / rows["time"][-1] > 0


@pytest.mark.long
def test_a_fused_channel_is_the_plain_one():
    case = channel(2, 5, solver={"tolerance": 1e-11})
    assert_same_fields(finished(case), finished(case, fuse=False), 1e-9)


def _drawn_in(angle, margin=0.0, solid=()):
    """The volume that a meniscus draws into a channel 0.8 mm wide, from which the mesh stands
    back."""
    wall = {"kind": "no-slip", "contact_angle": angle}
    case = hpcls.load_case(
        mesh={
            "cells": [16 + round(4e4 * margin), 48],
            "lower": [-margin, 0],
            "upper": [8e-4 + margin, 2.4e-3],
        },
        boundary={"x": wall, "y": [{"kind": "open", "fluid": "inside"}, "open"]},
        fluids={"density": [998, 770], "viscosity": 0.01, "surface_tension": 0.03},
        shape=[{"kind": "half-space", "point": [0, 1.2e-3], "normal": [0, 1]}],
        solid=solid,
        time={"end": 6e-3},
    )
    simulation = hpcls.Simulation(case)
    assert simulation.run()["budget_imbalance"] < 1e-3
    return simulation.diagnostics["volume_in"]


@pytest.mark.long
@pytest.mark.parametrize("angle", [30, 160])
def test_solids_pull_a_meniscus_as_sides_do(angle):
    by_sides = _drawn_in(angle)
    for shift, error in ((0, 0.001), (2e-5, 0.04)):
        walls = {"kind": "box", "lower": [shift, -1], "upper": [8e-4 + shift, 1]}
        carved = walls | {"subtract": True, "contact_angle": angle}
        assert _drawn_in(angle, 2e-4, [carved]) == pytest.approx(by_sides, rel=error)
    far = {"kind": "sphere", "center": [0, 2.4e-3], "radius": 8e-5}
    assert _drawn_in(angle, solid=[far]) == pytest.approx(by_sides, rel=0.02)


@pytest.mark.long
def test_a_drop_that_is_pinned_on_a_nozzle_is_held_by_it():
    rows = history(hpcls.load_case("dripping-tap", time={"max_steps": 400}))
    budget = rows["mechanical"] + rows["dissipated"] - rows["supplied"]
    assert np.ptp(budget) < 0.01 * rows["kinetic"].max()


@pytest.mark.long
@pytest.mark.parametrize("shift", [0, 0.03])
def test_a_drop_finds_its_angle_on_a_sphere_across_rows_of_cells(shift, tmp_path):
    _, cosine = angle_about_an_axis(Lab(hk.get_backend, tmp_path), 150, shift)
    assert np.degrees(np.arccos(cosine)) == pytest.approx(150, abs=3)


def repelled_drop(slope, height, angle, **time):
    """Half a drop of water, far from its angle on a slanted solid."""
    centre, normal = [4e-3, height], [np.sin(slope), np.cos(slope)]
    return hpcls.load_case(
        mesh=box([56, 48], 56 / 6000, 48 / 6000),
        solid=[{"kind": "half-space", "point": centre, "normal": normal, "contact_angle": angle}],
        shape=[{"kind": "sphere", "center": centre, "radius": 2e-3}],
        fluids=WATER,
        solver={"max_iterations": 60},
        time={"end": 1} | time,
    )


def test_slivers_drive_no_jets_of_air_at_a_drop_that_is_far_from_its_angle():
    rows = history(repelled_drop(np.pi / 9, 3.03e-3, 140, end=1e-4), fuse=False)
    capillary_speed = np.sqrt(0.072 / 998 * 6000)  # of the water, on the scale of a cell
    assert rows["max_velocity"].max() < 1.2 * capillary_speed


def test_a_step_that_defeats_the_pressure_solver_is_taken_again():
    """From rest, nothing tells how soon the air in a sliver will outrun the first step."""
    simulation = hpcls.Simulation(repelled_drop(0.55, 3.187e-3, 170), fuse=False)
    first = simulation._stepper.next_step.dt
    with pytest.raises(hk.ConvergenceError):
        simulation._stepper.attempt(first)
    simulation.step()
    row = simulation.diagnostics
    assert 0 < row["time"] < first
    assert -1e-12 < row["marker_min"] < row["marker_max"] < 1 + 1e-12


@pytest.mark.parametrize("interface", ["level-set", "vof"])
@pytest.mark.long
def test_a_wall_may_be_wetted_wholly_or_not_at_all(interface):
    def rise(angle):
        wall = {"kind": "slip", "contact_angle": angle}
        changes = {
            "mesh": {"cells": [32, 20]},
            "time": {"max_steps": 4},
            "boundary": {"y": [wall, "slip"]},
        }
        rows = history(
            hpcls.load_case("sessile-drop", scheme={"interface": interface}, **changes), fuse=False
        )
        return rows["mean_velocity_y"][-1]

    assert rise(0) == pytest.approx(rise(1), rel=0.03) and rise(0) < 0
    assert rise(180) == pytest.approx(rise(179), rel=0.03) and rise(180) > 0


def test_still_water_meets_a_cylinder_with_next_to_no_force():
    """Without the wall's curvature the level set's first steps reach ten times this energy."""
    case = hpcls.load_case(
        mesh=box([32, 24], 0.04, 0.03),
        fluids=WATER | {"gravity": [0, -9.81]},
        shape=pool(0.015),
        solid=[{"kind": "circle", "center": [0.02, 0.015], "radius": 0.006}],
        time={"end": 0.02},
    )
    assert history(case, fuse=False)["kinetic"].max() < 2e-8
