"""Against areas and volumes from geometry."""

from pathlib import Path

import numpy as np
import pytest

import hpcls
from helpers import SHARP
from hpcls.geometry.mesh import Mesh
from hpcls.geometry.shapes.distances import combined

NOTCHED = [[-0.61, -0.5], [0.7, -0.43], [0.65, 0.6], [0.1, -0.05], [-0.5, 0.55]]


def case(cells=(64, 64), axisymmetric=False, **tables):
    lower = [0 if axisymmetric else -1] + [-1] * (len(cells) - 1)
    mesh = {"cells": cells, "lower": lower, "upper": [1] * len(cells), "axisymmetric": axisymmetric}
    return hpcls.load_case({"mesh": mesh, "time": {"end": 1}, "scheme": SHARP}, **tables)


def start(case):
    return hpcls.Simulation(case, fuse=False).diagnostics


def polygon(**keys):
    return [{"kind": "polygon", **keys}]


def ball(centre, radius, **keys):
    return {"kind": "sphere", "center": centre, "radius": radius, **keys}


FULL = [{"kind": "box", "lower": [-1, -1], "upper": [1, 1]}]


@pytest.mark.parametrize("points", [NOTCHED, NOTCHED[::-1], NOTCHED + NOTCHED[:1]])
def test_a_polygon_has_its_area_as_a_shape_and_as_a_solid(points):
    x, y = np.transpose(NOTCHED)
    area = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    assert start(case(shape=polygon(points=points)))["volume"] == pytest.approx(area, rel=1e-3)
    around = start(case(shape=FULL, solid=polygon(points=points)))["volume"]
    assert 4 - around == pytest.approx(area, rel=0.02)


@pytest.mark.parametrize("interface", ["vof", "level-set"])
def test_an_outline_about_an_axis_has_no_surface_on_it(interface):
    angles = np.linspace(0, np.pi, 400)
    points = np.column_stack([np.sin(angles), np.cos(angles)])
    shape = polygon(points=points * 1e3, scale=6e-4, offset=[0, 0.13])
    found = start(case((32, 64), True, shape=shape, scheme={"interface": interface}))
    assert found["volume"] == pytest.approx(4 / 3 * np.pi * 0.6**3, rel=1e-3)
    assert found["area"] == pytest.approx(4 * np.pi * 0.6**2, rel=0.01)
    assert found["centroid_y"] == pytest.approx(0.13, abs=1e-4)


@pytest.mark.parametrize(
    "heading, line, encoding",
    [
        ("", "{x},{y}\n", "ascii"),
        ("x,y\r\n", "{x}, {y}\r\n", "utf-8-sig"),
        ("sep=;\nx (m);y (m)\n", "{u};{v};\n", "cp1252"),
        ("r\tz\n", "{u}\t{v}\r\n", "utf-16"),
        ("# a comment\n\n", "  {x:e}   {y:e}\n", "ascii"),
        ("", "{u} {v}\r", "ascii"),
        (",y,x\n", "{n},{y},{x}\n", "ascii"),
        ('"X","Y"\n', '"{u}","{v}"\n', "ascii"),
        ("", "{x},{y},0\n\n", "ascii"),
        ("name,x,y\n", "P{n},{x},{y}\n", "ascii"),
    ],
)
def test_a_csv_file_reads_the_same_however_it_was_saved(heading, line, encoding):
    lines = (
        line.format(n=n, x=x, y=y, u=str(x).replace(".", ","), v=str(y).replace(".", ","))
        for n, (x, y) in enumerate(NOTCHED)
    )
    Path("outline.csv").write_bytes((heading + "".join(lines)).encode(encoding))
    assert case(shape=polygon(file="outline.csv")) == case(shape=polygon(points=NOTCHED))


@pytest.mark.parametrize(
    "content, expected",
    [
        ("0,0\n0.5,0.5\n0.5,0\n0,0.5\n", "edges cross near"),
        ("0,0\n0.2,0.2\n0.5,0.5\n", "no area"),
        ("0,0\n0.5,0.5\n", "at least 3"),
        ("0,0\n0.5,0.5\n0.5,0\n0.2", "line 4: has 1 value"),
        ("0,O\n0.5,0.5\n0.5,0\n0.2,-1\n", "line 1: 'O' is not a number"),
        ("0,0\n0.5,nan\n0.5,0\n", "line 2: 'nan' is not a number"),
        ("0,1,0,2\n0,5,0,5\n0,5,0,1\n", "has 4 columns"),
        ("#DIV/0!,0\n0,0\n0.5,0.5\n0.5,0\n", "line 1: '#DIV/0!' is not a number"),
        ("x,y\n", "no line of numbers"),
        ("x,y,piece\n0,0,1\n1,0,1\n1,1,2\n", "several pieces"),
    ],
)
def test_a_bad_outline_is_refused_with_its_cause(content, expected):
    Path("outline.csv").write_text(content)
    with pytest.raises(hpcls.InputError, match=rf"shape\[0\].*{expected}"):
        case(shape=polygon(file="outline.csv"))


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("half_gap", [-0.02, 0, 0.01])
def test_a_neck_is_an_arc_of_its_radius_that_touches_both_spheres(dimensions, half_gap):
    radius, fillet, middle = 0.4, 0.06, np.array([0.013, -0.02, 0.007][:dimensions])
    axis = np.array([0.6, 0.8] if dimensions == 2 else [0.48, 0.8, 0.36])
    shift = (radius + half_gap) * axis
    shapes = [ball(middle - shift, radius), ball(middle + shift, radius, fillet=fillet)]
    mesh = Mesh(given := case((64,) * dimensions, shape=shapes))
    points = np.ix_(*(x.centres for x in mesh.axes))
    found = combined(given.shape, mesh, points, 0.1)
    offsets = np.stack(np.broadcast_arrays(*points), -1) - middle
    along = abs(offsets @ axis)
    away = np.sqrt((offsets**2).sum(-1) - along**2)
    ring = np.sqrt((radius + fillet) ** 2 - (radius + half_gap) ** 2)
    in_neck = along / (radius + half_gap) + away / ring < 1
    to_spheres = np.hypot(along - radius - half_gap, away) - radius
    exact = np.where(in_neck, fillet - np.hypot(along, away - ring), to_spheres)
    assert abs(found - exact)[abs(exact) < 0.05].max() < 0.03 * mesh.finest


@pytest.mark.parametrize("table", ["shape", "solid"])
@pytest.mark.parametrize("subtract", [False, True])
def test_a_fillet_fills_a_right_angle_or_rounds_it_off(table, subtract):
    def volume(**keys):
        floor = {"kind": "half-space", "point": [0, 0.03], "normal": [0.28, 0.96]}
        wall = {"kind": "half-space", "point": [0.1, 0], "normal": [0.96, -0.28]}
        tables = {"shape": FULL, table: [floor, wall | keys | {"subtract": subtract}]}
        return start(case(**tables))["volume"]

    sign = (-1) ** (subtract + (table == "solid"))
    assert sign * (volume(fillet=0.4) - volume()) == pytest.approx(0.16 * (1 - np.pi / 4), rel=0.02)


def test_a_fillet_that_can_join_nothing_says_so():
    with pytest.raises(hpcls.InputError, match="nothing before it"):
        case(shape=[ball([0, 0], 0.3, fillet=0.1)])
    with pytest.warns(UserWarning, match="joins nothing"):
        start(case(shape=[ball([-0.5, 0], 0.3), ball([0.5, 0], 0.3, fillet=0.1)]))
