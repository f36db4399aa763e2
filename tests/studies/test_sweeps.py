"""Sweeps, their measures, and the report of convergence."""

import csv
import json
import os
import pty
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

import hpcls
from helpers import HPCLS, ROOT, SMALL, assert_same_run, cli, needs, wait_for
from hpcls.cli import main
from hpcls.plots.sweeps import sweep_figure
from hpcls.study import measures, plan
from hpcls.study.convergence import convergence

SHORT = [*SMALL, "--no-fuse", "--set=time.end=0.05", "--out=study"]


def table(name="sweep"):
    with open(f"study/{name}.csv", newline="") as file:
        return list(csv.DictReader(file))


def stamps():
    return {x.parent.name: x.stat().st_mtime_ns for x in Path("study").glob("*/summary.json")}


def test_a_sweep_gathers_its_runs_and_does_only_what_is_left():
    vary = ["--vary=fluids.surface_tension=0.5,1e0", "--measure=peak=greatest(kinetic)"]
    cli("sweep", *SHORT, *vary)
    cli("run", *SHORT, "--set=fluids.surface_tension=0.5", "--out=alone")
    assert_same_run("study/surface_tension=0.5", "alone")
    history, row = hpcls.load("alone").history, table()[0]
    assert list(row)[:4] == ["folder", "fluids.surface_tension", "status", "peak"]
    assert float(row["peak"]) == history["kinetic"].max()
    assert all(float(row[name]) == column[-1] for name, column in history.items())
    before = stamps()
    assert "1 left" in cli("sweep", *SHORT, "--vary=fluids.surface_tension=2,0.5,1.0").stdout
    assert before.items() < stamps().items() and "peak" in table()[0]
    (line,) = sweep_figure(Path("study"), [], None).axes[0].lines
    assert list(line.get_xdata()) == [0.5, 1, 2] and line.get_ydata()[0] == float(row["peak"])
    assert main(["plot", "study", "--kind=interfaces"]) == 0
    refused = cli("sweep", *SHORT, *vary, "--set=fluids.viscosity=0.1", status=2).stderr
    assert "fluids.viscosity was" in refused and "--overwrite" in refused
    assert main(["gather", "study", "--measure=a=greatest(kinetik)"]) == 2
    assert main(["gather", "study"]) == 0 and "peak" in table()[0]


def test_a_failed_run_stops_no_other():
    hard = "--set=fluids.density=[1000,1]", "--set=solver.tolerance=1e-13"
    said = cli("sweep", *SHORT, *hard, "--vary=solver.max_iterations=1,500", "--jobs=1", status=3)
    assert [row["status"] for row in table()] == ["failed", "finished"]
    assert "max_iterations=1: " in said.stderr and "did not converge" in said.stderr


@pytest.mark.long
def test_a_sweep_stops_on_a_signal_and_goes_on_with_one_bar():
    command = [
        *HPCLS,
        "sweep",
        *SHORT,
        "--set=time.end=0.6",
        "--vary=fluids.density=1,2",
        "--jobs=1",
    ]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        wait_for(Path("study/density=1/summary.json").exists)
        process.send_signal(signal.SIGTERM)
    assert process.returncode == 75
    assert [row["status"] for row in table()] == ["stopped", "waiting"]
    screen, terminal = pty.openpty()
    env = os.environ | {"TERM": "xterm", "COLUMNS": "100", "PYTHONUTF8": "1"}
    with subprocess.Popen([*command, "--jobs=2"], stdout=terminal, env=env) as process:
        shown = b""
        while b"See study" not in shown:
            shown += os.read(screen, 1 << 16)
    os.close(screen), os.close(terminal)
    assert process.returncode == 0 and "━" * 20 in shown.decode(errors="replace")
    assert [row["time"] for row in table()] == ["0.6", "0.6"]


@pytest.mark.parametrize(
    "options, expected",
    [
        (["--vary=fluids.density=1,-1,2"], "1 of the sweep's cases cannot be run"),
        (["--vary=fluids.density=1,1.0"], "is there twice"),
        (["--vary=fluids.density=1,"], "write a key and its values"),
        (["--vary=time.end=1,2"], "given twice"),
        (["--vary=parameters.R=1,2"], "no number of the case depends on it"),
        (["--vary=fluids.density=1", "--measure=a=biggest(kinetic)"], "'biggest' is unknown"),
        (["--vary=fluids.density=1", "--from=nowhere"], "no folder nowhere"),
    ],
)
def test_all_cases_are_checked_before_any_runs(options, expected, capsys):
    assert main(["sweep", *SHORT, *options]) == 2
    assert expected in capsys.readouterr().err
    assert not Path("study").exists()


def test_each_combination_has_a_folder_of_its_own():
    given = ["mesh.cells=[8, 8],[8,16]", "shape.0.semi_axes.0=1/2,1*2/4", "scheme.interface=vof"]
    runs = plan.planned("ellipse", [], plan.varied(given, []), Path(), None)
    assert len({x.folder for x in runs}) == 4 and {x.folder.parent for x in runs} == {Path()}
    assert runs[2].case.mesh.cells == (8, 16) and runs[2].folder.name.startswith("cells=8x16_")


@pytest.mark.parametrize(
    "formula, expected",
    [
        ("height", 0),
        ("greatest(height) / R", 0.5),
        ("least(height - t)", -2),
        ("integral(height)", 4 / 3),
        ("mean(height)", 2 / 3),
        ("duration(height > 0.75)", 1),
        ("first_time(height > 0.75) + 10 * last_time(height > 0.75)", 15.5),
        ("at(height, first_time(t >= 0.5))", 0.75),
        ("at(height, 3)", np.nan),
        ("first_time(height > 2)", np.nan),
    ],
)
def test_a_measure_reduces_a_history(formula, expected):
    time = np.linspace(0, 2, 20001)
    ((name, text),) = measures.named([f"a={formula}"]).items()
    found = measures.measured(name, text, {"time": time, "height": time * (2 - time)}, {"R": 2})
    assert found == pytest.approx(expected, rel=1e-3, nan_ok=True)


def test_the_order_and_the_limit_of_a_power_law_are_found():
    random = np.random.default_rng(0)
    for order in random.uniform(0.6, 2, 20):
        sizes = random.permutation(np.cumprod(random.uniform(1.3, 2.5, 4)))
        found = convergence(sizes, 3 + random.normal() * sizes**order)
        assert (found.order, found.value) == pytest.approx((order, 3))
        assert found.verdict == "converged"


@pytest.mark.parametrize(
    "values, reason",
    [
        ([1, 2, 1.5], "up and down"),
        ([1, 3, 4], "do not shrink"),
        ([1, 2, 3.2], "hardly"),
        ([1, 2], "three"),
    ],
)
def test_what_has_not_converged_is_said(values, reason):
    found = convergence([1, 2, 4][: len(values)], values)
    assert found.verdict.startswith("not converged") and reason in found.verdict


@pytest.mark.long
def test_meshes_and_schemes_are_compared_on_a_vortex_with_an_exact_answer():
    meshes = "--vary=mesh.cells=[8,8],[12,12],[20,20]"
    given = "--set=output.figures=false", "--set=time.end=0.2", "--no-fuse", "--out=study"
    cli("sweep", "taylor-green", meshes, "--measure=decay=kinetic/at(kinetic,0)", *given)
    case, (row,) = hpcls.load("study/cells=8x8").case, table("convergence")
    wavenumber = 2 * np.pi / (case.mesh.upper[0] - case.mesh.lower[0])
    exact = np.exp(-4 * case.fluids.viscosity[1] / case.fluids.density[1] * wavenumber**2 * 0.2)
    assert float(row["order"]) == pytest.approx(2, abs=0.1)
    assert abs(float(row["value"]) - exact) < 0.1 * float(row["error"])
    cli("sweep", *SHORT, "--vary=scheme.interface=vof,level-set", "--measure=area", "--overwrite")
    (row,), (sharp, diffuse) = table("schemes"), (float(x["area"]) for x in table())
    assert float(row["relative_difference"]) == (sharp - diffuse) / max(sharp, diffuse) != 0
    assert not Path("study/convergence.csv").exists()


@needs("petsc")
@pytest.mark.long
def test_under_mpirun_each_run_has_all_the_ranks():
    cli("sweep", *SHORT, "--vary=fluids.density=1,2", ranks=2)
    assert [hpcls.load(f"study/{x['folder']}").summary["ranks"] for x in table()] == [2, 2]


def test_a_stored_sweep_is_gathered_as_it_was():
    shutil.copytree(ROOT / "tests/stored/sweep-1", "study")
    stored = table()
    assert main(["gather", "study"]) == 0
    assert table() == stored and len(stored) == 2
    run = hpcls.load("study/R=0.4")
    assert run.case.shape[0].points[2] == (0.5, 0.8) and "floor_force_y" in run.probes


def test_a_newer_sweep_is_refused(capsys):
    Path("sweep.json").write_text(json.dumps({"version": 99}))
    assert main(["gather", "."]) == 2 and "upgrade" in capsys.readouterr().err
