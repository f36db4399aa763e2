"""Water under gravity."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hpcls_kernels.spaces import Array

from ...simulation import Simulation
from .. import theory
from ..lab import Finding, Lab, at_most, near

# Martin and Moyce, Phil. Trans. R. Soc. A 244 (1952) 312, figure 3, from a digitised public copy:
# the front over the column's width a, by T = t sqrt(2 g / a). Their gate took about 0.175 of T.
_FRONT = {
    0.832: 1.217,
    1.219: 1.474,
    1.997: 2.292,
    2.547: 2.995,
    3.345: 4.134,
    4.034: 4.944,
    4.418: 5.881,
    5.091: 6.980,
}
_GATE, _WIDTH = 0.175, 0.05715


def still_water(lab: Lab) -> Iterator[Finding]:
    """water under air stays at rest: level, in a tilted box, and on a stretched mesh"""
    panel = lab.panels(1, 1)
    for name, bound in (
        ("still-water", 1e-10),
        ("still-water-tilted", 1e-5),
        ("still-water-stretched", 1e-5),
    ):
        run = lab.run(name)
        panel.semilogy(run["time"][1:], run["max_velocity"][1:], label=name)
        yield at_most(f"{name}: largest speed, m/s", run["max_velocity"].max(), bound)
    panel.set(xlabel="time, s", ylabel="largest speed, m/s")


def sloshing(lab: Lab) -> Iterator[Finding]:
    """the first mode of a half-full tank, against linear theory for both fluids"""
    run, panel = lab.run("sloshing"), lab.panels(1, 1)
    water, air = run.simulation.case.fluids.density
    exact = np.sqrt(9.81 * np.pi * np.tanh(np.pi / 2) * (water - air) / (water + air))
    fitted, _, frequency = theory.fit_oscillation(run["time"], run["kinetic"], 2 * exact)
    panel.plot(run["time"], run["kinetic"], label="hpcls")
    panel.plot(run["time"], fitted, "k:", label="fit")
    panel.set(xlabel="time, s", ylabel="kinetic energy")
    yield near("period, s", 4 * np.pi / frequency, 2 * np.pi / exact, 0.003)
    yield at_most("largest speed, m/s", run["max_velocity"].max(), 0.25, "about 0.11")


def dam_break(lab: Lab) -> Iterator[Finding]:
    """a column of water collapses, against Martin and Moyce's experiment"""

    def front(water: Simulation) -> float:
        wet = water.marker[:, :4].max(1) > 0.5
        return float(water.centers[0][wet].max()) / _WIDTH

    run, (curve, shape) = lab.run("dam-break", front, time={"end": 0.3}), lab.panels(1, 2)
    times = run["time"] * np.sqrt(2 * 9.81 / _WIDTH) + _GATE
    curve.plot(times, run["watched"], label="hpcls")
    curve.plot(list(_FRONT), list(_FRONT.values()), "ko", label="experiment")
    curve.set(xlabel="T", ylabel="front over width")
    run.outline(shape)
    yield near("starting volume", run["volume"][0], 2 * _WIDTH**2, 0.003)
    for time, measured in _FRONT.items():
        yield near(
            f"front at T = {time}", float(np.interp(time, times, run["watched"])), measured, 0.1
        )
    yield from run.soundness()


def shaken_tank(lab: Lab) -> Iterator[Finding]:
    """a tank shaken at twice its first mode's frequency, against Mathieu's equation"""
    run, panel = lab.run("shaken-tank"), lab.panels(1, 1)
    case, times = run.simulation.case, run["time"]
    assert case.forcing.shake
    share, frequency = (
        case.forcing.shake.acceleration[1] / case.gravity[1],
        case.forcing.shake.frequency,
    )
    found = (run["wall_height"] - 0.1) / 0.001
    exact = theory.mathieu(np.pi * frequency, share, times)
    panel.plot(times, found, label="hpcls")
    panel.plot(times, exact, "k:", label="Mathieu's equation")
    panel.set(xlabel="time, s", ylabel="amplitude over the first")

    def growth(amplitude: Array) -> float:
        """From the range in each period, once the mode that decays is gone."""
        periods = np.arange(2.0, times[-1] - 2 / frequency, 2 / frequency)
        ranges = [np.ptp(amplitude[(times >= t) & (times <= t + 2 / frequency)]) for t in periods]
        return float(np.polyfit(periods, np.log(ranges), 1)[0])

    yield near("growth rate, 1/s", growth(found), growth(exact), 0.1)
    yield from run.passage()
