"""Right answers on the meshes that users can afford, and warnings where they cannot be had."""

import warnings

import numpy as np
import pytest

import hpcls
from helpers import history, needs
from hpcls.validation import theory
from hpcls.validation.lab import WATER, box
from hpcls.validation.standard_cases.capillarity import mode_amplitude

pytestmark = pytest.mark.filterwarnings("ignore:.*under-resolved")
PERIODIC = {"x": "periodic", "y": "periodic"}


def circle(x, y, radius, **keys):
    return {"kind": "sphere", "center": [x, y], "radius": radius, **keys}


def level(y, **keys):
    return {"kind": "half-space", "point": [0, y], "normal": [0, 1], **keys}


def start(**tables):
    tables = {"mesh": box([48, 40], 1.2, 1), "time": {"end": 1, "max_steps": 0}} | tables
    return hpcls.Simulation(hpcls.load_case(**tables), fuse=False)


@needs("cc")
@pytest.mark.long
def test_a_clean_bubble_outruns_a_rigid_one_and_leaves_no_trail():
    """A rigid sphere would reach 0.11 m/s. In this short, narrow tube a clean one reaches 0.24."""
    case = hpcls.load_case(
        "bubble-1mm", mesh={"cells": [40, 176], "upper": [4e-3, 11e-3]}, time={"end": 0.035}
    )
    bubble = hpcls.Simulation(case)
    bubble.run()
    assert 0.22 < bubble.diagnostics["mean_velocity_y"] < 0.27
    assert bubble.marker[:, :64].max() < 1e-6


def test_an_interface_does_not_feel_a_speck_elsewhere():
    """Beyond the pressure, which the box shares."""
    drop = {"kind": "ellipse", "center": [0.4, 0.5], "semi_axes": [0.25, 0.2]}
    found = []
    for shapes in ([drop], [drop, circle(1.1, 0.1, 0.06)]):
        simulation = start(shape=shapes, fluids={"surface_tension": 1})
        potential = simulation.backend.owned(simulation._stepper.diagnostics.fields.potential.value)
        found.append(potential[abs(simulation.marker[:28] - 0.5).argmin(0), np.arange(40)][14:26])
    np.testing.assert_allclose(*found, rtol=1e-9)


def test_sharpening_is_the_same_in_a_moving_frame():
    found = []
    for stream in (0, 3):
        simulation = hpcls.Simulation(
            {"mesh": box([40, 40], 1, 1), "boundary": PERIODIC, "time": {"end": 1}},
            fuse=False,
            distance=lambda x, y: np.hypot(x - 0.52, y - 0.47) - 0.25,
            velocity=(lambda x, y, stream=stream: stream + np.sin(2 * np.pi * y), 0),
        )
        model, stepper = simulation._model, simulation._stepper
        rates = model.interface.regularisers[0].prepare(
            model.flow(stepper.state, stepper.diagnostics.fields)
        )
        found.append([simulation.backend.owned(x) for x in rates])
    np.testing.assert_allclose(*found, atol=1e-9)
    assert np.nanmax(found[0][1]) == pytest.approx(2 * np.pi, rel=0.01)


@needs("cc")
@pytest.mark.parametrize(
    "tables",
    [
        {"mesh": {"cells": [16, 64]}},
        {"mesh": {"cells": [16, 34], "y": {"refine": [-0.25, 0.25], "growth": 1.3}}},
        {"mesh": {"cells": [16, 64]}, "boundary": {"y": "no-slip"}},
    ],
    ids=["uniform", "stretched", "no-slip"],
)
@pytest.mark.long
def test_a_wave_of_32_cells_runs_at_its_true_speed(tables):
    wave, rows = hpcls.Simulation(hpcls.load_case("capillary-wave", **tables)), []
    widths = wave._domain.mesh.axes[1].widths
    wave.run(callback=lambda x: rows.append((x.time, mode_amplitude(x.marker @ widths) / 0.01)))
    times, found = np.array(rows).T
    exact = theory.wave_amplitude(wave.case.fluids, 2 * np.pi, times)
    assert np.sqrt(np.mean((found - exact) ** 2)) < 0.015


@needs("cc")
@pytest.mark.long
def test_a_drop_slides_down_a_slanted_solid():
    columns = history(hpcls.load_case("drop-on-slope", time={"end": 0.008}))
    way = np.hypot(*(columns[x][-1] - columns[x][0] for x in ("centroid_x", "centroid_y")))
    assert way == pytest.approx(9.81 / 4 * 0.008**2, rel=0.15)


SLOPE = {"kind": "half-space", "point": [0.6, 0.3], "normal": [0.6, 0.8]}
FLOOR = {"kind": "box", "lower": [-1, -1], "upper": [0.6, 0.31], "contact_angle": 40}


@pytest.mark.parametrize(
    "solids, free",
    [
        ([SLOPE], [[0.64, -0.48], [-0.48, 0.36]]),
        ([SLOPE, SLOPE | {"normal": [-0.6, 0.8]}], np.zeros((2, 2))),
        ([FLOOR, FLOOR | {"lower": [0.5, -1], "upper": [2, 0.31]}], [[1, 0], [0, 0]]),
        ([FLOOR, level(0.31, contact_angle=100) | {"point": [0, 0.309]}], np.zeros((2, 2))),
        ([level(0.03)], np.eye(2)),
    ],
    ids=["slope", "groove", "floor", "unlike floors", "afar"],
)
def test_an_interface_is_free_along_a_solid_that_is_flat_and_alike(solids, free):
    simulation = start(shape=[circle(0.6, 0.36, 0.2)], solid=solids, fluids={"surface_tension": 1})
    rows = simulation._stepper.labelling.interfaces.free
    found = [[simulation.backend.owned(x)[1] for x in row.parts] for row in rows]
    np.testing.assert_allclose(found, free, atol=1e-3)


def test_a_ring_on_a_cone_is_held_along_the_axis_too():
    cone = {"kind": "half-space", "point": [0.5, 0.5], "normal": [1, 0.1]}
    simulation = start(
        mesh=box([48, 40], 1.2, 1) | {"axisymmetric": True},
        shape=[circle(0.5, 0.5, 0.2)],
        solid=[cone],
        fluids={"surface_tension": 1},
    )
    rows = simulation._stepper.labelling.interfaces.free
    assert not any(simulation.backend.owned(x).any() for row in rows for x in row.parts)


POOL = {"kind": "box", "lower": [0.113, 0.137], "upper": [0.909, 0.61]}
BOWL = circle(0.61, 0.52, 0.43)


@pytest.mark.parametrize(
    "shapes, solid",
    [
        ([POOL], POOL | {"upper": [0.909, 2], "subtract": True}),
        ([POOL | {"lower": [0, 0]}], {"kind": "box", "lower": [0.909, -1], "upper": [2, 2]}),
        ([level(0.61), SLOPE | {"subtract": True}], SLOPE),
        ([level(0.61), BOWL | {"subtract": True}], BOWL),
        (
            [BOWL, level(0.61, subtract=True) | {"normal": [0, -1]}],
            BOWL | {"subtract": True},
        ),
    ],
    ids=["tank", "wall", "slope", "post", "bowl"],
)
def test_a_shape_that_ends_on_a_solid_has_no_interface_there(shapes, solid):
    flush, through = (start(shape=x, solid=[solid]).marker for x in (shapes, [level(0.61)]))
    np.testing.assert_allclose(flush, through, atol=1e-8)


def test_a_drop_that_only_touches_a_solid_keeps_its_profile():
    touching, alone = (
        start(shape=[circle(0.6, 0.5, 0.25)], solid=x).marker for x in ([level(0.25)], [])
    )
    np.testing.assert_array_equal(touching[:, 10:], alone[:, 10:])


@pytest.mark.parametrize("speed, loses", [(0.02, False), (3, True)])
def test_only_a_rough_surface_loses_energy_to_the_gas(speed, loses):
    def lost(subgrid):
        case = hpcls.load_case(
            mesh=box([16, 24], 0.16, 0.24),
            boundary={"x": "periodic"},
            fluids=WATER | {"viscosity": 0, "gravity": [0, -9.81]},
            shape=[level(0.103)],
            scheme={"subgrid": subgrid},
            time={"end": 1, "max_steps": 3},
        )
        wind = lambda x, y: speed * (y > 0.13), 0
        columns = history(case, fuse=False, velocity=wind)
        assert np.ptp(columns["mechanical"] + columns["dissipated"]) < 1e-4 * columns["kinetic"][0]
        return (columns["dissipated"][-1]) / columns["kinetic"][0]

    assert lost("surface") - lost("none") > 1e-3 if loses else lost("surface") == lost("none")


@pytest.mark.parametrize(
    "shapes, thin",
    [
        ([level(0.61), level(0.5, subtract=True)], True),
        ([level(0.07)], True),
        ([level(0.71), level(0.4, subtract=True)], False),
        ([circle(0.6, 0, 0.4)], False),
    ],
    ids=["sheet", "on a wall", "slab", "drop"],
)
def test_a_thin_film_is_reported_from_the_start(shapes, thin):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        summary = start(shape=shapes, fluids={"surface_tension": 1}).run()
    assert summary["thin_films"] == pytest.approx(float(thin), abs=0.05)
    assert any("a film is under-resolved" in str(x.message) for x in said) == thin


@pytest.mark.parametrize("time, coarse", [(0.01, True), (3, False)])
def test_a_boundary_layer_within_a_cell_is_reported(time, coarse):
    """Stokes's first problem: the layer is sqrt(ν t) thick, here 0.3 and 5 cells."""
    case = hpcls.load_case(
        mesh=box([2, 32], 1 / 16, 1),
        boundary={"x": "periodic", "y": [{"kind": "no-slip", "velocity": [0.1, 0]}, "slip"]},
        fluids={"viscosity": 0.01},
        time={"end": time},
    )
    summary = hpcls.Simulation(case, fuse=False).run()
    assert any("boundary layers" in line for line in summary["warnings"]) == coarse
