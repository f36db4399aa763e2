"""Free surfaces that a side drives: waves, and a given flow rate."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hpcls_kernels.spaces import Array

from ..lab import Finding, FinishedRun, Lab, at_most, box, near, pool

_LENGTH, _DEPTH, _HEIGHT = 2.0, 0.5, 0.06
_WAVENUMBER = 2 * np.pi / _LENGTH
_PERIOD = float(2 * np.pi / np.sqrt(9.81 * _WAVENUMBER * np.tanh(_WAVENUMBER * _DEPTH)))


def _last_periods(run: FinishedRun, gauge: str, count: int) -> tuple[Array, Array]:
    times = run["time"][-1] + _PERIOD * np.linspace(-count, 0, 200 * count, endpoint=False)
    return times, np.interp(times, run["time"], run[f"{gauge}_height"])


def _reflection(run: FinishedRun, places: Array) -> float:
    """Goda and Suzuki's way: fit two opposite waves to the gauges' first harmonics."""
    series = (_last_periods(run, f"g{n}", 3) for n in range(len(places)))
    harmonics = [np.mean(x * np.exp(2j * np.pi * t / _PERIOD)) for t, x in series]
    ways = np.exp(1j * _WAVENUMBER * np.outer(places, [1, -1]))
    forward, backward = np.linalg.lstsq(ways, harmonics, rcond=None)[0]
    return float(abs(backward / forward))


def wave_tank(lab: Lab) -> Iterator[Finding]:
    """waves 10 cells high keep their height over five wavelengths, and a beach absorbs them"""
    places, cell = _LENGTH * (5 + np.arange(-2, 3) / 10), _HEIGHT / 10
    maker = {"kind": "waves", "height": _HEIGHT, "period": _PERIOD, "depth": _DEPTH}
    end, zone = 7.5 * _LENGTH, [_DEPTH - 0.06, _DEPTH + 0.07]
    run = lab.run(
        "wave-tank",
        mesh=box([round(end / cell), 54], end, 0.8) | {"y": {"refine": zone, "growth": 1.11}},
        boundary={"x": [maker, "slip"]},
        shape=pool(_DEPTH),
        beach=[{"lower": [5.5 * _LENGTH, 0], "upper": [end, 0.8]}],
        gauge=[{"name": f"g{n}", "at": [x, 0]} for n, x in enumerate(places)],
        time={"end": 22 * _PERIOD},
    )
    history, surface = lab.panels(2, 1)
    history.plot(run["time"], run["g2_height"] - _DEPTH)
    history.set(xlabel="time, s", ylabel="elevation after five wavelengths, m")
    run.outline(surface)
    surface.set(aspect="auto", ylim=zone)
    times, level = _last_periods(run, "g2", 4)
    level, heights = level - level.mean(), np.ptp(level.reshape(4, -1), axis=1)
    up = np.flatnonzero((level[:-1] < 0) & (level[1:] >= 0))
    crossings = times[up] - level[up] * (times[1] - times[0]) / (level[up + 1] - level[up])
    yield near("height, m", heights.mean(), _HEIGHT, 0.05)
    yield near("period, s", np.diff(crossings).mean(), _PERIOD, 0.005)
    yield at_most("reflection by the beach", _reflection(run, places), 0.05)
    yield from run.passage()


def wave_absorption(lab: Lab) -> Iterator[Finding]:
    """the side that makes waves absorbs those that a wall sends back"""
    maker = {"kind": "waves", "height": _HEIGHT / 2, "period": _PERIOD, "depth": _DEPTH}
    run = lab.run(
        "wave-tank",
        mesh=box([200, 35], 2 * _LENGTH, 0.7),
        boundary={"x": [maker, "slip"]},
        shape=pool(_DEPTH),
        beach=None,
        gauge=[{"name": "wall", "at": [2 * _LENGTH, 0]}],
        time={"end": 20 * _PERIOD},
    )
    lab.panels(1, 1).plot(run["time"], run["wall_height"])
    # The tank is two wavelengths long, so a side that reflected would make it resonate.
    yield near("height at the wall, m", np.ptp(_last_periods(run, "wall", 2)[1]), _HEIGHT, 0.007)
    beach = {"lower": [_LENGTH, 0], "upper": [2 * _LENGTH, 0.7]}
    run = lab.run(run.simulation.case, beach=[beach], time={"end": 8 * _PERIOD})
    left = np.ptp(_last_periods(run, "wall", 2)[1]) / _HEIGHT
    yield at_most("its share that passes a beach one wavelength long", left, 0.05)


def spillway(lab: Lab) -> Iterator[Finding]:
    """a given flow rate rises to the head at which it is critical on a broad crest"""
    run, (curve, shape) = lab.run("spillway"), lab.panels(2, 1)
    curve.plot(run["time"], run["upstream_height"])
    curve.set(xlabel="time, s", ylabel="depth upstream, m")
    run.outline(shape)
    rate, times = 0.1, np.linspace(4, 8, 400)
    depth = np.interp(times, run["time"], run["upstream_height"]).mean()
    head = depth + (rate / depth) ** 2 / (2 * 9.81) - 0.248
    yield near("head over the crest, m", head, 1.5 * (rate**2 / 9.81) ** (1 / 3), 0.05)
    early = np.searchsorted(run["time"], 0.3)  # before any water leaves
    yield near("flow rate, m²/s", run["volume_in"][early] / run["time"][early], rate, 0.005)
    yield from run.passage(taken=0.2)
