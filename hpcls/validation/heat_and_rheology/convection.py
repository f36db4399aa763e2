"""Heat and mass transfer by a flow."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...inputs.loading import load_case
from ...simulation import Simulation
from ..lab import Finding, Lab, at_most, near
from .transport import budget

#: De Vahl Davis, Int. J. Numer. Methods Fluids 3 (1983) 249, from secondary copies of its table.
_NUSSELT = {1e5: 4.519, 1e6: 8.800}


def heated_cavity(lab: Lab) -> Iterator[Finding]:
    """the Nusselt number of De Vahl Davis's cavity"""
    for (rayleigh, nusselt), cells, panel in zip(
        _NUSSELT.items(), (48, 96), lab.panels(1, 2), strict=True
    ):
        even = np.linspace(0, 1, cells + 1)
        spacing = {"nodes": even - 0.6 * np.sin(2 * np.pi * even) / (2 * np.pi)}
        mesh = {"cells": [cells, cells], "x": spacing, "y": spacing}
        run, name = (
            lab.run("heated-cavity", parameters={"Ra": rayleigh}, mesh=mesh),
            f"Ra {rayleigh:.0e}: ",
        )
        flow = run.simulation
        hot, cold = (
            run[f"{x}_T_flux"][-1] / flow.case.scalar[0].conductivity[1] for x in ("hot", "cold")
        )
        panel.contour(*flow.centers, flow.scalars["T"].T, 11)
        panel.set(aspect="equal", title=name[:-2])
        yield near(f"{name}Nusselt number on {cells}²", hot, nusselt, 0.01)
        yield at_most(f"{name}hot wall's flux less the cold one's", abs(1 + cold / hot), 1e-3)
        yield budget(run, "T", name)
        yield at_most(
            f"{name}imbalance over buoyancy's work",
            abs(run.imbalance).max() / run["supplied"][-1],
            1e-3,
        )


def _in_bubble(simulation: Simulation) -> float:
    """All of the species there."""
    (_, field), whole = simulation._computation.scalars[0], simulation._whole
    ops = simulation._model.ops
    return float(whole(ops.volume @ (simulation._stepper.state.marker * field.values[0])).sum())


def sherwood(lab: Lab) -> Iterator[Finding]:
    """a clean bubble dissolves at the rate of Boussinesq's boundary layer"""
    (gas,), panel = load_case("dissolving-bubble").tables()["scalar"], lab.panels(1, 1)
    lasting = [gas | {"partition": 30, "initial": [30, 0]}]  # so that the liquid alone resists
    for across, cells in ((16, 34), (32, 56), (48, 76)):
        mesh, scheme = {"cells": [cells, 8 * across]}, {"interface": "level-set"}
        run = lab.run("dissolving-bubble", _in_bubble, mesh=mesh, scheme=scheme, scalar=lasting)
        case, time, content = run.simulation.case, run["time"], np.log(run["watched"])
        (species,), late = case.scalar, time > 0.8 * time[-1]
        diameter, diffusivity = (6 * run["volume"][0] / np.pi) ** (1 / 3), species.conductivity[1]
        # The content falls as exp(-Sh D π d t / (partition × volume)).
        per_rate = species.partition * diameter**2 / (6 * diffusivity)
        found = -np.polyfit(time[late], content[late], 1)[0] * per_rate
        speed = run["mean_velocity_y"][late].mean()
        boussinesq = 2 * np.sqrt(speed * diameter / (np.pi * diffusivity))
        panel.plot(time, -np.gradient(content, time) * per_rate, label=f"{across} cells across")
        finding = near(f"{across} cells across: Sherwood number", found, boussinesq, 0.1)
        yield finding if across > 16 else finding._replace(tolerance="", passed=None)
    panel.axhline(boussinesq, color="k", linestyle=":", label="2 sqrt(Pe / π)")
    panel.set(xlabel="time", ylabel="Sherwood number", ylim=(0, 2 * boussinesq))
    yield Finding("Reynolds number", speed * diameter / float(case.fluids.viscosity[1]))
    yield Finding("Péclet number", speed * diameter / diffusivity)
    yield budget(run, "c")
