"""A weight, a tension and a viscosity that vary."""

import numpy as np
import pytest

import hpcls
from helpers import SHARP, assert_same_fields, busy, finished, heated, history
from hpcls.plots.curves import imbalance

pytestmark = pytest.mark.filterwarnings("ignore:.*under-resolved")
SCHEMES = pytest.mark.parametrize("scheme", ["level-set", "vof"])


def layered(initial, **mesh):
    return {
        "mesh": {"cells": [16, 16], "lower": [0, 0], "upper": [1, 1]} | mesh,
        "fluids": {"gravity": [0, -1]},
        "scalar": [{"name": "T", "initial": initial, "expansion": 1}],
        "time": {"end": 2},
    }


@pytest.mark.parametrize(
    "tables",
    [{}, {"refine": [{"lower": [0.2, 0.3], "upper": [0.4, 0.6], "level": 2}]}],
    ids=["plain", "levels"],
)
def test_layers_stay_at_rest(tables):
    flow = finished(hpcls.load_case(layered("y"), **tables), fuse=False)
    assert flow.steps > 3 and flow.diagnostics["max_velocity"] < 1e-5


def test_an_internal_wave_has_its_frequency_and_keeps_its_swing():
    period = 2 * np.pi * np.sqrt(2)
    case = layered("y + 1e-3 * cos(pi * x) * sin(pi * y)", cells=[24, 24])
    rows = history(hpcls.load_case(case, time={"end": 2.25 * period}), fuse=False)
    exact = 1e-6 / 8 * np.sin(2 * np.pi * rows["time"] / period) ** 2
    assert abs(rows["kinetic"] - exact).max() < 0.05 * exact.max()
    assert abs(imbalance(rows)).max() < 1e-3 * exact.max()


@SCHEMES
def test_formulas_that_do_not_vary_give_the_constant_run(scheme):
    plain = busy(2, 4, scheme={"interface": scheme}, solver={"tolerance": 1e-12}, time={"dt": 1e-3})
    fluids = {
        "viscosity": [f"{x} + 0 * shear_rate" for x in plain.fluids.viscosity],
        "surface_tension": f"{plain.fluids.surface_tension} + 0 * x",
    }
    varied = hpcls.load_case(plain, fluids=fluids)
    assert_same_fields(finished(varied, fuse=False), finished(plain, fuse=False), 1e-9)


@SCHEMES
def test_a_tension_that_has_risen_gives_its_laplace_pressure_and_is_paid_for(scheme):
    case = {
        "mesh": {"cells": [32, 32], "lower": [-1, -1], "upper": [1, 1]},
        "fluids": {"viscosity": 0.1, "surface_tension": "1 + min(10 * t, 3)"},
        "shape": [{"kind": "sphere", "center": [0.02, 0.01], "radius": 0.5}],
        "scheme": {"interface": scheme},
        "time": {"end": 0.4},
    }
    flow = hpcls.Simulation(case, fuse=False)
    first = flow.diagnostics
    flow.run()
    last = flow.diagnostics
    assert flow.pressure[16, 16] - flow.pressure[0, 0] == pytest.approx(4 / 0.5, rel=0.03)
    assert last["surface"] == pytest.approx(4 * np.pi, rel=0.02)
    assert last["supplied"] == pytest.approx(last["surface"] - first["surface"], rel=0.01)


def test_a_melt_shears_where_it_is_hot():
    """Conduction is far quicker than viscosity, and must not hold the step back."""
    lid = {"kind": "no-slip", "velocity": [1, 0], "scalars": {"T": 1}}
    case = {
        "mesh": {"cells": [2, 24], "lower": [0, 0], "upper": [0.1, 1]},
        "boundary": {"x": "periodic", "y": [{"kind": "no-slip", "scalars": {"T": 0}}, lid]},
        "fluids": {"viscosity": "20 * exp(-3 * T)"},
        "scalar": [{"name": "T", "conductivity": 1e3}],
        "time": {"end": 0.5, "max_steps": 600},
    }
    flow = finished(case, fuse=False)
    exact = np.expm1(3 * flow.centers[1]) / np.expm1(3)
    assert abs(flow.velocity[0][0] - exact).max() < 0.005


def test_a_viscosity_reads_no_value_where_its_fluid_is_absent():
    """A cell that a fluid has just left has a value that round-off has set."""
    tables = {"scheme": SHARP, "mesh": {"cells": [16, 12], "levels": 3}}
    loose, tight = (heated(2, 5, solver={"tolerance": x}, **tables) for x in (1e-11, 1e-13))
    assert_same_fields(finished(loose, fuse=False), finished(tight, fuse=False), 1e-9)
