"""hpcls plot, and what a run shows of itself."""

import os
import pty
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import hpcls
from helpers import HPCLS, SMALL, busy, cli, small
from hpcls.cli import main
from hpcls.plots import curves

pytestmark = pytest.mark.filterwarnings("ignore:.*under-resolved")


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
    ],
)
def test_what_cannot_be_drawn_is_explained(arguments, expected, capsys):
    hpcls.Simulation(small(steps=1)).run("run")
    assert main(["plot", *arguments]) == 2
    assert expected in capsys.readouterr().err
