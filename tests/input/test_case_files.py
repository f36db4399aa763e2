"""Case files as people write them."""

import re
from pathlib import Path

import pytest

import hpcls
from helpers import cli
from hpcls.cli import main
from hpcls.inputs.loading import builtin_texts
from hpcls.storage import cad_files

CLEAN = """# Goutte d'eau: densité, tension superficielle
[mesh]
cells = [32, 32]
lower = [-1.0, -1.0]
upper = [1.0, 1.0]

[boundary]
x = "no-slip"

[fluids]
viscosity = [0.1, 0.1]
surface_tension = 1.0

[[shape]]
kind = "ellipse"
center = [0.0, 0.0]
semi_axes = [0.5, 0.3]

[scheme]
limiter = "van-leer"

[time]
end = 2.0
"""


def load(content):
    Path("case.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return hpcls.load_case("case.toml")


def refusal(content=CLEAN, **tables):
    with pytest.raises(hpcls.InputError) as error:
        hpcls.load_case(load(content), **tables)
    return str(error.value)


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(name)
            for name in (
                "utf-8-sig",
                "utf-16",
                "utf-16-le",
                "utf-16-be",
                "utf-32",
                "cp1252",
                "mac-roman",
            )
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" = ", "\xa0= "),
        re.sub(r"(\d)\.0\b", r"\1", CLEAN),
        CLEAN.replace("[32, 32]", "[32.0, 32.0]"),
        CLEAN.replace("no-slip", "No_Slip")
        .replace("van-leer", "VAN_LEER")
        .replace("ellipse", "Ellipse"),
    ],
    ids=range(13),
)
def test_variants_give_the_clean_case(content):
    assert load(content).tables() == load(CLEAN).tables()


@pytest.mark.parametrize(
    "old, new, expected",
    [
        ("end = 2.0", "end = 2,5", "line 23.*point"),
        ("end = 2.0", "end = 1d-3", "line 23.*1e-3"),
        ("[0.5, 0.3]", "[0,5, 0,3]", "line 17.*point"),
        ("[0.5, 0.3]", "[0,5,0,3]", "line 17.*point"),
        ("end = 2.0", 'end = "2,5"', "line 23.*decimals with a point"),
        ('"no-slip"', "no-slip", "line 8.*quotes"),
        (
            "end = 2.0",
            "end = \"__import__('os').mkdir('ran')\"",
            "time.end.*__import__. is unknown",
        ),
        ("end = 2.0", "end = true", "time.end.*must be a number"),
        ("surface_tension", "surface_tensoin", "line 12.*did you mean 'surface_tension'"),
        ("[fluids]", "[fluid]", "did you mean 'fluids'"),
        ("semi_axes", "semiaxes", "did you mean 'semi_axes'"),
        ('"ellipse"', '"elipse"', "did you mean 'ellipse'"),
        ("van-leer", "vanleer", "did you mean 'van-leer'"),
        ("end = 2.0", "end = 2.0\nthickness = 1", r"belongs in \[scheme\]"),
        ("[mesh]", "version = 2\n[mesh]", "version 1 only"),
    ],
)
def test_slips_get_the_line_and_the_fix(old, new, expected):
    assert re.search(expected, refusal(CLEAN.replace(old, new)))
    assert not Path("ran").exists()


def test_all_problems_come_at_once_and_nothing_is_written():
    content = CLEAN.replace("[0.1, 0.1]", "[-0.1, nan]").replace("[0.0, 0.0]", "[5.0, 0.0]")
    content += 'dt = 0.5\nstpes = 3\n[[shape]]\nkind = "sphere"\ncenter = [0, 0, 0]\nradius = 0.5\n'
    Path("bad.toml").write_text(content.replace("end = 2.0", "end = inf"), "utf-8")
    message = cli("run", "bad.toml", status=2).stderr
    for key in (
        "fluids.viscosity",
        "shape[0].center",
        "shape[1].center",
        "time.dt",
        "time.stpes",
        "time.end",
    ):
        assert f"  {key} (line " in message
    assert "Traceback" not in message
    assert [path.name for path in Path().iterdir()] == ["bad.toml"]


ABOUT_AXIS = {"mesh": {"lower": [0, -1], "axisymmetric": True}, "boundary": {"x": "slip"}}


@pytest.mark.parametrize(
    "tables, expected",
    [
        (
            {"boundary": {"y": {"kind": "periodic", "contact_angle": 60}}},
            "boundary.y.contact_angle",
        ),
        ({"boundary": {"y": {"kind": "slip", "contact_angle": 200}}}, "boundary.y.contact_angle"),
        ({"boundary": {"y": ["periodic", "slip"]}}, "boundary.y: must be periodic on both"),
        ({"boundary": {"y": {"kind": "no-slip", "velocity": [0, 1]}}}, "boundary.y.velocity"),
        ({"boundary": {"z": "slip"}}, "boundary.z"),
        (ABOUT_AXIS | {"fluids": {"gravity": [1, 0]}}, "fluids.gravity: must lie along the axis"),
        (ABOUT_AXIS | {"boundary": {"x": "no-slip"}}, "boundary.x: the low side is the axis"),
        ({"mesh": {"axisymmetric": True}}, "mesh.lower"),
        (
            {"mesh": {"cells": [3, 8], "x": {"nodes": [-1, 0.5, 0, 1]}}},
            "mesh.x.nodes: are out of order",
        ),
        ({"mesh": {"x": {"refine": [0, 2]}}}, "mesh.x.refine"),
        ({"mesh": {"upper": [1, -1]}}, "mesh.upper"),
        ({"mesh": {"cells": [8]}}, "mesh.cells"),
        ({"mesh": {"cells": [8, 0]}}, "mesh.cells[1]"),
        ({"mesh": {"cells": [8, 2**20 + 1]}}, "1048576"),
        ({"velocity": {"value": [1, 0]}}, "velocity.value"),
        ({"fluids": {"density": [1, 2, 3]}}, "fluids.density"),
        ({"fluids": {"density": 1e200}}, "the limit is 1e100"),
        ({"shape": [{"kind": "half-space", "point": [0, 0], "normal": [0, 0]}]}, "shape[0].normal"),
        (
            {"shape": [{"kind": "sphere", "center": [0, 0], "radius": 1}] * 1001},
            "the limit is 1000",
        ),
        ({"shape": 3, "time": "soon", "mesh": None}, "time: must be a table"),
    ],
)
def test_meaningless_setups_are_refused_by_name(tables, expected):
    assert expected in refusal(**tables)


def test_a_file_may_be_one_mebibyte():
    padded = CLEAN.encode().ljust(1 << 20, b"#")
    assert load(padded).time.end == 2
    assert "1 MiB" in refusal(padded + b"#")


def test_an_under_resolved_shape_is_a_warning():
    with pytest.warns(UserWarning, match=r"shape\[0\] is under-resolved"):
        hpcls.Simulation(hpcls.load_case("ellipse", mesh={"cells": [12, 12]}), fuse=False)


@pytest.mark.parametrize(
    "cells, env", [("[9000,9000,9000]", {}), ("[4000,4000]", {"SLURM_MEM_PER_NODE": "500"})]
)
def test_a_mesh_that_cannot_fit_is_refused_with_an_estimate(cells, env):
    name = "ellipse" if env else "ellipsoid"
    message = cli("run", name, "--set", f"mesh.cells={cells}", status=2, env=env).stderr
    assert re.search(r"mesh.cells: .* need about [\d.]+ [GT]iB", message)
    assert ("Slurm job" in message) == bool(env)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", builtin_texts())
def test_every_builtin_case_checks_and_survives_init(name, capsys):
    assert (
        main(["init", name]) == main(["check", f"{name}.toml", "--set=output.figures=false"]) == 0
    )
    ours, builtin = (cad_files.relative(hpcls.load_case(x)) for x in (f"{name}.toml", name))
    assert ours.tables() == builtin.tables()
    assert main(["init", name]) == 2
    assert "--overwrite" in capsys.readouterr().err


def test_check_reports_the_step_and_the_numbers(capsys):
    assert (
        main(["check", "bubble-1", "--set", "shape.0.radius=.25", "--set", "scheme.integrator=RK3"])
        == 0
    )
    report = capsys.readouterr().out
    for expected in (
        r"Reynolds +35\n",
        r"Bond +9\n",
        "32 cells across",
        r"capillary limit +0.01462",
    ):
        assert re.search(expected, report)
