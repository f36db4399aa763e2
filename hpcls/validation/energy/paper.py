"""The simulations of Valle, Trias and Castro, "An energy-preserving level set method"."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..lab import Finding, FinishedRun, Lab, at_least, at_most

PAPER_SCHEME = {"limiter": "superbee", "integrator": "ab2", "sharpening": 0.0}
_VARIANTS = list(itertools.product((0, 1), ("midpoint", "energy-preserving")))


def _draw(run: FinishedRun, title: str, panels: Any) -> None:
    energy, rates, field = panels
    for column in ("kinetic", "surface", "mechanical"):
        energy.plot(
            run["time"], (run[column] - run[column][0]) / run["mechanical"][0], label=column
        )
    for column in ("kinetic_rate", "surface_rate"):
        rates.plot(run["time"], run[column], label=column.replace("_", " "))
    rates.plot(run["time"], run["kinetic_rate"] + run["surface_rate"], label="their sum")
    energy.set(title=title, ylabel="change over initial energy")
    rates.set(xlabel="time", ylabel="capillary exchange")
    u, v = run.simulation.velocity
    image = field.pcolormesh(
        *run.simulation.centers, np.hypot(u[1:] + u[:-1], v + np.roll(v, -1, 1)).T / 2
    )
    field.figure.colorbar(image, label="final speed")
    run.outline(field, colors="white")


def paper(lab: Lab) -> Iterator[Finding]:
    """the paper's three cases, with both interpolations, with and without recompression"""
    for name in ("column", "ellipse", "wave"):
        runs = {}
        for (steps, curvature), panels in zip(
            _VARIANTS, lab.panels(3, 4, f"-{name}").T, strict=True
        ):
            scheme = PAPER_SCHEME | {"curvature": curvature, "recompression_steps": steps}
            runs[steps, curvature] = run = lab.run(name, scheme=scheme)
            _draw(run, curvature + ", recompressed" * steps, panels)
        kept, midpoint = runs[0, "energy-preserving"], runs[0, "midpoint"]
        mismatch = abs(kept["kinetic_rate"] + kept["surface_rate"]).max()
        yield at_most(
            f"{name}: sum of the rates over their peak",
            mismatch / abs(kept["kinetic_rate"]).max(),
            1e-10,
        )
        yield at_most(f"{name}: change of energy", kept.energy_error, 5e-4)
        for (steps, curvature), run in runs.items():
            if run is not kept:
                gain = run.imbalance[-1] / run["mechanical"][0]
                yield Finding(
                    f"{name}: energy gained with {curvature}{', recompressed' * steps}", gain
                )
        if name == "ellipse":
            ratio = midpoint.imbalance[-1] / abs(kept.imbalance).max()
            yield at_least("ellipse: midpoint's gain over energy-preserving's change", ratio, 100)
        if name == "column":
            currents = {variant: run["max_velocity"][-1] for variant, run in runs.items()}
            least = currents[0, "energy-preserving"]
            yield Finding("column: final currents", least)
            yield at_least(
                "column: midpoint's currents over those", currents[0, "midpoint"] / least, 10
            )
            yield Finding(
                "column: recompressed currents over those", currents[1, "energy-preserving"] / least
            )
