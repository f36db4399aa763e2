"""Error against time on one core, beside Basilisk's figures for the same cases.

    python bench/accuracy.py [wave] [drop] [bubble] [axisymmetric]

Times are those of the time loop, in yardsticks. Basilisk's come from an earlier run on another
machine, with the yardstick of that run.
"""

from __future__ import annotations

import statistics
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

import hpcls
from hpcls.benchmark import machine
from hpcls.cli.options import print_table
from hpcls.validation import theory
from hpcls.validation.capillarity import mode_amplitude
from hpcls_kernels import get_backend

History = dict[str, np.ndarray]


class Point(NamedTuple):
    mesh: str
    error: float
    time: float


#: On meshes that double.
_BASILISK = {
    "wave": [(0.022, 167), (0.0066, 736), (0.0023, 6200)],
    "drop": [(0.0041, 1250), (0.0011, 6170)],
    "bubble": [(0.0042, 364), (0.0023, 2370), (0.0008, 21900)],
}


def _run(
    case: hpcls.Case, watch: Callable[[hpcls.Simulation], float] | None = None
) -> tuple[History, float]:
    """The history, and the median time of up to three runs. Only the steps are timed."""
    backend, yardstick, times = get_backend("cpu", threads=1), machine.yardstick(), list[float]()
    rows: list[dict[str, float]] = []

    def record(simulation: hpcls.Simulation) -> None:
        rows.append(simulation.diagnostics | {"watched": watch(simulation) if watch else 0.0})

    while len(times) < 3 and sum(times) < 5000:
        rows.clear()
        summary = hpcls.Simulation(case, backend).run(callback=record)
        seconds = summary["seconds_per_step"] * summary["steps"]
        times.append(seconds / machine.median_seconds(yardstick, backend, 0.1))
    history = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    return history, statistics.median(times)


def _case(name: str, **tables: Any) -> hpcls.Case:
    return hpcls.load_case(name, output={"fields_every": None}, **tables)


def wave() -> Iterator[Point]:
    """RMS error of Prosperetti's wave"""
    for cells in (16, 32, 64):
        case = _case("capillary-wave", mesh={"cells": [cells // 2, 2 * cells]})
        run, time = _run(case, lambda x: mode_amplitude(x.marker.mean(1)) * 2 / 0.01)
        times = np.linspace(0, case.time.end, 400)
        exact = theory.wave_amplitude(case.fluids, 2 * np.pi, times)
        errors = np.interp(times, run["time"], run["watched"]) - exact
        yield Point(f"{cells} a wavelength", np.sqrt(np.mean(errors**2)), time)


def drop() -> Iterator[Point]:
    """error of the oscillating drop's frequency"""
    stretched = {"refine": [0, 0.14], "growth": 1.2}
    finer = ({"cells": [n, n], "x": stretched, "y": stretched} for n in (31, 52))
    for mesh in ({"cells": [32, 32]}, *finer):
        run, time = _run(case := _case("oscillating-drop", mesh=mesh))
        exact = 2 * np.sqrt(6 / (1.001 * 0.1**3))
        frequency = theory.fit_oscillation(run["time"], run["kinetic"], exact)[2]
        across = 0.2 / np.diff(hpcls.Simulation(case).centers[0])[0]
        yield Point(f"{across:.0f} across", frequency / exact - 1, time)


def bubble() -> Iterator[Point]:
    """error of bubble 1's final centroid, in half the box"""
    for cells in (32, 64, 128):
        mesh = {"cells": [cells // 2, 2 * cells], "lower": [0.5, 0]}
        run, time = _run(_case("bubble-1", mesh=mesh))
        yield Point(f"{cells // 2} across", run["centroid_y"][-1] / 1.0813 - 1, time)


def axisymmetric() -> Iterator[Point]:
    """speed at t = 10 of a bubble of Ga 100 and Eo 10. Basilisk: 0.90 in 4200 and 0.86 in 16200"""
    for cells in ([42, 206], [62, 390]):
        case = hpcls.load_case(
            mesh={
                "cells": cells,
                "lower": [0, 0],
                "upper": [32, 32],
                "axisymmetric": True,
                "x": {"refine": [0, 1], "growth": 1.2},
                "y": {"refine": [3, 14], "growth": 1.2},
            },
            fluids={
                "density": [1e-3, 1],
                "viscosity": [1e-4, 1e-2],
                "surface_tension": 0.1,
                "gravity": [0, -1],
            },
            shape=[{"kind": "sphere", "center": [0, 4], "radius": 0.5}],
            time={"end": 10},
        )
        run, time = _run(case)
        across = 1 / np.diff(hpcls.Simulation(case).centers[0])[0]
        yield Point(f"{across:.0f} across", run["mean_velocity_y"][-1], time)


def _their_time(points: list[tuple[float, int]], error: float) -> float:
    """At that error: on the power law through the two of their points that are nearest."""
    errors, times = np.log(points).T
    n = int(np.clip(np.searchsorted(-errors, -np.log(error)), 1, len(points) - 1))
    slope = (times[n] - times[n - 1]) / (errors[n] - errors[n - 1])
    return float(np.exp(times[n] + slope * (np.log(error) - errors[n])))


def _rows(name: str, points: Iterator[Point]) -> Iterator[tuple[str, ...]]:
    yield "cells", "result", "yardsticks", "Basilisk's time over ours"
    theirs = _BASILISK.get(name)
    for mesh, error, time in points:
        ratio = ""
        if theirs:
            within = theirs[-1][0] <= abs(error) <= theirs[0][0]
            ratio = f"{_their_time(theirs, abs(error)) / time:.2g}" + " (extrapolated)" * (
                not within
            )
        yield mesh, f"{error:.3g}", f"{time:.0f}", ratio


if __name__ == "__main__":
    cases = {case.__name__: case for case in (wave, drop, bubble, axisymmetric)}
    if set(sys.argv[1:]) - set(cases):
        sys.exit(__doc__)
    warnings.filterwarnings("ignore", ".*under-resolved")
    for case_name in sys.argv[1:] or cases:
        print(f"\n{case_name}: {cases[case_name].__doc__}")
        print_table(_rows(case_name, cases[case_name]()))
