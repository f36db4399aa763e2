"""What a run keeps and says of its scalars, and of formulas that fail."""

from pathlib import Path

import numpy as np
import pytest

import hpcls
from helpers import SHARP, assert_same_fields, assert_same_run, finished, heated
from hpcls.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:.*under-resolved")
OFTEN = {"figures": False, "fields_every": 0.01}


@pytest.mark.parametrize("scheme", [{}, SHARP], ids=["level-set", "vof"])
def test_stop_and_resume_equals_an_unbroken_run(scheme):
    hpcls.Simulation(heated(2, 6, scheme=scheme, output=OFTEN), fuse=False).run("whole")
    for steps in (3, 6):
        case = heated(2, steps, scheme=scheme, output=OFTEN)
        hpcls.Simulation(case, fuse=False).run("run", resume=True)
    assert_same_run("run", "whole")


@pytest.mark.long
@pytest.mark.parametrize(
    "tables",
    [{}, {"scheme": SHARP}, {"scheme": SHARP, "mesh": {"cells": [16, 12], "levels": 3}}],
    ids=["level-set", "vof", "levels"],
)
def test_compiled_kernels_agree_with_plain_ones_and_resume(tables):
    tables = tables | {"solver": {"tolerance": 1e-11}, "output": OFTEN}
    hpcls.Simulation(heated(2, 10, **tables)).run("whole")
    assert_same_fields(hpcls.load("whole"), finished(heated(2, 10, **tables), fuse=False), 1e-8)
    for steps in (3, 10):
        hpcls.Simulation(heated(2, steps, **tables)).run("run", resume=True)
    assert_same_run("run", "whole")


@pytest.mark.parametrize("mesh", [{}, {"cells": [16, 12], "levels": 2}], ids=["plain", "levels"])
def test_a_folder_has_the_scalars_everywhere(mesh):
    flow = hpcls.Simulation(heated(2, 8, mesh=mesh, scheme=SHARP, time={"dt": 5e-4}), fuse=False)
    flow.run("run")
    run = hpcls.load("run")
    for name, values in flow.scalars.items():
        assert np.array_equal(run.scalars[name], values)
        assert np.array_equal(run.snapshots[-1].scalars[name], values)
    assert run.probes["wake_T"][0] == pytest.approx(1 + 0.9 / 4)
    flux = sum(run.probes[f"{x}_T_flux"] for x in ("inlet", "outlet", "floor", "post"))
    assert flux[-1] == pytest.approx(np.diff(run.history["T_in"])[-1] / 5e-4, rel=0.02)
    assert (
        main(["plot", "run", "--field=T", "--field=Speed"])
        == main(["plot", "run", "--kind=probes"])
        == 0
    )
    assert Path("run/fields.png").exists() and main(["plot", "run", "--field=t"]) == 2


def test_a_finer_run_goes_on_with_each_fluids_values():
    hpcls.Simulation(heated(2, 2, scheme=SHARP), fuse=False).run("coarse")
    case = heated(2, 1, mesh={"cells": [48, 36]})
    case = hpcls.load_case(case, scalar=[*case.scalar, {"name": "new", "initial": 5}])
    flow, last = (
        hpcls.Simulation(case, fuse=False, start_from="coarse"),
        hpcls.load("coarse").history,
    )
    for name in ("T_total", "c_total"):
        assert flow.diagnostics[name] == pytest.approx(last[name][-1], rel=0.01)
    assert (flow.scalars["new"] == 5).all()


def warmed(**tables):
    wall = {"kind": "no-slip", "scalars": {"T": "10 * t"}}
    case = {
        "mesh": {"cells": [12, 12], "lower": [0, 0], "upper": [1, 1]},
        "boundary": {"x": [wall, "slip"]},
        "fluids": {"viscosity": 1},
        "shape": [{"kind": "half-space", "point": [0, 0.5], "normal": [0, 1]}],
        "scalar": [{"name": "T", "conductivity": 1}],
        "time": {"end": 1, "dt": 0.01},
        "output": {"figures": False},
    }
    return hpcls.load_case(case, **tables)


@pytest.mark.parametrize(
    "tables, expected",
    [
        (
            {"fluids": {"viscosity": ["1 - T", 1]}},
            r"fluids.viscosity: .*negative.*x = 0.0416.*T = 1\.0",
        ),
        (
            {"fluids": {"surface_tension": "1e-3 * sqrt(1 - T)"}, "scheme": SHARP},
            r"surface_tension: .*undefined.*T = 1\.0",
        ),
        (
            {"boundary": {"y": {"kind": "slip", "scalars": {"T": "log(0.1 - t)"}}}},
            r"boundary.y\[0\].scalars.T: .*undefined.*y = 0, t = 0.105",
        ),
    ],
)
def test_a_formula_that_fails_stops_the_run_with_a_checkpoint(tables, expected):
    with pytest.raises(hpcls.InputError, match=expected):
        hpcls.Simulation(warmed(**tables), fuse=False).run("run")
    run = hpcls.load("run")
    assert run.steps == run.history["step"][-1] > 3 and run.summary["status"] == "failed"
    assert np.isfinite(run.scalars["T"]).all()


def test_a_power_law_with_no_floor_is_told_so_before_anything_is_written():
    with pytest.raises(
        hpcls.InputError, match=r"undefined \(inf\).*shear_rate = 0.*max\(shear_rate"
    ):
        hpcls.Simulation(warmed(fluids={"viscosity": "shear_rate^-0.5"}), fuse=False).run("run")
    assert not Path("run").exists()


@pytest.mark.parametrize(
    "tables, expected",
    [
        (
            {"fluids": {"viscosity": "1 + shear_rat"}},
            "fluids.viscosity: 'shear_rat' is unknown .did you mean 'shear_rate'",
        ),
        ({"fluids": {"surface_tension": "1 + shear_rate"}}, "only a viscosity can depend"),
        (
            {"fluids": {"surface_tension": "1 - 2"}},
            "fluids.surface_tension: must be greater than or equal to 0",
        ),
        ({"fluids": {"viscosity": "1 + z"}}, "2D mesh has none"),
        (
            {"scalar": [{"name": "c"}]},
            r"boundary.x\[0\].scalars.T: there is no \[\[scalar\]\] named 'T'",
        ),
        ({"scalar": [{"name": "T"}, {"name": "T"}]}, "already a scalar's name"),
        ({"scalar": [{"name": "t"}]}, r"scalar\[0\].name: t has its own meaning"),
        (
            {"scalar": [{"name": "T", "capacity": 0}]},
            r"1 problem:\n  scalar\[0\].capacity: must be greater",
        ),
        ({"scalar": [{"name": "T", "diffusivity": 1}]}, "did you mean 'conductivity'"),
        (
            {"boundary": {"y": {"kind": "slip", "scalars": {"T": {"flx": 1}}}}},
            "did you mean 'flux'",
        ),
        (
            {"boundary": {"y": {"kind": "periodic", "scalars": {"T": 1}}}},
            "and this one is periodic",
        ),
        ({"scheme": {"integrator": "ab2"}}, "cannot go with a ..scalar"),
    ],
)
def test_bad_input_gets_its_cause(tables, expected):
    with pytest.raises(hpcls.InputError, match=expected):
        warmed(**tables)


def test_check_gives_the_numbers_of_heat(capsys):
    for name in ("heated-cavity", "thermocapillary-drop"):
        assert main(["check", name, "--set=output.figures=false"]) == 0
    lines = {" ".join(x.split()) for x in capsys.readouterr().out.splitlines()}
    assert {"Rayleigh of T 1e+06", "Prandtl or Schmidt of T 0.71", "Marangoni of T 0.264"} <= lines
    assert any(x.startswith("Péclet of T") for x in lines)
