"""Any number of a case as a formula of named parameters."""

from pathlib import Path

import pytest

import hpcls
from helpers import cli
from hpcls.inputs.loading import load_with_settings
from hpcls.inputs.template import case_text

TEXT = """
[parameters]
D = "2 * R"
R = 0.1
n = 8
s = 0

[mesh]
cells = ["n", "30 * R * n"]
lower = [0, 0]
upper = ["2.5 * D", "15 * R"]

[boundary]
x = [{kind = "slip", contact_angle = ["10 * n", "100"]}, "slip"]
y = [{kind = "inflow", velocity = [0, "R * sin(t / D)"]}, {kind = "open", pressure = "-R"}]

[fluids]
density = "1 / R"

[[shape]]
kind = "sphere"
center = ["D", "3 * D"]
radius = "R"
velocity = [0, "-R^2"]

[scheme]
sharpening = "s"

[time]
end = "D"
"""


@pytest.fixture
def file():
    Path("case.toml").write_text(TEXT)
    return "case.toml"


def test_every_kind_of_number_follows_its_parameters(file):
    case = load_with_settings(file, ["parameters.R=0.2", "time.max_steps=2*n"], {})
    assert case.mesh.cells == (8, 48)
    assert case.mesh.upper == pytest.approx((1, 3))
    assert case.boundary.x[0].contact_angle == (80, 100)
    assert case.boundary.y[0].velocity == (0, "(0.2) * sin(t / (0.4))")
    assert case.boundary.y[1].pressure == -0.2
    assert case.fluids.density == (5, 5)
    assert case.shape[0].velocity == pytest.approx((0, -0.04))
    assert (case.scheme.sharpening, case.scheme.thickness) == (0, 1)
    assert (case.time.end, case.time.max_steps, case.parameters.D) == (0.4, 16, 0.4)


def test_a_loaded_case_keeps_its_formulas_and_a_copy_its_changes(file):
    case = hpcls.load_case(hpcls.load_case(file), time={"max_steps": 3})
    again = hpcls.load_case(case, parameters={"R": 0.2})
    assert (again.shape[0].radius, again.time.max_steps) == (0.2, 3)
    copy = case.model_copy(update={"time": case.time.model_copy(update={"end": 7.0})})
    assert hpcls.load_case(copy).time.end == 7
    for resolved in (False, True):
        Path("again.toml").write_text(text := case_text(case, "", resolved))
        assert hpcls.load_case("again.toml").tables() == case.tables()
        assert ('radius = "R"' in text) != resolved


@pytest.mark.parametrize(
    "old, new, expected",
    [
        ("R = 0.1", 'R = "D / 2"', r"\(line \d\): is defined in a circle: \w needs \w needs \w"),
        ("n = 8", 'n = "n"', "n needs n"),
        ('"2 * R"', '"2 * r"', r"parameters.D \(line 3\): 'r' is unknown \(did you mean 'R'"),
        ('radius = "R"', 'radius = "R +"', r"(?s)radius \(line 23\): a value is missing.*\^"),
        ('radius = "R"', 'radius = "R * x"', "cannot depend on x"),
        ('radius = "R"', 'radius = "-R"', "must be greater than 0"),
        ('radius = "R"', 'radius = "R / s"', "gives inf"),
        ('"n", "30', '"n / 3", "30', "gives 2.66667: use floor"),
        ("s = 0", "s = 0\ne = 1", "its own meaning"),
        ("s = 0", "s = [0]", "must be a finite number"),
        ("s = 0", 's = 0\n"a b" = 1', "a name may have"),
        ('D = "2 * R"', "D = 2 * R", "put a formula in quotes"),
    ],
)
def test_a_mistake_points_at_its_place(old, new, expected):
    Path("case.toml").write_text(TEXT.replace(old, new))
    with pytest.raises(hpcls.InputError, match=expected):
        hpcls.load_case("case.toml")


def test_a_change_that_would_do_nothing_is_refused(file):
    assert "did you mean 'R'" in cli("check", file, "--set", "parameters.r=1", status=2).stderr
    hpcls.Simulation(hpcls.load_case(file, time={"max_steps": 0}), fuse=False).run("run")
    stored = hpcls.load("run").case
    assert stored.parameters.R == 0.1
    with pytest.raises(hpcls.InputError, match="no number of the case depends on it"):
        hpcls.load_case(stored, parameters={"R": 0.2})
