"""Formulas: their values, their errors, and the keys that take them."""

import math
import random
from pathlib import Path

import numpy as np
import pytest

import hpcls
import hpcls_kernels as hk
from helpers import SHARP, assert_same_run, finished
from hpcls.case import formulas
from hpcls.case.intervals import Interval
from hpcls.case.operations import ARGUMENTS, COMPARISONS
from hpcls.cli import main
from hpcls.inputs.loading import load_with_settings
from hpcls.physics.formulas import ON_VECTORS

pytestmark = pytest.mark.filterwarnings("ignore:.*under-resolved")
BOX = {"mesh": {"cells": [32, 24], "lower": [-1, -0.75], "upper": [1, 0.75]}, "time": {"end": 1}}


def value(text, x=0.3, y=-1.7, t=2.0):
    return formulas.parse(text)([x, y], t).item()


@pytest.mark.parametrize(
    "text, expected",
    [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("-x^2", -0.09),
        ("2 ** -1 ^ 2", 0.5),
        ("2^3^2", 512),
        ("1e-1 + .5 + 5.", 5.6),
        ("(0 < x < 1) + 2 * (y >= 0) + 4 * (t == 2)", 5),
        ("where(y > 0, 1, max(x, y, -3)) + 7 % 4", 3.3),
        ("hypot(x, y) * cos(atan2(y, x)) + sin(pi / 6) + log(e)", 1.8),
    ],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected, abs=1e-14)


def random_formula(rng, depth):
    if not depth or rng.random() < 0.15:
        return rng.choice(["x", "y", "t", "pi", "2", "0.25", "3e-1"])
    a, b = (random_formula(rng, depth - 1) for _ in range(2))
    forms = f"{a} + {b}", f"{a}-{b}", f"{a} * {b}", f"({a})/(1+abs({b}))", f"-{a}", f"({a})**2"
    return rng.choice([*forms, f"sin({a})", f"atan2({a}, {b})", f"min({a},{b})"])


def test_random_formulas_mean_what_they_do_in_python():
    rng, names = random.Random(0), vars(math) | {"x": 0.3, "y": -1.7, "t": 2.0}
    for text in (random_formula(rng, 4) for _ in range(500)):
        expected = eval(text.replace("atan2(", "atan2(0.0 + "), names)
        assert value(text.replace("atan2(", "atan2(0.0 + ")) == pytest.approx(expected, abs=1e-9), (
            text
        )


def test_any_text_is_a_formula_or_gets_a_place():
    rng, parsed = random.Random(1), 0
    pieces = [
        *"xyt()(),+-*/^%<>=!.e_'\"[]{}:;\\\n\t\0é²1 09",
        "**",
        "sin",
        "max(",
        "1e999",
        "__class__",
    ]
    for _ in range(20000):
        text = list(random_formula(rng, 2) if rng.random() < 0.7 else "")
        for _ in range(rng.randrange(4)):
            text.insert(rng.randint(0, len(text)), rng.choice(pieces))
        try:
            parsed += isinstance(value("".join(text)), float)
        except ValueError as error:
            assert "at character" in str(error) and str(error).endswith("^"), text
    assert 3000 < parsed < 17000


@pytest.mark.parametrize(
    "text, expected",
    [
        ("1 + 2x", r"operator such as \* is missing, at character 6"),
        ("0,5 * x", "write decimals with a point, at character 2"),
        ("sine(t)", "'sine' is unknown .did you mean 'sin'"),
        ("sin(t", r"'\)' is missing, at character 6"),
        ("atan2(y)", "takes 2 argument"),
        ("z", "a 2D mesh has none"),
        ("__import__('os').system('touch ran')", "'__import__' is unknown"),
        ("x.real", "'.' is out of place"),
        ("(" * 400 + "1" + ")" * 400, "nested too deeply"),
        ("-" * 900 + "1", "nested too deeply"),
        ("1+" * 10**5 + "1", "the limit is 1000"),
        ("9" * 900, "too large"),
        ("9^9^9^9", "is not finite"),
        ("sqrt(y)", r"is not finite at \(-1, -0.7"),
    ],
    ids=range(14),
)
def test_a_bad_formula_gets_its_cause(text, expected):
    with pytest.raises(hpcls.InputError, match=rf"boundary.x.*{expected}"):
        hpcls.load_case(BOX, boundary={"x": [{"kind": "inflow", "velocity": [text, 0]}, "open"]})
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    "distance", ["(x-0.1)^2/0.25 + y^2/0.16 - 1", "log(hypot((x-0.1)/0.5, y/0.4))"]
)
def test_a_shape_needs_no_true_distance(distance):
    ellipse = {"kind": "ellipse", "center": [0.1, 0], "semi_axes": [0.5, 0.4]}
    found, expected = (
        hpcls.Simulation(BOX | {"shape": [shape]}, fuse=False).marker
        for shape in ({"kind": "formula", "distance": distance}, ellipse)
    )
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_the_initial_flow():
    case = hpcls.load_case(BOX, boundary={"x": "periodic"}, velocity={"value": ["cos(2 * y)", 0]})
    simulation = hpcls.Simulation(case, fuse=False)
    np.testing.assert_allclose(simulation.velocity[0][3], np.cos(2 * simulation.centers[1]))


@pytest.mark.long
def test_a_wall_that_starts_from_rest_drives_stokes_layer():
    wall = {"kind": "no-slip", "velocity": ["sin(20 * t)", 0]}
    case = hpcls.load_case(
        mesh={"cells": [2, 48], "lower": [0, 0], "upper": [1, 0.6]},
        boundary={"x": "periodic", "y": [wall, "slip"]},
        fluids={"viscosity": 0.1},
        time={"end": 1.5},
    )
    simulation = finished(case, fuse=False)
    depth = simulation.centers[1] / 0.1
    slowest = np.pi / 1.2  # the wavenumber of what is left of the start
    decay = 0.1 * slowest**2
    left = 2 / 0.6 * 0.1 * slowest * 20 / (20**2 + decay**2) * np.exp(-1.5 * decay)
    exact = np.exp(-depth) * np.sin(30 - depth) + left * np.sin(0.1 * slowest * depth)
    np.testing.assert_allclose(simulation.velocity[0][0], exact, atol=0.015)


def pulsed(speed, steps):
    inflow = {"kind": "inflow", "velocity": [speed, 0]}
    return hpcls.load_case(
        BOX, boundary={"x": [inflow, "open"]}, time={"max_steps": steps}, output={"figures": False}
    )


def test_a_pulsed_inflow_equals_one_from_python_and_resumes():
    text = "(1 + y) * sin(20 * t)"
    hpcls.Simulation(pulsed(text, 30), fuse=False).run("whole")
    for steps in (11, 30):
        hpcls.Simulation(pulsed(text, steps), fuse=False).run("run", resume=True)
    assert_same_run("run", "whole")
    stored = hpcls.load("run")
    scripted = hpcls.Simulation(
        pulsed(1, 99), fuse=False, inflow=lambda x, y, t: ((1 + y) * np.sin(20 * t), 0)
    )
    scripted.run(until=stored.time)
    np.testing.assert_allclose(stored.velocity[0], scripted.velocity[0], atol=0.01)
    exact = (1 + scripted.centers[1]) * np.sin(20 * scripted.time)
    np.testing.assert_allclose(scripted.velocity[0][0], exact, atol=1e-13)
    assert scripted.time < 0.7  # from rest, only the pulse itself can limit the step


@pytest.mark.parametrize("name", ["plate2.stl", "../a 1,5/2.obj.gz", "12", "true"])
def test_text_on_the_command_line_needs_no_quotes(name):
    case = BOX | {"solid": [{"kind": "stl", "file": "a"}], "velocity": {"value": [0, 0]}}
    found = load_with_settings(case, [f"solid.0.file={name}", "velocity.value.0=2.*sin(y)"], {})
    assert Path(found.solid[0].file) == Path(name).resolve()
    assert found.velocity.value == ("2.*sin(y)", 0)


def test_a_formula_is_submitted_like_any_key(capsys):
    assert main(["submit", "pulsed-jet", "--dry-run"]) == main(["init", "pulsed-jet"]) == 0
    assert "sin(2 * pi * 270 * t)" in Path("pulsed-jet.toml").read_text()


def any_formula(rng, depth):
    if not depth or rng.random() < 0.15:
        return rng.choice(["x", "y", "t", "2", "3", "0.25", "-1"])
    name = rng.choice([*ARGUMENTS, *COMPARISONS, *"+-*/%^" * 2])
    operands = [any_formula(rng, depth - 1) for _ in range(ARGUMENTS.get(name, [2])[0])]
    if name in ARGUMENTS:
        return f"{name}({', '.join(operands)})"
    return f"(({operands[0]}) {name} ({operands[1]}))"


@pytest.mark.parametrize("fuse", [False, True])
def test_a_formula_means_the_same_in_the_kernels(fuse):
    rng, space, backend = np.random.default_rng(0), hk.flat_space(400), hk.get_backend("cpu", fuse)
    x, y = rng.normal(size=(2, 400)) * rng.choice([0, 0.3, 1, 30], (2, 400))
    calls = (f"{name}({', '.join('xyx'[:least])})" for name, (least, _) in ARGUMENTS.items())
    texts = [f"x {sign} y" for sign in (*COMPARISONS, *"+-*/%")] + [
        x for x in calls if "pow" not in x
    ]
    texts += [f"x^{n}" for n in (2, 3, 5, -1, -0.3, 0.5, 0)] + ["abs(x)^y", "exp(20 * x)", "2^x"]
    texts += ["(x > 0) * log(x)", "max(sqrt(x), 1)", "where(sqrt(x), 1, 2)", "sqrt(x) < 1"]
    terms = tuple(formulas.parse(text).term for text in texts)
    every = hk.fused(
        lambda a, b: tuple(hk.ones_like(a) * f({"x": a, "y": b}, ON_VECTORS) for f in terms)
    )
    for text, found in zip(
        texts, every(backend.vector(space, x), backend.vector(space, y)), strict=True
    ):
        expected = formulas.parse(text)((x, y))
        moderate = ~(abs(expected) > 1e300) | np.isinf(expected)
        np.testing.assert_allclose(
            backend.owned(found)[moderate], expected[moderate], 1e-12, 1e-13, err_msg=text
        )


def test_bounds_hold_every_value_and_close_in():
    rng, numbers, tight = random.Random(2), np.random.default_rng(2), []
    for text in (any_formula(rng, 3) for _ in range(600)):
        low, width = numbers.uniform(-3, 3, (3, 24)), np.repeat([3, 0.3, 1e-8], 8)
        *box, times = (Interval(x, x + width) for x in low)
        *points, time = low[:, None] + width * numbers.random((3, 40, 24))
        least, most = formulas.parse(text).bounds(box, times)
        values = formulas.parse(text)(points, time)
        with np.errstate(all="ignore"):
            slack = 1e-9 * (1 + abs(values))
            assert not ((values < least - slack) | (values > most + slack)).any(), text
            tight += list((most - least < 1e4 * slack[0])[16:][np.isfinite(values[0, 16:])])
    assert np.mean(tight) > 0.97


@pytest.mark.parametrize("seed", range(6))
def test_no_pulse_is_stepped_over(seed):
    rng = np.random.default_rng(seed)
    start, width, base = rng.uniform(0.5, 9), 10 ** rng.uniform(-6, -0.7), 2e-4 * (seed > 3)
    text, area = [
        (f"({start} < t < {start + width})", width),
        (f"exp(-((t - {start}) / {width})^2)", width * math.pi**0.5),
        (f"max(0, 1 - abs(t - {start}) / {width})", width),
    ][seed % 3]
    inflow = {"kind": "inflow", "velocity": [f"{base} + 0.05 * {text}", 0], "fluid": "inside"}
    case = hpcls.load_case(
        mesh={"cells": [12, 2], "lower": [0, 0], "upper": [0.03, 0.005]},
        boundary={"x": [inflow, "open"]},
        scheme=SHARP if seed % 2 else {},
        time={"end": 10},
    )
    entered = finished(case, fuse=False).diagnostics["volume_in"] / 0.005
    assert entered - 10 * base == pytest.approx(0.05 * area, rel=0.015)


def test_a_fixed_step_that_skips_a_pulse_says_so():
    case = hpcls.load_case(pulsed("0.25 < t < 0.26", 3), time={"dt": 0.1})
    with pytest.warns(UserWarning, match="time.dt = 0.1 steps over .* after t = 0.2"):
        finished(case, fuse=False)


@pytest.mark.parametrize("scheme", [{}, SHARP], ids=["level-set", "vof"])
@pytest.mark.parametrize(
    "distance",
    [
        "(hypot(x - 0.1, y) / 0.43)^40 - 1",
        "where(hypot(x - 0.1, y) < 0.43, -1, 1)",
        "tanh(1e4 * (hypot(x - 0.1, y) - 0.43))",
        "(hypot(x - 0.1, y) - 0.43)^3",
        "1 - 0.43 / hypot(x - 0.1, y)",
        "(hypot(x - 0.1, y) - 0.43) * (x - 0.53125)^2 / (x - 0.53125)^2",
    ],
)
def test_only_the_sign_of_a_formula_counts(distance, scheme):
    circle = {"kind": "circle", "center": [0.1, 0], "radius": 0.43}
    found, expected = (
        hpcls.Simulation(BOX | {"shape": [shape], "scheme": scheme}, fuse=False).marker
        for shape in ({"kind": "formula", "distance": distance}, circle)
    )
    np.testing.assert_allclose(found, expected, atol=0.005)


@pytest.mark.parametrize("cells, levels", [([16, 16], 4), ([24, 24, 24], 1)])
def test_a_solid_with_a_discontinuous_formula_has_its_volume(cells, levels):
    count, radius = len(cells), 0.03 if levels > 1 else 0.2
    offsets = ", ".join(f"{x} - 0.5" for x in "xyz"[:count])
    case = hpcls.load_case(
        mesh={"cells": cells, "lower": [0] * count, "upper": [1] * count, "levels": levels},
        solid=[{"kind": "formula", "distance": f"where(hypot({offsets}) < {radius}, -1, 1)"}],
        time={"end": 1},
    )
    ball = {"kind": "sphere", "center": [0.5] * count, "radius": radius}
    found, expected = (
        1 - hpcls.Simulation(x, fuse=False)._model.ops.fluid_volume
        for x in (case, hpcls.load_case(case, solid=[ball]))
    )
    assert found == pytest.approx(expected, rel=0.003) and expected > 2 * radius**count


@pytest.mark.parametrize(
    "distance", ["(x/0.6)^2.5 + (y/0.6)^2.5 - 1", "where(sqrt(x) + y < 0.3, -1, 1)"]
)
def test_a_shape_that_is_undefined_somewhere_says_where(distance):
    with pytest.raises(hpcls.InputError, match=r"shape\[0\].distance: .*not a number at \(-"):
        hpcls.load_case(BOX, shape=[{"kind": "formula", "distance": distance}])
