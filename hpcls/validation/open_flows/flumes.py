"""Channels and waves as hydraulic engineers set them up, in water 0.4 m deep."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hpcls_kernels.spaces import Array

from ..lab import Finding, FinishedRun, Lab, at_most, box, near, pool

_DEPTH = 0.4
_OUTLET = {"kind": "open", "level": _DEPTH}


def _flume(
    lab: Lab,
    maker: dict[str, Any],
    length: float,
    beach: float,
    places: Sequence[float],
    end: float,
) -> FinishedRun:
    """Its cells are 2 cm high, and there are 360 along it. A `beach` is so long."""
    run = lab.run(
        "wave-tank",
        mesh=box([360, 32], length, 0.64),
        boundary={
            "x": [
                maker | {"kind": "waves", "depth": _DEPTH},
                _OUTLET if "flow_rate" in maker else "slip",
            ],
            "y": ["slip", "open"],
        },
        beach=[{"lower": [length - beach, 0], "upper": [length, 0.64]}] if beach else None,
        gauge=[{"name": f"{x:g} m", "at": [x, 0]} for x in places],
        time={"end": end},
    )
    panel = lab.panels(1, 1, f"-{maker['flow_rate']}" if "flow_rate" in maker else "")
    for x in places:
        panel.plot(run["time"], run[f"{x:g} m_height"] - _DEPTH, label=f"{x:g} m")
    panel.set(xlabel="time, s", ylabel="elevation, m")
    return run


def _elevation(run: FinishedRun, place: float, duration: float) -> Array:
    """At even times, over the last of the run."""
    times = run["time"][-1] + np.linspace(-duration, 0, 4000)
    return np.interp(times, run["time"], run[f"{place:g} m_height"]) - _DEPTH


def tailwater(lab: Lab) -> Iterator[Finding]:
    """an outlet holds the level of a slow stream of glycerol for a minute"""
    run = lab.run(
        {"shape": pool(_DEPTH), "velocity": {"value": [0.5, 0]}},
        mesh=box([96, 24], 2.88, 0.72),
        boundary={"x": [{"kind": "inflow", "flow_rate": 0.2}, _OUTLET], "y": ["no-slip", "open"]},
        fluids={"density": [1260, 1.2], "viscosity": [1.4, 1.8e-5], "gravity": [0, -9.81]},
        gauge=[{"name": "outlet", "at": [2.7, 0]}],
        time={"end": 60},
    )
    lab.panels(1, 1).plot(run["time"], depth := run["outlet_height"])
    yield near("worst depth at the outlet, m", depth[abs(depth - _DEPTH).argmax()], _DEPTH, 0.01)
    yield at_most(
        "change of volume in the last 20 s",
        np.ptp(run["volume"][run["time"] > 40]) / run["volume"][0],
        1e-3,
    )


def shallow_waves(lab: Lab) -> Iterator[Finding]:
    """long waves, at an Ursell number of 52, keep their height and their shape"""
    run = _flume(lab, {"height": 0.1, "period": 3.0}, 14.4, 7.4, places := (1, 2, 4, 6), 12.5)
    for x in places:
        yield near(f"at {x} m: height, m", np.ptp(_elevation(run, x, 3)), 0.1, 0.05)
        yield near(f"at {x} m: crest, m", _elevation(run, x, 3).max(), 0.0714, 0.05)


def solitary_wave(lab: Lab) -> Iterator[Finding]:
    """a solitary wave of 0.3 depths keeps its height over 20 depths, at its true speed"""
    run = _flume(lab, {"height": 0.12, "theory": "solitary"}, 12, 0, (2, 8), 6)
    first, last = (_elevation(run, x, 6) for x in (2, 8))
    yield near("height, m", last.max(), 0.12, 0.03)
    arrivals = [np.linspace(0, 6, len(x))[x > 0.06].mean() for x in (first, last)]
    grimshaw = np.sqrt(9.81 * _DEPTH * np.polyval([-3 / 70, -1 / 20, 1, 1], 0.3))
    yield near("speed, m/s", 6 / np.ptp(arrivals), float(grimshaw), 0.01)


def irregular_waves(lab: Lab) -> Iterator[Finding]:
    """a JONSWAP spectrum has its significant height"""
    maker = {"height": 0.06, "period": 1.3, "spectrum": "jonswap", "seed": 1}
    run = _flume(lab, maker, 7.2, 4.2, places := (0.5, 1.5, 2.5), 50)
    for x in places:
        yield near(f"at {x} m: 4 sqrt(m0), m", 4 * _elevation(run, x, 42).std(), 0.06, 0.05)


def waves_on_current(lab: Lab) -> Iterator[Finding]:
    """waves with and against a current keep their height, and have their Doppler shift"""
    from scipy.optimize import brentq

    period, gap = 1.3, 0.5
    for rate in (0.05, -0.05):
        maker = {"height": 0.05, "period": period, "flow_rate": rate}
        run = _flume(lab, maker, 9, 5, (3, 3 + gap), 11 * period)
        first, second = (_elevation(run, x, 2 * period) for x in (3, 3 + gap))
        yield near(f"{rate} m²/s: height, m", np.ptp(first), 0.05, 0.05)
        yield near(
            f"{rate} m²/s: flow rate", run["mean_velocity_x"][-100:].mean() * _DEPTH, rate, 0.05
        )

        def excess(k: float, current: float = rate / _DEPTH) -> float:
            return np.sqrt(9.81 * k * np.tanh(k * _DEPTH)) + k * current - 2 * np.pi / period

        lag = np.angle(np.fft.fft(first)[2] / np.fft.fft(second)[2])
        yield near(f"{rate} m²/s: wavenumber, 1/m", lag / gap, brentq(excess, 1, 6), 0.02)
