"""Right motion with water and air in SI units, off-centre and askew to the mesh."""

import warnings

import numpy as np
import pytest

import hpcls
from helpers import finished, history, needs, small

WATER_IN_AIR = {"density": [998, 1.2], "viscosity": [1e-3, 1.8e-5], "surface_tension": 0.072}


def drop(x, y, radius=50e-6, **keys):
    return {"kind": "sphere", "center": [x, y], "radius": radius, **keys}


@needs("cc")
@pytest.mark.long
def test_a_microdrop_falls():
    columns = history(hpcls.load_case("microdrop-falling", time={"end": 1e-3}))
    assert columns["centroid_y"][0] - columns["centroid_y"][-1] == pytest.approx(4.6e-6, rel=0.05)


@needs("cc")
@pytest.mark.long
def test_momentum_and_energy_hold_through_a_merger():
    drops = [drop(0.6e-4, 1e-4, velocity=[1, 0.2]), drop(1.9e-4, 1.2e-4, 4e-5, velocity=[-0.5, 0])]
    case = hpcls.load_case(
        "bubble-in-stream",
        mesh={"cells": [48, 40], "upper": [3e-4, 2.5e-4]},
        fluids=WATER_IN_AIR,
        shape=drops,
        velocity={"value": None},
        time={"end": 1e-4},
    )
    columns = history(case)
    assert columns["area"].min() < 0.85 * columns["area"][0]
    for name in ("momentum_x", "momentum_y"):
        assert np.ptp(columns[name]) < 1e-12 * columns["momentum_x"][0]
    assert np.ptp(columns["mechanical"] + columns["dissipated"]) < 2e-3 * columns["kinetic"].max()


@needs("cc")
def test_a_small_inviscid_drop_stays_quiet():
    case = hpcls.load_case(
        "bubble-in-stream",
        fluids=WATER_IN_AIR | {"viscosity": 0},
        shape=[drop(1.03e-4, 0.91e-4, 4.2e-5)],
        velocity={"value": None},
        time={"end": 1e-3},
    )
    columns = history(case)
    assert (columns["kinetic"] / columns["surface"]).max() < 3e-3


@pytest.mark.parametrize(
    "mesh, gravity",
    [
        ({"cells": [20, 24], "x": {"refine": [0.3, 0.6]}, "y": {"refine": [0.5, 0.7]}}, [-5, -8]),
        ({"cells": [10, 12, 11], "z": {"refine": [0.2, 0.6]}}, [2, -9, 3]),
        ({"cells": [16, 20], "x": {"refine": [0, 0.3]}, "axisymmetric": True}, [0, -9.81]),
    ],
    ids=["2d", "3d", "axisymmetric"],
)
def test_still_water_stays_still_at_any_angle(mesh, gravity):
    count = len(gravity)
    case = hpcls.load_case(
        mesh=mesh | {"lower": [0] * count, "upper": [1] * count},
        fluids=WATER_IN_AIR | {"surface_tension": 0, "gravity": gravity},
        shape=[{"kind": "half-space", "point": [0.47] * count, "normal": np.negative(gravity)}],
        time={"end": 0.5},
    )
    assert history(case, fuse=False)["max_velocity"].max() < 1e-8


def test_shear_along_layers_that_lie_askew_meets_the_harmonic_viscosity():
    """Layers at 45° in a periodic box, under a shear wave whose stress is known."""
    case = hpcls.load_case(
        mesh={"cells": [96, 96], "lower": [0, 0], "upper": [1, 1]},
        boundary={"x": "periodic", "y": "periodic"},
        fluids={"viscosity": [50, 1]},
        time={"end": 1, "dt": 1e-9},
    )
    phase = np.linspace(0, 1, 4001)

    def distance(s):
        return (abs(s % 1 - 0.5) - 0.25) / np.sqrt(2)

    fluidity = 1 + (1 / 50 - 1) / (1 + np.exp(distance(phase) * 96 / case.scheme.thickness))
    slope = fluidity * np.cos(2 * np.pi * phase + np.pi / 2)
    speed = np.cumsum(slope) / len(phase)

    def along(x, y):
        return np.interp((x + y) % 1, phase, speed)

    flow = hpcls.Simulation(
        case,
        fuse=False,
        distance=lambda x, y: distance(x + y),
        velocity=(along, lambda x, y: -along(x, y)),
    )
    flow.step()
    exact = np.mean(4 * slope**2 / fluidity)
    assert flow.diagnostics["dissipated"] / 1e-9 == pytest.approx(exact, rel=0.1)


@pytest.mark.parametrize("side", ["periodic", "slip"])
def test_an_axis_of_one_cell_changes_nothing(side):
    flat = small((24, 24), 8, fluids={"viscosity": 0.01}, solver={"tolerance": 1e-12})
    flat = hpcls.load_case(flat, shape=[drop(0.1, 0, 0.4)])
    expected = finished(flat, fuse=False)
    for depth in (1e-3, 50):
        deep = hpcls.load_case(
            flat,
            mesh={"cells": [24, 24, 1], "lower": [-1, -1, 0], "upper": [1, 1, depth]},
            boundary={"z": side},
            shape=[{"kind": "cylinder", "center": [0.1, 0, 0], "radius": 0.4, "axis": "z"}],
        )
        found = finished(deep, fuse=False)
        assert found.time == pytest.approx(expected.time, rel=1e-12)
        np.testing.assert_allclose(found.marker[..., 0], expected.marker, atol=1e-9)


@pytest.mark.parametrize(
    "shape, volume",
    [
        ({"kind": "box", "lower": [0, 0, 0], "upper": [0.5, 1, 0.25]}, 0.125),
        ({"kind": "box", "lower": [0.5, -0.01, 0], "upper": [1, 1.01, 1]}, 0.5),
        (
            {"kind": "cylinder", "center": [0.5] * 3, "radius": 0.4, "axis": "y", "length": 1},
            np.pi * 0.16,
        ),
    ],
)
def test_a_shape_that_is_flush_with_a_wall_wets_it(shape, volume):
    mesh = {"cells": [40] * 3, "lower": [0] * 3, "upper": [1] * 3}
    case = hpcls.load_case(mesh=mesh, shape=[shape], time={"end": 1})
    start = hpcls.Simulation(case, fuse=False)
    assert start.marker[:, 0].max() > 0.999
    assert start.diagnostics["volume"] == pytest.approx(volume, rel=3e-3)


@pytest.mark.parametrize("x", [190e-6, 3e-6, 100e-6])
def test_a_centroid_follows_its_drop_across_a_periodic_side(x):
    case = hpcls.load_case("bubble-in-stream", shape=[drop(x, 170e-6)])
    row = hpcls.Simulation(case, fuse=False).diagnostics
    assert (row["centroid_x"], row["centroid_y"]) == pytest.approx((x, 170e-6), abs=1e-8)


@needs("cc")
@pytest.mark.long
def test_no_film_creeps_under_a_drop_that_shuns_its_wall():
    wall = {"kind": "slip", "contact_angle": 150}
    case = hpcls.load_case(
        "sessile-drop", mesh={"cells": [48, 32]}, boundary={"y": [wall, "slip"]}, time={"end": 8}
    )
    drop = hpcls.Simulation(case)
    assert drop.run()["budget_imbalance"] < 1e-3
    assert drop.marker[0, 0] > 0.99


def test_the_subgrid_model_dissipates_at_smagorinskys_rate():
    """For u = sin(2π y), that is (C h)² times the mean of |du/dy|³."""
    case = hpcls.load_case(
        "taylor-green", fluids={"viscosity": 0}, scheme={"subgrid": "smagorinsky"}
    )
    flow = hpcls.Simulation(case, fuse=False, velocity=(lambda x, y: np.sin(2 * np.pi * y), 0))
    start = flow.diagnostics["kinetic"]
    flow.step(3)
    row, rate = flow.diagnostics, (0.17 / 64) ** 2 * (2 * np.pi) ** 3 * 4 / (3 * np.pi)
    assert row["dissipated"] == pytest.approx(rate * flow.time, rel=0.01)
    assert start - row["kinetic"] == pytest.approx(row["dissipated"], rel=1e-6)


def test_safety_scales_the_step():
    usual, halved = (
        history(hpcls.load_case("cavity", time={"safety": share, "max_steps": 1}), fuse=False)
        for share in (1, 0.5)
    )
    assert halved["dt"][1] == pytest.approx(usual["dt"][1] / 2, rel=1e-3)


@needs("cc")
def test_a_sound_run_is_silent():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        summary = hpcls.Simulation(small((64, 64), 100)).run("run")
    assert hpcls.load("run").summary["warnings"] == summary["warnings"] == []
    assert 0 < summary["budget_imbalance"] < 1e-3
    assert 0 < summary["cell_scale_energy"] < 0.1 and summary["small_drops"] == 0


def warned(case, **options):
    with pytest.warns(UserWarning) as said:
        summary = hpcls.Simulation(case, fuse=False, **options).run()
    (line,) = (x for x in summary["warnings"] if "film" not in x)  # a small drop is thin too
    assert line in [str(x.message) for x in said]
    return summary, line


def test_noise_is_reported_with_its_remedy():
    rng = np.random.default_rng(0)
    case = hpcls.load_case(
        "taylor-green", fluids={"viscosity": 0}, time={"max_steps": 1, "safety": 0.2}
    )
    summary, line = warned(case, velocity=tuple(rng.normal(size=(2, 64, 64))))
    assert summary["cell_scale_energy"] > 0.3 and "scheme.subgrid" in line


def test_drops_that_are_too_small_are_reported():
    shapes = [drop(0.3, 0.3, 0.4), drop(-0.6, -0.99, 0.11), drop(-0.6, 0.4, 0.12)]
    summary, line = warned(small((40, 40), 0, shape=shapes))
    assert summary["small_drops"] == 2 and "Refine the mesh" in line


def test_a_budget_that_does_not_close_is_reported():
    summary, line = warned(small((40, 40), 20, scheme={"recompression_steps": 20}))
    assert summary["budget_imbalance"] > 0.02 and "recompression" in line


def test_the_subgrid_model_does_not_rub_on_walls():
    case = hpcls.load_case(
        "taylor-green",
        boundary={"y": "no-slip"},
        fluids={"viscosity": 1e-12},
        solid=[{"kind": "box", "lower": [0, 0.41], "upper": [1, 0.53]}],
        scheme={"subgrid": "smagorinsky"},
    )
    flow = hpcls.Simulation(case, fuse=False, velocity=(1, 0))
    flow.step(3)
    assert flow.diagnostics["dissipated"] < 1e-9


@pytest.mark.long
def test_a_contact_line_makes_no_energy_with_implicit_friction():
    ball = {"kind": "sphere", "center": [0, 0], "radius": 1, "contact_angle": 120, "wall": "slip"}
    simulation = hpcls.Simulation(
        {
            "mesh": {"cells": [32, 84], "lower": [0, -1.013], "upper": [1.6, 3.187]}
            | {"axisymmetric": True},
            "solid": [ball],
            "shape": [{"kind": "sphere", "center": [0, 1.53], "radius": 1}],
            "fluids": {"viscosity": 0.1, "surface_tension": 1},
            "time": {"end": 7},
        }
    )
    first = simulation.diagnostics
    simulation.run()
    last = simulation.diagnostics
    assert last["dissipated"] == pytest.approx(first["mechanical"] - last["mechanical"], rel=0.01)


@needs("cc")
def test_four_stages_keep_the_markers_bounds_beyond_the_convective_limit_of_three():
    case = hpcls.load_case(
        {"shape": [drop(0.4, 0.55, 0.25)], "boundary": {"x": "periodic", "y": "periodic"}},
        mesh={"cells": [32, 32], "lower": [0, 0], "upper": [1, 1]},
        fluids={"viscosity": 0.0525},
        velocity={"value": [1, 0.5]},
        time={"end": 2},
    )
    columns = history(case)
    assert np.median(columns["dt"]) * 1.5 * 32 > 0.45
    assert columns["marker_min"].min() > -1e-12 and columns["marker_max"].max() < 1 + 1e-12
    for name in ("centroid_x", "centroid_y"):
        assert columns[name][-1] == pytest.approx(columns[name][0], abs=0.1 / 32)


def test_a_mist_is_no_interface_but_a_speck_is():
    simulation = hpcls.Simulation(small((64, 64)), fuse=False)
    backend, stepper, marker = simulation.backend, simulation._stepper, simulation.marker
    marker[2:5, 2:5] = 0.3
    marker[2:4, 31:33] = 0.6
    found = stepper.tracker.find(backend.vector(stepper.state.marker.space, marker))
    assert backend.owned(found.interfaces.labels)[[32, 3, 3], [32, 3, 32]].tolist() == [1, 1, 2]
