"""hpcls plot, and what a run shows of itself."""

import itertools
import os
import pty
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import hpcls
from helpers import HPCLS, SMALL, busy, cli, small
from hpcls.cli import main
from hpcls.plots import curves, fields
from hpcls.plots.planes import Slice, slices
from hpcls.plots.views import View

pytestmark = pytest.mark.filterwarnings("ignore:.*under-resolved")
ZONE = {"lower": [0, 0], "upper": [0.2, 0.2], "level": 2}


def assert_drawn(*paths):
    for path in paths:
        with Image.open(path) as picture:
            assert len(picture.convert("RGB").getcolors(1 << 24)) > 50, path


def test_a_run_logs_plain_lines_and_leaves_two_figures():
    log = cli("run", *SMALL, "--set=time.end=0.3", "--set=output.figures=true").stdout
    assert "100%  step" in log and "\x1b" not in log
    assert_drawn("runs/ellipse/energy.png", "runs/ellipse/fields.png")


def test_a_terminal_gets_a_progress_bar():
    screen, terminal = pty.openpty()
    command = [*HPCLS, "run", *SMALL, "--set=time.max_steps=2"]
    env = os.environ | {"TERM": "xterm", "COLUMNS": "100", "PYTHONUTF8": "1"}
    subprocess.run(command, stdout=terminal, env=env, check=True, timeout=120)
    assert "━" * 20 in os.read(screen, 1 << 16).decode(errors="replace")
    os.close(screen), os.close(terminal)


def test_the_energy_figure_shows_the_history():
    hpcls.Simulation(busy(steps=8)).run("run")
    history, (budget, error) = hpcls.load("run").history, curves.energy_figure([Path("run")]).axes
    drawn = {line.get_label(): line.get_ydata() for line in budget.lines}
    np.testing.assert_array_equal(drawn["surface"], history["surface"] - history["surface"][0])
    unaccounted = sum(drawn.values()) - 2 * drawn["wall work"]
    np.testing.assert_allclose(error.lines[0].get_ydata(), unaccounted, atol=1e-12)


def test_overlays_and_animation():
    for name, cells in (("a", (32, 28)), ("b $1", (24, 24))):
        hpcls.Simulation(hpcls.load_case(small(cells), time={"end": 0.2})).run(name)
    assert main(["plot", "a", "b $1"]) == 0
    assert_drawn("a/compared-energy.png", "a/compared-fields.png")
    assert main(["plot", "a", "b $1", "--column", "kinetic", "--out", "k.pdf"]) == 0
    assert Path("k.pdf").read_bytes().startswith(b"%PDF")
    assert main(["plot", "a", "--kind", "animation"]) == 0
    with Image.open("a/animation.gif") as animation:
        assert animation.n_frames == 3


@pytest.mark.long
def test_slices_and_the_surface_of_a_run_in_progress():
    def draw(simulation):
        if simulation.steps == 2:
            assert main(["plot", "run"]) == 0

    hpcls.Simulation(busy(3, 3, output={"checkpoint_every": 1e-6})).run("run", callback=draw)
    assert_drawn("run/energy.png", "run/fields.png", "run/surface.png")


@pytest.mark.parametrize(
    "arguments, expected",
    [
        (["nowhere"], "there is no run folder nowhere"),
        (["run", "--column", "kinetc"], "did you mean 'kinetic'"),
        (["run", "--out", "figure.doc"], "use .png, .pdf or .svg"),
        (["run", "--kind", "surface"], "is a 2D run"),
        (["run", "--window", "-1,1,0"], "write XMIN,XMAX,YMIN,YMAX"),
        (["run", "--window", "5,6,0,1"], "misses the box"),
        (["run", "--length-unit", "R"], "'R' is unknown"),
        (["run", "--against", "R"], "give one sweep"),
    ],
)
def test_what_cannot_be_drawn_is_explained(arguments, expected, capsys):
    hpcls.Simulation(small(steps=1)).run("run")
    assert main(["plot", *arguments]) == 2
    assert expected in capsys.readouterr().err


def test_a_stopped_run_is_drawn_where_it_stopped():
    simulation = hpcls.Simulation(small(steps=None), fuse=False)
    assert simulation.run("run", max_wall_time=0)["status"] == "stopped"
    state = fields.nearest(Path("run"), None)
    assert state.time == simulation.time > 0 == fields.nearest(Path("run"), 0.0).time
    np.testing.assert_array_equal(state.marker, simulation.marker)


@pytest.mark.parametrize("upper", [(0.0015, 0.021), (0.003, 0.012), (12.5, 0.25), (1, 1)])
def test_no_tick_labels_overlap_and_no_spike_takes_the_colour_scale(upper):
    pressure = np.random.default_rng(0).random((40, 40))
    pressure[7, 9] = 1e4
    nodes = [np.linspace(-x, x, 41) for x in upper]
    shown = {"pressure": pressure, "marker": 0 * pressure}
    plane = Slice(("x", "y"), nodes, shown, [x[[0, -1]] for x in nodes])
    figure = fields._draw([("pressure", [plane])], View(), {})
    figure.draw_without_rendering()
    panel = figure.axes[0]
    assert panel.collections[0].get_clim()[1] < 2
    for axis, (low, high) in ((panel.xaxis, panel.get_xlim()), (panel.yaxis, panel.get_ylim())):
        ticks = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
        boxes = [label.get_window_extent() for x, label in ticks if low <= x <= high]
        assert boxes and not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))


@pytest.mark.parametrize("name", ["baffle", "dam-break-box"])
def test_check_draws_the_fluid_and_the_solids(name):
    assert main(["check", name]) == 0
    with Image.open(f"runs/{name}/case.png") as picture:
        counts = {colour: n for n, colour in picture.convert("RGB").getcolors(1 << 24)}
    assert counts[0x7D, 0xB8, 0xE8] > 3000 and counts[153, 153, 153] > 500


def test_a_warning_comes_when_it_becomes_true():
    """A vortex draws a disc out into a film."""
    case = hpcls.load_case("vortex", mesh={"cells": [24, 24]}, time={"max_steps": 70})
    steps = []
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        hpcls.Simulation(case, fuse=False).run(callback=lambda _: steps.append(len(said)))
    assert steps[1] < steps[-2] == len(said) and "from t = " in str(said[-1].message)


def test_a_row_of_times_is_zoomed_and_in_the_units_of_parameters():
    tables = {"parameters": {"n": 6}, "time": {"end": "0.2 * tau"}, "output": {"figures": False}}
    hpcls.Simulation(hpcls.load_case("bouncing-drop", **tables), fuse=False).run("run")
    view = View("R", "tau", ["-1.5", "1.5 * R", "0", "3"], streamlines=True)
    *panels, scale = fields.field_figure([Path("run")], ["speed"], ["0", "0.1", "9"], view).axes
    assert [x.get_title() for x in panels] == [f"t = {t} tau" for t in (0, 0.1, 0.2)]
    assert [*panels[0].get_xlim(), *panels[0].get_ylim()] == pytest.approx([-1.5, 1.5, 0, 3])
    assert (panels[0].get_xlabel(), scale.get_ylabel()) == ("x / R", "speed / (R / tau)")
    x, y = panels[0].lines[-1].get_data()
    assert np.nanmax(abs(np.hypot(x, y - 1.25) - 1)) < 0.02
    assert panels[0].collections[0].get_array()[8, 11] == pytest.approx(2, rel=0.01)  # sqrt(We)
    options = ["--kind=interfaces", "--time=0,tau", "--window", "-2,2,0,3", "--length-unit=mm"]
    assert main(["plot", "run", *options, "--out=overlaid.svg"]) == 0


@pytest.mark.parametrize("levels", [{}, {"mesh": {"levels": 2}, "refine": [ZONE]}])
def test_the_vorticity_of_a_rotation_is_twice_its_rate(levels):
    turning = {"kind": "rotation", "amplitude": 1.5, "prescribed": True}
    case = hpcls.load_case(
        small((32, 32), 0), shape=None, velocity={"value": None} | turning, **levels
    )
    hpcls.Simulation(case, fuse=False).run("run")
    (plane,) = slices(Path("run"), fields.nearest(Path("run"), None), View())
    assert np.quantile(plane.fields["vorticity"], [0.3, 0.7]) == pytest.approx(3, rel=0.02)
