"""Sides at which a liquid has a level: flow rates, outlets that hold it, and waves."""

import numpy as np
import pytest

import hpcls
from helpers import finished, history
from hpcls.open_sides.waves import waves_of
from hpcls.validation.lab import WATER, box, pool

pytestmark = pytest.mark.filterwarnings("ignore:.*under-resolved")
both_schemes = pytest.mark.parametrize("interface", ["level-set", "vof"])


def flume(low, high="open", level=0.43, end=0.1, interface="level-set", **tables):
    case = {
        "mesh": box([30, 20], 1.5, 1),
        "boundary": {"x": [low, high], "y": ["slip", "open"]},
        "fluids": WATER | {"gravity": [0, -9.81]},
        "shape": pool(level) if level else [],
        "scheme": {"interface": interface},
        "time": {"end": end},
    }
    return hpcls.load_case(case, **tables)


def inflow(rate):
    return {"kind": "inflow", "flow_rate": rate}


@pytest.mark.parametrize("level", [0, 0.3, 0.55])
def test_a_flow_rate_comes_in_at_any_level(level):
    simulation = finished(flume(inflow(0.1), "slip", level), fuse=False)
    assert simulation.diagnostics["volume_in"] == pytest.approx(0.1 * 0.1, rel=0.02)
    depth = max(level, (0.1**2 / 9.81) ** (1 / 3))
    assert simulation.marker[0].sum() / 20 == pytest.approx(depth, abs=0.07)


@both_schemes
@pytest.mark.parametrize(
    "rate, volume",
    [(-0.05, -0.015), ("0.5 * min(t, 0.2)", 0.02), ("-0.1 * (0.1 < t < 0.101)", -1e-4)],
)
@pytest.mark.long
def test_a_flow_rate_may_change_or_draw_water_out(rate, volume, interface):
    case = flume(inflow(rate), "slip", end=0.3, interface=interface)
    assert finished(case, fuse=False).diagnostics["volume_in"] == pytest.approx(volume, rel=0.03)


def test_no_more_than_the_critical_flow_is_drawn():
    with pytest.warns(UserWarning, match="too shallow to draw the whole flow_rate"):
        drawn = -finished(flume(inflow(-5), "slip", end=0.02), fuse=False).diagnostics["volume_in"]
    assert drawn == pytest.approx(0.02 * (9.81 * 0.43**3) ** 0.5, rel=0.15)


@both_schemes
@pytest.mark.parametrize("mesh", [{}, {"cells": [15, 10], "levels": 2}], ids=["plain", "levels"])
def test_water_at_an_outlets_level_stays_still(mesh, interface):
    outlet = {"kind": "open", "level": 0.43}
    case = flume(outlet, outlet, end=0.03, interface=interface, mesh=mesh)
    assert history(case, fuse=False)["max_velocity"].max() < 1e-6


@both_schemes
@pytest.mark.parametrize("rise", [0.01, -0.01])
def test_an_outlets_level_sends_a_long_wave_in(rise, interface):
    """Which carries sqrt(g h) times its height."""
    outlet, mesh = {"kind": "open", "level": 0.43 + rise}, box([40, 12], 4, 0.6)
    rows = history(flume("slip", outlet, end=1, interface=interface, mesh=mesh), fuse=False)
    late = rows["time"] > 0.4
    rate = np.polyfit(rows["time"][late], rows["volume_in"][late], 1)[0]
    assert rate == pytest.approx((9.81 * 0.43) ** 0.5 * rise, rel=0.15)


def waves(fluids=(1, 1e-9), top=3, **keys):
    case = hpcls.load_case(
        mesh=box([512, 8], 10, top),
        boundary={"x": [{"kind": "waves", "depth": 0.4, **keys}, "open"]},
        fluids={"density": fluids, "gravity": [0, -9.81]},
        time={"end": 1},
    )
    return waves_of(case, case.sides[0][0], 0)


@pytest.mark.parametrize("depth, wavelength", [(100, 1.5613), (0.02, 0.4370)])
def test_the_dispersion_relation_has_its_limits(depth, wavelength):
    """g T² / 2π in deep water, and nearly sqrt(g h) T in shallow."""
    wave = waves(top=200, height=1e-4, period=1, depth=depth)
    assert wave.wavelength == pytest.approx(wavelength, rel=1e-3)


def test_waves_between_two_liquids_feel_both_depths():
    k = waves((1000, 850), 0.6, height=0.01, period=5).wavenumber
    inertia = 1000 / np.tanh(0.4 * k) + 850 / np.tanh(0.2 * k)
    assert 150 * 9.81 * k / inertia == pytest.approx((2 * np.pi / 5) ** 2)


@pytest.mark.parametrize(
    "keys",
    [
        {"height": 0.1, "period": 3},
        {"height": 0.2, "period": 6},
        {"height": 0.15, "period": 1, "depth": 2},
        {"height": 0.1, "period": 1.5, "flow_rate": -0.08},
        {"height": 0.15, "theory": "solitary"},
    ],
)
def test_a_steady_wave_meets_the_conditions_at_its_surface(keys):
    """Between the points at which it was solved for: Bernoulli's, and that no fluid crosses."""
    wave = waves(**keys)
    frequency, water = wave.harmonics.frequency[1], wave.water
    celerity, times = frequency / wave.wavenumber, wave.ramp + np.linspace(0, 6.28, 97) / frequency
    height = np.array([wave.elevation(0, t) for t in times])
    slope = np.array([wave.elevation(1e-6, t) - wave.elevation(-1e-6, t) for t in times]) / 2e-6
    u, w = np.hstack(
        [wave.velocity(water.depth + y[None], t, 0) for y, t in zip(height, times, strict=True)]
    )
    u = u + water.current - celerity
    assert np.ptp(height) == pytest.approx(keys["height"], rel=0.01)
    assert np.ptp((u * u + w * w) / (2 * 9.81) + height) < 1e-3 * keys["height"]
    assert abs(w - u * slope).max() < 0.02 * abs(w).max()


@pytest.mark.parametrize("seed", range(4))
def test_irregular_waves_have_their_height_and_peak(seed):
    wave = waves(height=0.05, period=1.5, spectrum="jonswap", seed=seed)
    record = np.array([wave.elevation(0, t) for t in 3 + 0.1 * np.arange(3840)])
    assert 4 * record.std() == pytest.approx(0.05, rel=0.03)
    assert 384 / abs(np.fft.rfft(record)).argmax() == pytest.approx(1.5, rel=0.04)


@pytest.mark.parametrize(
    "keys, expected",
    [
        ({"height": 0.1, "period": 1e-90}, "no wave with a period of 1e-90"),
        ({"height": 0, "period": 0.01}, "too short for the mesh"),
        ({"height": 0.01, "period": 1, "flow_rate": -0.3}, "against that current"),
        ({"height": 0.01, "period": 1, "flow_rate": "t"}, "need a steady current"),
        ({"height": 0.4, "theory": "solitary"}, "between 0 and 0.78 depths"),
        ({"height": 0.1, "period": 1, "theory": "solitary"}, "a solitary wave has none"),
        ({"height": 0.1, "period": 1, "seed": 3}, "is for irregular waves"),
        ({"height": 0.33, "period": 5, "theory": "stream-function"}, "finds no such wave"),
        ({"height": 0.1, "period": 1, "depth": 5}, "does not fit in the box"),
    ],
)
def test_waves_that_cannot_be_are_refused(keys, expected):
    with pytest.raises(hpcls.InputError, match=f"boundary.x.*{expected}"):
        waves(**keys)


def test_small_waves_under_a_low_roof_do_not_reach_it():
    """The level set's profile is thick on such long cells, and its tail touches the roof."""
    maker = {"kind": "waves", "height": 0.016, "period": 2, "depth": 0.4}
    case = flume(
        maker,
        level=0.4,
        end=0.4,
        mesh=box([20, 40], 2, 0.5),
        boundary={"x": [maker, "slip"], "y": "slip"},
    )
    assert history(case, fuse=False)["max_velocity"].max() < 0.2
