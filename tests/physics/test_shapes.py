"""Initial markers, against volumes and distances known by other means."""

import numpy as np
import pytest

import hpcls
from hpcls.geometry.mesh import Mesh
from hpcls.geometry.shapes.distances import distance

PI = np.pi
BALL = {"kind": "sphere", "center": [0, 0], "radius": 0.5}
ANGLES = np.linspace(0, 2 * PI, 100001)


def case(shapes, cells=(200, 200), **tables):
    mesh = {"cells": cells, "lower": [-1] * len(cells), "upper": [1] * len(cells)}
    return hpcls.load_case({"mesh": mesh, "shape": shapes, "time": {"end": 1}}, **tables)


def volume(case, **options):
    return hpcls.Simulation(case, fuse=False, **options).diagnostics["volume"]


@pytest.mark.parametrize(
    "shape, x, y",
    [
        (
            {"kind": "ellipse", "center": [0.1, 0], "semi_axes": [0.7, 0.2]},
            0.1 + 0.7 * np.cos(ANGLES),
            0.2 * np.sin(ANGLES),
        ),
        (
            {"kind": "wave", "amplitude": 0.3, "wavelength": 0.9, "phase": 1, "level": 0.1},
            ANGLES - PI,
            0.1 + 0.3 * np.cos(2 * PI * (ANGLES - PI) / 0.9 + 1),
        ),
        (
            {"kind": "drop", "center": [0, 0], "radius": 0.5, "mode": 3, "amplitude": 0.3},
            *(0.5 * (1 + 0.3 * np.cos(3 * ANGLES)) * np.array([np.cos(ANGLES), np.sin(ANGLES)])),
        ),
    ],
)
def test_distances_are_true(shape, x, y):
    built = case([shape])
    points = np.random.default_rng(0).uniform(-1, 1, (2, 60))
    points[1, :5] = points[0, 5:10] = 0  # on the axes, where the nearest point is not unique
    found = distance(built.shape[0], Mesh(built), list(points), 10.0)
    expected = [np.hypot(x - px, y - py).min() for px, py in points.T]
    np.testing.assert_allclose(abs(found), expected, atol=1e-5)


@pytest.mark.parametrize(
    "shapes, tables, expected",
    [
        ([{"kind": "box", "lower": [-0.5, -0.2], "upper": [0.4, 0.6]}], {}, 0.72),
        ([{"kind": "half-space", "point": [0, 0.2], "normal": [1, 3]}], {}, 2.4),
        ([BALL, BALL | {"radius": 0.25, "subtract": True}], {}, PI * 0.1875),
        (
            [BALL | {"center": [0.9, -0.8]}],
            {"boundary": {"x": "periodic", "y": "periodic"}},
            PI / 4,
        ),
        (
            [{"kind": "box", "lower": [-1, 0], "upper": [1, 0.5]}],
            {"boundary": {"x": "periodic"}},
            1,
        ),
        ([BALL], {"mesh": {"lower": [0, -1], "axisymmetric": True}}, PI / 6),
        ([BALL], {"mesh": {"x": {"refine": [-0.6, 0.6]}}}, PI / 4),
        (
            [{"kind": "cylinder", "center": [0, 0], "radius": 0.6, "axis": "y", "length": 1}],
            {"mesh": {"lower": [0, -1], "axisymmetric": True}},
            PI * 0.36,
        ),
    ],
)
def test_volumes(shapes, tables, expected):
    assert volume(case(shapes, **tables)) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    "shape, expected",
    [
        (
            {"kind": "ellipsoid", "center": [0, 0, 0], "semi_axes": [0.8, 0.6, 0.7]},
            4 / 3 * PI * 0.336,
        ),
        ({"kind": "cylinder", "center": [0, 0, 0], "radius": 0.6, "axis": "x"}, 2 * PI * 0.36),
    ],
)
def test_volumes_in_3d(shape, expected):
    assert volume(case([shape], (48, 48, 48))) == pytest.approx(expected, rel=0.012)


def test_a_function_or_an_array_gives_the_same_marker_as_a_shape():
    expected = hpcls.Simulation(case([BALL], (40, 30)), fuse=False)
    x, y = np.meshgrid(*expected.centers, indexing="ij")
    # An array tells less of the curvature in the cells at the walls, where the marker is 1e-8.
    for given, error in ((lambda x, y: np.hypot(x, y) - 0.5, 1e-11), (np.hypot(x, y) - 0.5, 1e-9)):
        found = hpcls.Simulation(case([], (40, 30)), fuse=False, distance=given)
        np.testing.assert_allclose(found.marker, expected.marker, atol=error)
    with pytest.raises(hpcls.InputError, match=r"distance: needs an array of shape \(40, 30\)"):
        volume(case([], (40, 30)), distance=np.zeros((30, 40)))


def test_a_refined_zone_is_even_and_grows_smoothly():
    axis = Mesh(case([], (50, 8), mesh={"x": {"refine": [-0.2, 0.3], "growth": 1.15}})).axes[0]
    inside = axis.widths[(axis.nodes[:-1] >= -0.2) & (axis.nodes[1:] <= 0.3)]
    np.testing.assert_allclose(inside, axis.widths.min())
    assert abs(np.diff(np.log(axis.widths))).max() == pytest.approx(np.log(1.15))


@pytest.mark.parametrize(
    "centre, axisymmetric, volume",
    [
        ([14.3, 14.1, 14], False, 4 / 3 * 7.5),
        ([0, 14.2], True, 4 / 3 * 7.5),
        ([14, 14.2], False, 1),
    ],
)
def test_a_sphere_of_15_cells_starts_with_its_volume(centre, axisymmetric, volume):
    count = len(centre)
    mesh = {"cells": [28] * count, "lower": [0] * count, "upper": [28] * count}
    case = hpcls.load_case(
        mesh=mesh | {"axisymmetric": axisymmetric},
        shape=[{"kind": "sphere", "center": centre, "radius": 7.5}],
        time={"end": 1},
    )
    found = hpcls.Simulation(case, fuse=False).diagnostics["volume"]
    assert found == pytest.approx(np.pi * 7.5**2 * volume, rel=0.003)


def test_cells_that_widen_quickly_hold_no_tail_of_a_drop():
    spacing = {"refine": [-1.5, 1.5], "growth": 1.3}
    case = {
        "mesh": {
            "cells": [64, 64],
            "lower": [-20, -20],
            "upper": [20, 20],
            "x": spacing,
            "y": spacing,
        },
        "shape": [{"kind": "sphere", "center": [0.1, -0.2], "radius": 1}],
        "time": {"end": 1},
    }
    flow = hpcls.Simulation(case, fuse=False)
    x, y = np.ix_(*flow.centers)
    assert flow.marker[np.hypot(x, y) > 3].max() < 1e-8
    assert flow.diagnostics["volume"] == pytest.approx(np.pi, rel=1e-3)
