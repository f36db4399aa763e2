"""Error against time on one core, beside Basilisk's figures for the same cases.

    python bench/accuracy.py [wave] [drop] [bubble] [axisymmetric] [vof] [level-set]

Times are those of the time loop, in reference SpMVs. Basilisk's come from a run on another
machine, with the reference SpMV of that run.
"""

from __future__ import annotations

import itertools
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
from hpcls.validation.gas_and_liquid.sharp_interface import flat_bubble_case
from hpcls.validation.standard_cases.capillarity import DROP_FREQUENCY, mode_amplitude
from hpcls_kernels import get_backend

History = dict[str, np.ndarray]


class Point(NamedTuple):
    mesh: str
    error: float
    time: float


#: On meshes that double.
_BASILISK = {
    "wave": [(0.018, 121), (0.0050, 775), (0.0022, 5300)],
    "drop": [(0.0040, 4450), (0.0019, 19000)],  # on 13 cells its error passes through zero
    "axisymmetric": [(0.10, 5600), (0.005, 18000)],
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


def _case(base: Any, scheme: str, **tables: Any) -> hpcls.Case:
    return hpcls.load_case(
        base, scheme={"interface": scheme}, output={"fields_every": None}, **tables
    )


def wave(scheme: str) -> Iterator[Point]:
    """RMS error of Prosperetti's wave"""
    for cells in (16, 32, 64):
        case = _case("capillary-wave", scheme, mesh={"cells": [cells // 2, 2 * cells]})
        run, time = _run(case, lambda x: mode_amplitude(x.marker.mean(1)) * 2 / 0.01)
        times = np.linspace(0, case.time.end, 400)
        exact = theory.wave_amplitude(case.fluids, 2 * np.pi, times)
        errors = np.interp(times, run["time"], run["watched"]) - exact
        yield Point(f"{cells} a wavelength", np.sqrt(np.mean(errors**2)), time)


def drop(scheme: str) -> Iterator[Point]:
    """error of the oscillating drop's frequency"""
    stretched = {"refine": [0, 0.14], "growth": 1.2}
    finer = ({"cells": [n, n], "x": stretched, "y": stretched} for n in (31, 52))
    for mesh in ({"cells": [32, 32]}, *finer):
        run, time = _run(case := _case("oscillating-drop", scheme, mesh=mesh))
        frequency = theory.fit_oscillation(run["time"], run["kinetic"], DROP_FREQUENCY)[2]
        across = 0.2 / np.diff(hpcls.Simulation(case).centers[0])[0]
        yield Point(f"{across:.0f} across", frequency / DROP_FREQUENCY - 1, time)


def bubble(scheme: str) -> Iterator[Point]:
    """error of bubble 1's final centroid, in half the box"""
    for cells in (32, 64, 128):
        mesh = {"cells": [cells // 2, 2 * cells], "lower": [0.5, 0]}
        run, time = _run(_case("bubble-1", scheme, mesh=mesh))
        yield Point(f"{cells // 2} across", run["centroid_y"][-1] / 1.0813 - 1, time)


def axisymmetric(scheme: str) -> Iterator[Point]:
    """error of the last speed of a bubble of Ga 100 and Eo 10, which should be 0.86"""
    for across in (16, 32):
        run, time = _run(_case(flat_bubble_case(across), scheme))
        yield Point(f"{across + 1} across", run["mean_velocity_y"][-1] / 0.86 - 1, time)


def _their_time(points: list[tuple[float, int]], error: float) -> float:
    """At that error: on the power law through the two of their points that are nearest."""
    errors, times = np.log(points).T
    n = int(np.clip(np.searchsorted(-errors, -np.log(error)), 1, len(points) - 1))
    slope = (times[n] - times[n - 1]) / (errors[n] - errors[n - 1])
    return float(np.exp(times[n] + slope * (np.log(error) - errors[n])))


def _rows(name: str, points: Iterator[Point]) -> Iterator[tuple[str, ...]]:
    yield "cells", "result", "reference SpMVs", "Basilisk's time over ours"
    theirs = _BASILISK.get(name)
    for mesh, error, time in points:
        ratio = ""
        if theirs:
            # They are not asked for less than their own least error.
            asked = max(abs(error), theirs[-1][0])
            note = " (extrapolated)" * bool(asked > theirs[0][0]) + " or more" * bool(
                asked > abs(error)
            )
            ratio = f"{_their_time(theirs, asked) / time:.2g}{note}"
        yield mesh, f"{error:.3g}", f"{time:.0f}", ratio


if __name__ == "__main__":
    cases, schemes = (
        {x.__name__: x for x in (wave, drop, bubble, axisymmetric)},
        ("vof", "level-set"),
    )
    if set(sys.argv[1:]) - {*cases, *schemes}:
        sys.exit(__doc__)
    warnings.filterwarnings("ignore", ".*under-resolved")
    chosen = ([x for x in names if x in sys.argv] or list(names) for names in (cases, schemes))
    for case_name, scheme_name in itertools.product(*chosen):
        print(f"\n{case_name}, {scheme_name}: {cases[case_name].__doc__}")
        print_table(_rows(case_name, cases[case_name](scheme_name)))
