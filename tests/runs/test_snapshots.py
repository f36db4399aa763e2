"""VTK's own reader, and ParaView, on the snapshots."""

import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import hpcls
from helpers import PVPYTHON, busy, cli, execute, needs, refined, small
from hpcls.inputs.template import case_text


def read(path):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLRectilinearGridReader

    reader = vtkXMLRectilinearGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    grid = reader.GetOutput()
    arrays = {n: grid.GetCellData().GetArray(n) for n in ("marker", "pressure", "velocity")}
    arrays |= {axis: getattr(grid, f"Get{axis}Coordinates")() for axis in "XYZ"}
    arrays["time"] = grid.GetFieldData().GetArray("TimeValue")
    return {name: vtk_to_numpy(array).copy() for name, array in arrays.items()}


@needs("vtk")
@pytest.mark.parametrize("ranks", [0, pytest.param(4, marks=needs("petsc"))])
@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.long
def test_vtk_reads_the_values_axes_and_times(dimensions, ranks):
    case = busy(dimensions, time={"end": 0.05}, output={"fields_every": 0.025})
    Path("case.toml").write_text(case_text(case, "", resolved=True))
    cli("run", "case.toml", "--out", "run", ranks=ranks)
    run = hpcls.load("run")
    listed = ElementTree.parse("run/fields.pvd").findall(".//DataSet")
    snapshots = [read(Path("run", entry.get("file"))) for entry in listed]
    assert [float(entry.get("timestep")) for entry in listed] == [0, 0.025, 0.05]
    assert [snapshot["time"][0] for snapshot in snapshots] == [0, 0.025, 0.05]

    last = snapshots[-1]
    np.testing.assert_array_equal(last["marker"], run.marker.ravel("F"))
    np.testing.assert_allclose(last["pressure"], run.pressure.ravel("F"), atol=1e-10)
    for axis, (nodes, faces) in enumerate(zip(run.nodes, run.velocity, strict=True)):
        np.testing.assert_array_equal(last["XYZ"[axis]], nodes)
        cells = np.arange(len(nodes) - 1)
        mean = (faces.take(cells, axis) + faces.take(cells + 1, axis, mode="wrap")) / 2
        np.testing.assert_allclose(last["velocity"][:, axis], mean.ravel("F"), atol=1e-14)


_IN_PARAVIEW = """
import json
from paraview.simple import OpenDataFile
series, found = OpenDataFile("run/fields.pvd"), []
for time in series.TimestepValues:
    series.UpdatePipeline(time)
    cells = series.GetDataInformation().GetNumberOfCells()
    found.append([time, cells, *series.CellData["pressure"].GetRange()])
json.dump(found, open("found.json", "w"))
"""


@needs("paraview")
@pytest.mark.filterwarnings("ignore:.*under-resolved")
@pytest.mark.parametrize("case", [small, refined])
def test_paraview_opens_the_series(case):
    """With an expat that defers its parsing, this fails for a plain `encoding="raw"`."""
    hpcls.Simulation(case(steps=3), fuse=False).run("run")
    Path("open.py").write_text(_IN_PARAVIEW)
    execute([PVPYTHON, "open.py"])
    run = hpcls.load("run")
    cells = run.summary["cells"]
    expected = [[x.time, cells, x.pressure.min(), x.pressure.max()] for x in run.snapshots]
    np.testing.assert_allclose(json.loads(Path("found.json").read_text()), expected, rtol=1e-14)


@needs("meshio")
@pytest.mark.filterwarnings("ignore:.*under-resolved")
def test_meshio_reads_the_leaves():
    import meshio

    hpcls.Simulation(refined(steps=0), fuse=False).run("run")
    mesh = meshio.read("run/fields/snapshot-000000.vtu")
    x, y, _ = mesh.points[mesh.cells_dict["quad"]].T
    areas = (x * np.roll(y, -1, 0) - y * np.roll(x, -1, 0)).sum(0) / 2
    volume = areas @ mesh.cell_data["marker"][0].ravel()
    assert volume == pytest.approx(hpcls.load("run").history["volume"][0], rel=1e-12)
