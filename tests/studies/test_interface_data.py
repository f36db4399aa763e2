"""The interface's points, its extent and wetted area, and the force on a side."""

from pathlib import Path

import numpy as np
import pytest
import trimesh

import hpcls
from helpers import cli, needs
from hpcls.cli import main
from hpcls.geometry.shapes.contours import area_vectors, pieces

SCHEMES = pytest.mark.parametrize("interface", ["level-set", "vof"])


def case(cells, *shapes, interface="vof", mesh=None, **tables):
    box = {"cells": cells, "lower": [0] * len(cells), "upper": [1] * len(cells)} | (mesh or {})
    base = {"mesh": box, "shape": shapes, "time": {"end": 1, "max_steps": 0}}
    return hpcls.load_case(
        base, scheme={"interface": interface}, output={"figures": False}, **tables
    )


def ball(*centre, radius):
    return {"kind": "sphere", "center": centre, "radius": radius}


def stored(case):
    (simulation := hpcls.Simulation(case, fuse=False)).run("run", overwrite=True)
    return simulation


@SCHEMES
def test_a_sphere_of_32_cells_is_closed_and_has_its_radius(interface):
    centre = np.array([0.51, 0.47, 0.493])
    simulation = stored(case([48] * 3, ball(*centre, radius=1 / 3), interface=interface))
    points, cells = simulation.interface()
    assert abs(np.linalg.norm(points - centre, axis=1) * 3 - 1).max() < 0.005
    for other in (hpcls.load("run"), hpcls.load("run").snapshots[-1]):
        np.testing.assert_array_equal(other.interface().points, points)
    extent = [[simulation.diagnostics[f"{end}_{a}"] for a in "xyz"] for end in ("min", "max")]
    np.testing.assert_allclose(extent, [points.min(0), points.max(0)], atol=1e-6)
    assert main(["export", "run"]) == 0
    surface = trimesh.load("run/interface.stl")
    assert surface.is_watertight and len(surface.faces) == len(cells)
    assert surface.volume == pytest.approx(4 / 81 * np.pi, rel=0.01)


@SCHEMES
@pytest.mark.parametrize("mesh", [{"cells": [16, 16], "levels": 3}, {"y": {"refine": [0, 0.6]}}])
def test_a_pool_and_a_drop_across_a_periodic_side_have_their_extents(interface, mesh):
    pool = {"kind": "half-space", "point": [0, 0.113], "normal": [0, 1]}
    given = {"interface": interface, "mesh": mesh, "boundary": {"x": "periodic"}}
    drop = ball(0.05, 0.42, radius=0.17)
    alone = stored(case([64, 64], drop, **given)).diagnostics
    found = [alone[x] for x in ("min_x", "max_x", "min_y", "max_y")]
    assert found == pytest.approx([-0.12, 0.22, 0.25, 0.59], abs=0.002)
    assert alone["wetted_area"] == 0
    both = hpcls.load_case(case([64, 64], pool, drop, **given), output={"drops_every": 1})
    simulation = stored(both)
    assert simulation.diagnostics["wetted_area"] == pytest.approx(1)
    assert pieces(simulation.interface()).max() == 2  # the side cuts the drop
    drops = hpcls.load("run").drops
    rows = np.column_stack([drops[x] for x in ("min_y", "max_y", "min_x", "max_x")])
    pool, drop, air = rows[rows[:, 1].argsort()]
    assert [*pool[:2], *air[:2]] == pytest.approx([0, 0.113, 0.113, 1], abs=0.001)
    assert drop == pytest.approx([0.25, 0.59, -0.12, 0.22], abs=0.002)


@SCHEMES
def test_a_drop_wets_its_base_on_a_side_and_on_a_solid(interface):
    given = {"interface": interface, "mesh": {"axisymmetric": True}}
    on_side = stored(case([64, 64], ball(0, 0, radius=0.43), **given))
    assert on_side.diagnostics["wetted_area"] == pytest.approx(np.pi * 0.43**2, rel=0.01)
    assert on_side.diagnostics["min_y"] == pytest.approx(0, abs=1e-9)
    slope = {"kind": "half-space", "point": [0.5, 0.3], "normal": [0.28, 0.96]}
    on_solid = stored(
        case([64, 64], ball(0.5, 0.3, radius=0.3), interface=interface, solid=[slope])
    )
    assert on_solid.diagnostics["wetted_area"] == pytest.approx(0.6, rel=0.02)
    found = on_solid.interface()
    assert np.linalg.norm(area_vectors(found), axis=1).sum() == pytest.approx(0.3 * np.pi, rel=0.02)


def test_an_exported_outline_is_a_polygon_and_turns_into_a_closed_surface():
    given = {"mesh": {"axisymmetric": True}}
    first = stored(case([48, 48], ball(0, 0.52, radius=0.33), **given)).diagnostics
    for name in ("outline.csv", "drop.stl"):
        assert main(["export", "run", "--time", "0", "--out", name]) == 0
    surface = trimesh.load("drop.stl")
    assert surface.is_watertight and surface.volume == pytest.approx(first["volume"], rel=0.01)
    again = stored(case([64, 64], {"kind": "polygon", "file": "outline.csv"}, **given))
    assert again.diagnostics["volume"] == pytest.approx(first["volume"], rel=0.01)


@needs("vtk")
@pytest.mark.parametrize("dimensions", [2, 3])
def test_vtk_reads_the_polygonal_data(dimensions):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

    points, cells = stored(
        case([20] * dimensions, ball(*[0.5] * dimensions, radius=0.3))
    ).interface()
    assert main(["export", "run", "--out", "shape.vtp"]) == 0
    reader = vtkXMLPolyDataReader()
    reader.SetFileName("shape.vtp")
    reader.Update()
    data = reader.GetOutput()
    np.testing.assert_array_equal(vtk_to_numpy(data.GetPoints().GetData())[:, :dimensions], points)
    read = (data.GetLines() if dimensions == 2 else data.GetPolys()).GetConnectivityArray()
    np.testing.assert_array_equal(vtk_to_numpy(read), cells.ravel())


def test_an_export_that_cannot_be_says_why():
    stored(case([20, 20], ball(0.5, 0.5, radius=0.3)))
    assert "plane run" in cli("export", "run", "--out", "a.stl", status=2).stderr
    assert main(["export", "run", "--out", "a.obj"]) == 2
    assert not list(Path().glob("a.*"))


@SCHEMES
@pytest.mark.parametrize("mesh", [{}, {"cells": [8, 8], "levels": 3}])
def test_the_sides_bear_a_pool_and_a_patch_its_share(interface, mesh):
    stored(
        case(
            [32, 32],
            {"kind": "half-space", "point": [0, 0.6], "normal": [0, 1]},
            interface=interface,
            mesh=mesh,
            fluids={"density": [1000, 1], "gravity": [0, -10], "surface_tension": 50},
            boundary={
                "x": ["slip", {"kind": "slip", "name": "dam"}],
                "y": [{"kind": "no-slip", "name": "floor"}, "open"],
            },
            patch=[{"side": "y-low", "lower": [0.2, 0], "upper": [0.5, 0], "name": "hatch"}],
        )
    )
    forces = {name: values[0] for name, values in hpcls.load("run").probes.items()}
    assert forces["floor_force_y"] == pytest.approx(-6004, rel=1e-3)
    assert forces["hatch_force_y"] == pytest.approx(-0.3 * 6004, rel=1e-3)
    assert forces["dam_force_x"] == pytest.approx(999 * 5 * 0.36 + 5 - 50, rel=0.01)


def test_a_sheared_fluid_drags_both_walls():
    floor = {"kind": "no-slip", "name": "floor", "slip_length": 0.25}
    lid = {"kind": "no-slip", "name": "lid", "velocity": [1.25, 0]}
    given = {"fluids": {"viscosity": 3}, "velocity": {"value": ["y + 0.25", 0]}}
    stored(case([8, 8], boundary={"x": "periodic", "y": [floor, lid]}, **given))
    probes = hpcls.load("run").probes
    assert [probes["floor_force_x"][0], probes["lid_force_x"][0]] == pytest.approx([3, -3])
