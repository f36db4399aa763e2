"""The tools of a study: a side's force, the report of convergence, and going on from a run."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from ..geometry.mesh import Mesh
from ..study.convergence import convergence
from ..study.measures import measured
from . import theory
from .lab import Finding, Lab, at_most, near


def bouncing_drop(lab: Lab) -> Iterator[Finding]:
    """the force on the floor gives a bouncing drop its momentum"""
    for panel, (interface, angle) in zip(
        lab.panels(1, 2), (("vof", 180), ("level-set", 120)), strict=True
    ):
        floor = {"kind": "no-slip", "name": "floor", "contact_angle": angle}
        run = lab.run(
            "bouncing-drop", boundary={"y": [floor, "open"]}, scheme={"interface": interface}
        )
        force, gain = -run["floor_force_y"], run["momentum_y"] - run["momentum_y"][0]
        impulse = np.cumsum((force + np.roll(force, 1)) / 2 * run["dt"])
        panel.plot(run["time"], impulse, label="the floor's impulse")
        panel.plot(run["time"], gain, "k:", label="change of momentum")
        panel.set(xlabel="time, s", title=f"{interface}, {angle}°")
        error = abs(impulse - gain).max() / gain[-1]
        yield at_most(f"{interface}: largest difference, over the whole change", error, 0.01)
        if run.sharp:
            parameters = dict(run.simulation.case.parameters)
            contact = measured("", "duration(wetted_area > 0) / tau", run.history, parameters)
            yield Finding("contact time, over sqrt(ρ R³ / σ)", contact, "Rayleigh's period is 2.22")


def error_bars(lab: Lab) -> Iterator[Finding]:
    """the report of convergence holds the capillary wave's exact amplitude"""
    runs = [lab.run("capillary-wave", mesh={"cells": [n // 2, 2 * n]}) for n in (16, 32, 64)]
    sizes, panel = [Mesh(x.simulation.case).finest for x in runs], lab.panels(1, 1)
    for time in (0.3, 0.6, 0.9, 1.2):  # near its first four extremes
        exact = 0.01 * abs(
            theory.wave_amplitude(runs[0].simulation.case.fluids, 2 * np.pi, np.array([0, time]))[1]
        )
        values = [measured("", f"at(max_y, {time})", x.history, {}) for x in runs]
        found = convergence(sizes, values)
        panel.errorbar(
            0,
            found.value / exact,
            found.error / exact,
            capsize=4,
            color=f"C{len(panel.containers)}",
        )
        panel.plot(sizes, np.divide(values, exact), "o", label=f"t = {time}")
        yield Finding(f"t = {time}: observed order", found.order, found.verdict)
        yield Finding(f"t = {time}: error bar, over the amplitude", found.error / exact)
        yield at_most(
            f"t = {time}: true error, over the bar", abs(found.value - exact) / found.error, 1
        )
    panel.set(xlabel="cell size", ylabel="amplitude over Prosperetti's")


def going_on(lab: Lab) -> Iterator[Finding]:
    """bubble 1 goes on from half way with twice the cells, with levels, and in the other scheme"""
    meshes = {"128 x 256": {"cells": [128, 256]}, "four levels": {"cells": [16, 32], "levels": 4}}
    schemes, panel = ("level-set", "vof"), lab.panels(1, 1)
    halves = {
        x: lab.run("bubble-1", keep=f"half-{x}", scheme={"interface": x}, time={"end": 1.5})
        for x in schemes
    }
    for new in schemes:
        fine = lab.run("bubble-1", mesh=meshes["128 x 256"], scheme={"interface": new})
        panel.plot(fine["time"], fine["mean_velocity_y"], "k", linewidth=0.5)
        for (old, half), (name, mesh) in itertools.product(halves.items(), meshes.items()):
            run = lab.run(
                "bubble-1", start_from=f"half-{old}", mesh=mesh, scheme={"interface": new}
            )
            panel.plot(
                run["time"], run["mean_velocity_y"], label=(title := f"{old} to {new}, {name}")
            )
            yield at_most(
                f"{title}: change of volume",
                abs(run["volume"] / half["volume"][-1] - 1).max(),
                1e-12,
            )
            yield near(
                f"{title}: final centroid", run["centroid_y"][-1], fine["centroid_y"][-1], 0.003
            )
    panel.set(xlabel="time", ylabel="rise velocity", xlim=(1, 3), ylim=(0.18, 0.25))
