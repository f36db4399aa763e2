"""Heat and species against their exact solutions and their invariants."""

import numpy as np
import pytest
from scipy.special import erf

import hpcls
from helpers import SHARP, finished, followed, heated, history

pytestmark = pytest.mark.filterwarnings("ignore:.*under-resolved")
SCHEMES = pytest.mark.parametrize("scheme", ["level-set", "vof"])
STILL = {"prescribed": True}


def box(*cells, **more):
    return {
        "cells": cells,
        "lower": [0] * len(cells),
        "upper": [n / max(cells) for n in cells],
    } | more


def kept(rows, name):
    return np.ptp(rows[f"{name}_total"] - rows[f"{name}_in"]) / abs(rows[f"{name}_total"]).max()


def own_values(simulation, number=0):
    return [simulation._whole(x) for x in simulation._computation.scalars[number][1].values]


def stirred(scheme, cells, **scalar):
    return {
        "mesh": box(*cells),
        "shape": [{"kind": "sphere", "center": [0.5, 0.7, 0.2][: len(cells)], "radius": 0.2}],
        "velocity": STILL | {"kind": "vortex"},
        "scalar": [{"name": "T", "capacity": [3000, 1]} | scalar],
        "scheme": {"interface": scheme},
        "time": {"end": 0.25},
    }


@SCHEMES
@pytest.mark.parametrize("cells", [(24, 24), (14, 14, 6)])
def test_no_heat_crosses_an_interface_without_conduction(scheme, cells):
    flow = finished(stirred(scheme, cells, initial=[350, 300]), fuse=False)
    inside, outside = own_values(flow)
    assert abs(inside - 350).max() < 1e-11 and abs(outside - 300).max() < 1e-11
    capacity = 1 + 2999 * flow.marker
    content = (capacity * flow.scalars["T"]).sum() / max(cells) ** len(cells)
    assert content == pytest.approx(flow.diagnostics["T_total"], rel=1e-7)


@SCHEMES
@pytest.mark.parametrize("conductivity", [0, [30, 0], [10, 0.02], [1e5, 1e2]])
@pytest.mark.parametrize("seed", range(2))
def test_rough_values_keep_their_bounds_and_their_sum(scheme, conductivity, seed):
    a, b, c, d = np.random.default_rng(seed).uniform(10, 60, 4)
    rough = [f"sin({a} * x + {b} * y) > 0", f"sin({c} * x * y + {d} * x) > 0"]
    flow = hpcls.Simulation(
        stirred(scheme, (20, 20), initial=rough, conductivity=conductivity), fuse=False
    )
    first = flow.diagnostics["T_total"]
    for _ in range(12):
        flow.step()
        assert all(x.min() > -1e-12 and x.max() < 1 + 1e-12 for x in own_values(flow))
        assert flow.diagnostics["T_total"] == pytest.approx(first, rel=1e-12)


def test_a_carried_wave_converges_at_second_order():
    errors = []
    for cells in (16, 32, 64):
        case = {
            "mesh": box(cells, cells),
            "boundary": {"x": "periodic", "y": "periodic"},
            "velocity": STILL | {"value": [1, -0.5]},
            "scalar": [{"name": "c", "conductivity": 0.002, "initial": "sin(2 * pi * (x + y))"}],
            "time": {"end": 0.5},
        }
        flow = finished(case, fuse=False)
        x, y = np.ix_(*flow.centers)
        exact = np.exp(-8 * np.pi**2 * 0.001) * np.sin(2 * np.pi * (x + y - 0.25))
        errors.append(abs(flow.scalars["c"] - exact).mean())
    assert errors[0] > 3.3 * errors[1] > 11 * errors[2]


@SCHEMES
def test_two_bodies_meet_at_the_temperature_of_their_effusivities(scheme):
    """Water and air would need a far finer mesh in the water."""
    (k1, k2), (c1, c2), level = (25, 1), (100, 1), 0.503
    case = {
        "mesh": box(2, 128),
        "velocity": STILL,
        "shape": [{"kind": "half-space", "point": [0, level], "normal": [0, 1]}],
        "scalar": [
            {"name": "T", "conductivity": [k1, k2], "capacity": [c1, c2], "initial": [1, 0]}
        ],
        "scheme": {"interface": scheme},
        "time": {"end": 0.008},
    }
    flow = finished(case, fuse=False)
    y, contact = flow.centers[1] - level, 50 / 51
    water = contact + (1 - contact) * erf(-y / (2 * np.sqrt(k1 / c1 * flow.time)))
    air = contact * (1 - erf(y / (2 * np.sqrt(k2 / c2 * flow.time))))
    inside, outside = (x[0] for x in own_values(flow))
    assert abs(outside - air)[y > 0].max() < 0.01
    assert abs(inside - water)[y < 0].max() < 0.1 * (1 - contact)


@SCHEMES
def test_a_drop_and_a_sharp_speck_reach_henrys_law(scheme):
    speck = {"kind": "sphere", "center": [0.85, 0.15], "radius": 0.012}
    case = hpcls.load_case(
        stirred(scheme, (20, 20), capacity=1, conductivity=[1, 2], partition=30, initial=[0, 1]),
        velocity={"kind": "uniform"},
        time={"end": 50},
    )
    flow = finished(
        hpcls.load_case(case, shape=[*case.shape, *[speck] * (scheme == "vof")]), fuse=False
    )
    volume, (inside, outside) = flow.diagnostics["volume"], own_values(flow)
    final = (1 - volume) / (1 - volume + 30 * volume)
    assert flow.steps < 400
    np.testing.assert_allclose(inside[flow.marker > 0.5], 30 * final, rtol=1e-3)
    np.testing.assert_allclose(inside[flow.marker > 1e-3], 30 * final, rtol=0.02)  # these lag
    np.testing.assert_allclose(outside[flow.marker < 1e-2], final, rtol=1e-3)


@pytest.mark.parametrize("axisymmetric", [False, True])
def test_a_patch_gives_its_flux_however_short_the_pulse(axisymmetric):
    pulse = {"T": {"flux": "3 * (5 < t < 5.1)"}}
    case = {
        "mesh": box(12, 12, axisymmetric=axisymmetric),
        "patch": [{"side": "y-low", "lower": [0, 0], "upper": [0.3, 0], "scalars": pulse}],
        "velocity": STILL,
        "scalar": [{"name": "T", "conductivity": 1, "capacity": 2}],
        "time": {"end": 20},
    }
    flow, area = finished(case, fuse=False), np.pi * 0.09 if axisymmetric else 0.3
    assert flow.diagnostics["T_total"] == pytest.approx(0.3 * area, rel=0.02)
    assert np.ptp(flow.scalars["T"]) < 1e-3 * flow.scalars["T"].max()


@SCHEMES
@pytest.mark.parametrize("dimensions", [2, 3])
def test_budgets_close_with_every_term(scheme, dimensions):
    rows = history(
        heated(dimensions, 8 // (dimensions - 1), scheme={"interface": scheme}), fuse=False
    )
    assert kept(rows, "T") < 1e-13 and kept(rows, "c") < 1e-13
    assert abs(rows["T_in"][-1]) > 1e-3


def test_a_front_keeps_its_sum_and_its_shape_across_levels():
    case = {
        "mesh": box(16, 16, levels=3, detail=0.02),
        "boundary": {"x": "periodic", "y": "periodic"},
        "velocity": STILL | {"value": [1, 0.5]},
        "scalar": [
            {
                "name": "T",
                "conductivity": 1e-3,
                "initial": "300 + exp(-((x - 0.3)^2 + (y - 0.4)^2) / 0.004)",
            }
        ],
        "time": {"end": 0.2},
    }
    flow, cells = hpcls.Simulation(case, fuse=False), set()
    first = flow.diagnostics["T_total"]
    flow.run(callback=lambda x: cells.add(x.diagnostics["cells"]))
    assert len(cells) > 1 and 256 < min(cells) <= max(cells) < 64 * 64
    assert flow.diagnostics["T_total"] == pytest.approx(first, rel=1e-14)
    x, y = np.ix_(*flow.centers)
    exact = 300 + np.exp(-((x - 0.5) ** 2 + (y - 0.5) ** 2) / 0.0048) / 1.2
    assert abs(flow.scalars["T"] - exact).max() < 0.06


def test_a_mesh_that_follows_meets_the_ambient_values_of_the_laboratory():
    case = followed(2, 40, scheme=SHARP, scalar=[{"name": "T", "initial": [7, "y"]}])
    flow, rows = hpcls.Simulation(case, fuse=False), []
    first = flow.centers[1][-1]
    flow.run(callback=lambda x: rows.append(x.diagnostics))
    assert abs(flow.centers[1][-1] - first) > 2 * np.diff(flow.centers[1]).min()
    ahead = -1 if flow.centers[1][-1] > first else 0
    assert (
        abs(flow.scalars["T"][:, ahead] - flow.centers[1][ahead]).max()
        < 0.6 * np.diff(flow.centers[1]).max()
    )
    assert kept({key: np.array([x[key] for x in rows]) for key in rows[0]}, "T") < 1e-12
