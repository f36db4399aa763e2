"""Flows in which friction sets the pace."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..lab import Finding, Lab, at_least, at_most, box, near, pool


def two_layer_shear(lab: Lab) -> Iterator[Finding]:
    """plane shear across layers whose viscosities differ 1000 times"""
    run, panel = lab.run("two-layer-shear"), lab.panels(1, 1)
    y, u = run.simulation.centers[1], run.simulation.velocity[0][0]
    stress = 1 / (0.5 / 1000 + 0.5 / 1)
    panel.plot(u, y, label="hpcls")
    panel.plot([0, stress / 2000, 1], [0, 0.5, 1], "k:", label="exact")
    panel.set(xlabel="u", ylabel="y")
    slopes = np.diff(u) / np.diff(y)
    yield near("stress in the thick layer", 1000 * slopes[0], stress, 0.01)
    yield near("stress in the thin layer", slopes[-1], stress, 0.01)
    yield at_most("steps", run["step"][-1], 300, "")


def honey_drop(lab: Lab) -> Iterator[Finding]:
    """a drop of honey settles in few steps, as it does in many short ones"""
    long, short = lab.run("honey-drop"), lab.run("honey-drop", time={"dt": 5e-5})
    panel = lab.panels(1, 1)
    for name, run in (("chosen steps", long), ("1000 steps", short)):
        panel.plot(run["time"], run["centroid_y"], label=name)
    panel.set(xlabel="time, s", ylabel="centroid, m")
    for column in ("centroid_y", "area"):
        found, expected = (run[column][-1] - run[column][0] for run in (long, short))
        yield near(f"change of {column}", found, expected, 0.01)
    yield at_most("steps", long["step"][-1], 300, "")


def syrup(lab: Lab) -> Iterator[Finding]:
    """silicone seeps from a cup in steps that suit its flow, not a free fall"""
    sides = {"x": ["slip", "no-slip"], "y": [{"kind": "open", "fluid": "inside"}, "open"]}
    case = {
        "mesh": box([32, 128], 0.01, 0.04) | {"axisymmetric": True},
        "boundary": sides,
        "fluids": {
            "density": [1100, 1.2],
            "viscosity": [10, 1.8e-5],
            "surface_tension": 0.02,
            "gravity": [0, -9.81],
        },
        "shape": pool(0.035),
        "solid": [{"kind": "box", "lower": [0.0025, -0.01], "upper": [0.02, 0.02]}],
    }
    run, short = (lab.run(case, time={"end": 1, "dt": dt}) for dt in (None, 0.002))
    stepper = run.simulation._stepper
    convective = stepper.controller.limits.all(stepper.diagnostics.rates)["convective"]
    yield at_least("step over the convective limit", run["dt"][-1] / convective, 0.3)
    found, expected = (-np.diff(x["volume_in"])[-1] / x["dt"][-1] for x in (run, short))
    yield near("flow rate against that with steps of 2 ms, m³/s", found, expected, 0.01)
