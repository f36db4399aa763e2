"""Runs with levels: their folders, their programs and their mistakes."""

import re

import numpy as np
import pytest

import hpcls
from helpers import assert_same_fields, assert_same_run, channel, device, finished, needs, refined
from hpcls.adapt.regridding import Levels
from hpcls.cli import main
from hpcls.inputs import memory
from hpcls.plots import draw_run

pytestmark = pytest.mark.filterwarnings("ignore:.*under-resolved")
OFTEN = {"fields_every": 0.02, "checkpoint_every": 0.02}


@pytest.mark.parametrize("fuse", [False, pytest.param(True, marks=pytest.mark.long)])
def test_a_resumed_run_is_the_same_bit_for_bit(fuse):
    hpcls.Simulation(refined(steps=26, output=OFTEN), fuse=fuse).run("whole")
    for steps in (9, 16, 26):
        hpcls.Simulation(refined(steps=steps, output=OFTEN), fuse=fuse).run("run", resume=True)
    assert_same_run("run", "whole")
    assert len(set(hpcls.load("run").history["regridded"][9:])) > 1


def test_a_folder_gives_whole_arrays_and_figures():
    (simulation := hpcls.Simulation(refined(steps=3), fuse=False)).run("run")
    run = hpcls.load("run")
    assert_same_fields(run, simulation, 1e-14)
    assert [x.shape for x in (run.marker, *run.velocity)] == [(84, 60), (84, 60), (84, 61)]
    u, v = run.velocity
    assert abs(np.roll(u, -1, 0) - u + np.diff(v, axis=1)).max() < 0.05 * abs(u).max()
    assert run.marker.mean() * 1.4 == pytest.approx(run.history["volume"][-1], rel=1e-13)
    last = run.snapshots[-1]
    np.testing.assert_array_equal(last.marker, run.marker)
    np.testing.assert_allclose(last.nodes[0], run.nodes[0], atol=1e-15)
    assert (4.0 ** (last.level - 3.0)).sum() == run.summary["cells"] == run.history["cells"][-1]
    assert set(last.level[(run.marker > 1e-8) & (run.marker < 0.99)]) == {3}
    assert last.level[54:66, 48:].min() == 2  # the zone
    assert run.probes["drop_height"][-1] == pytest.approx(run.marker[5:7].sum() / 120)
    assert run.drops["volume"][run.drops["fluid"] == "inside"][0] == pytest.approx(
        run.history["volume"][0]
    )
    draw_run(run.folder)


@needs("vtk")
@pytest.mark.parametrize("dimensions", [2, 3])
def test_vtk_reads_the_leaves_and_their_levels(dimensions):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    hpcls.Simulation(refined(dimensions, steps=0), fuse=False).run("run")
    reader, sizes = vtkXMLUnstructuredGridReader(), vtkCellSizeFilter()
    reader.SetFileName("run/fields/snapshot-000000.vtu")
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    cells, run = sizes.GetOutput().GetCellData(), hpcls.load("run")
    size, marker, level = (
        vtk_to_numpy(cells.GetArray(x))
        for x in (["Area", "Volume"][dimensions - 2], "marker", "level")
    )
    assert size @ marker == pytest.approx(run.history["volume"][0], rel=1e-12)
    np.testing.assert_allclose(size * 2.0 ** (dimensions * (level - 1.0)), size.max(), rtol=1e-12)


@pytest.mark.long
@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_fused_backend_agrees_on_any_threads(dimensions):
    case = refined(dimensions, 18 if dimensions == 2 else 2, solver={"tolerance": 1e-11})
    one = finished(case, threads=1)
    assert_same_fields(one, finished(case, fuse=False), 1e-9)
    assert_same_fields(finished(case, threads=3), one)


@pytest.mark.long
def test_a_regrid_neither_traces_nor_compiles():
    simulation = hpcls.Simulation(refined())
    simulation.step(2)
    levels, stepper = simulation._computation.levels, simulation._stepper
    levels.regrid(stepper, tree := levels.leaves.tree)
    programs, cells = len(simulation.backend._compiled), simulation.diagnostics["cells"]
    levels.regrid(stepper, tree.with_bricks(np.full_like(tree.bricks, tree.top)))
    simulation.step()
    assert simulation.diagnostics["cells"] > 1.5 * cells
    assert len(simulation.backend._compiled) == programs


@pytest.mark.long
@pytest.mark.parametrize(("case", "upper"), [(device, [3, 2]), (channel, [1.2, 3])])
def test_a_regrid_leaves_no_weight_of_a_side_or_solid_behind(case, upper, monkeypatch):
    """The plain run is set up on the new tree. Then both start over."""
    mesh = {"cells": [32, 40], "lower": [0, 0], "upper": upper, "levels": 2, "detail": 0.2}
    tables = case(solver={"tolerance": 1e-11}).tables() | {"mesh": mesh}
    regridded = hpcls.Simulation(tables)
    regridded.step()
    run, tree = regridded._computation, regridded._domain.fields.tree
    bricks = tree.bricks.copy()
    bricks.flat[np.flatnonzero(bricks == 0)[::2]] += 1
    run.levels.regrid(run.stepper, tree := tree.with_bricks(bricks))
    run.regridded()
    monkeypatch.setattr(Levels, "start", lambda levels: levels.build(tree))
    fresh = hpcls.Simulation(tables, fuse=False)
    for simulation in (regridded, fresh):
        setup = simulation._computation.levels.setup
        simulation._stepper.start(*setup.initial_state(simulation._stepper.schedule), 1.0)
        simulation.step(2)
    assert_same_fields(regridded, fresh, 1e-8)


def test_a_run_that_outgrows_the_memory_leaves_a_checkpoint(monkeypatch):
    simulation = hpcls.Simulation(refined(), fuse=False)
    monkeypatch.setattr(memory, "available", lambda _: (1000, "this machine has free"))
    with pytest.raises(hpcls.InputError, match=r"mesh\.levels: \d+ cells need about"):
        simulation.run("run")
    assert hpcls.load("run").steps == simulation.steps > 0


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"mesh": {"y": {"refine": [0, 0.5]}}}, "mesh.y: a mesh with levels cannot be stretched"),
        ({"mesh": {"levels": 0}}, "mesh.levels"),
        ({"mesh": {"levels": 12, "cells": [100, 100]}}, "would span 204800 x 204800 cells"),
        ({"mesh": {"levels": 1}}, r"refine\[0\].level: is beyond mesh.levels = 1"),
        ({"mesh": {"levels": None}}, "mesh.detail: needs mesh.levels"),
        ({"refine": [{"lower": [2, 0], "upper": [3, 1], "level": 2}]}, r"refine\[0\]: is empty"),
        ({"refine": [{"lower": [0], "upper": [1, 1], "level": 2}]}, "needs 2 entries"),
        ({"refine": [{"lower": [0, 0], "upper": [1, 1]}]}, r"refine\[0\].level"),
        ({"scheme": {"integrator": "ab2"}}, '"ab2" cannot go with levels'),
        ({"solver": {"pressure": "fft"}}, "one uniform Cartesian level"),
    ],
)
def test_what_cannot_go_with_levels_is_refused_by_name(tables, message):
    with pytest.raises(hpcls.InputError, match=message):
        hpcls.Simulation(refined(**tables), fuse=False).step()


def test_check_estimates_the_cells_of_the_levels(capsys):
    mesh = {"cells": [16, 32], "levels": 5}
    found = hpcls.Simulation(
        hpcls.load_case("bubble-1", mesh=mesh), fuse=False
    )._domain.fields.cell_count
    settings = "mesh.cells=[16,32]", "mesh.levels=5", "output.figures=false"
    assert main(["check", "bubble-1", *(f"--set={x}" for x in settings)]) == 0
    said = re.findall(r"for about ([\d,]+) cells", capsys.readouterr().out)[0]
    assert int(said.replace(",", "")) == pytest.approx(found, rel=0.2)
