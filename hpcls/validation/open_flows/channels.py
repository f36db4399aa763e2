"""Two fluids in channels and tubes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .. import theory
from ..lab import Finding, Lab, at_most, box, near

# Gruending et al., Appl. Math. Model. 86 (2020), Omega = 1, from a digitised public copy: by time
# in s, the least and the greatest apex height of three codes, in mm.
_APEX = {
    0.05: (12.9, 13.0),
    0.1: (18.3, 18.5),
    0.15: (21.7, 22.0),
    0.2: (22.9, 23.1),
    0.3: (21.1, 21.2),
    0.35: (19.7, 19.7),
    0.45: (18.3, 18.4),
    0.55: (18.8, 18.8),
    0.65: (19.3, 19.4),
}


def pressure_driven(lab: Lab) -> Iterator[Finding]:
    """two pressures drive Poiseuille's flow through a short channel, at a Reynolds number of 17"""
    run = lab.run(
        {"mesh": box([12, 24], 1, 1)},
        boundary={"x": [{"kind": "open", "pressure": p} for p in (2, 0)], "y": "no-slip"},
        fluids={"viscosity": 0.1},
        time={"end": 10},
    )
    yield near("mean speed", float(run.simulation.velocity[0].mean()), 2 / 1.2, 0.01)


def two_layer_channel(lab: Lab) -> Iterator[Finding]:
    """layers whose viscosities differ 100 times, driven by a pressure gradient and by inflow"""
    level, viscosity, panel = 0.4, [1, 100], lab.panels(1, 1)
    layers = {
        "fluids": {"viscosity": viscosity},
        "shape": [{"kind": "half-space", "point": [0, level], "normal": [0, 1]}],
    }
    fine = (np.arange(10000) + 0.5) / 10000
    exact = theory.layered_channel(fine, level, *viscosity)
    below, above = ([exact[part].mean(), 0] for part in (fine < level, fine > level))
    runs = {
        "pressure gradient": lab.run(
            layers,
            mesh=box([4, 160], 0.025, 1),
            boundary={"x": "periodic", "y": "no-slip"},
            forcing={"pressure_gradient": [-1, 0]},
            time={"end": 2},
        ),
        "inflow": lab.run(  # each layer comes in as a plug
            layers,
            mesh=box([320, 160], 2, 1),
            boundary={"x": [{"kind": "inflow", "velocity": above}, "open"], "y": "no-slip"},
            patch=[
                {"side": "x-low", "lower": [0, 0], "upper": [0, level]}
                | {"velocity": below, "fluid": "inside"}
            ],
            time={"end": 2},
        ),
    }
    panel.plot(exact, fine, "k:", label="exact")
    for name, run in runs.items():
        y, u = run.simulation.centers[1], run.simulation.velocity[0]
        panel.plot(profile := u[3 * len(u) // 4], y, label=name)
        error = abs(profile - np.interp(y, fine, exact)).max() / exact.max()
        yield at_most(f"{name}: largest error over the peak", error, 0.01)
        yield from run.passage(f"{name}: ")
    panel.set(xlabel="u", ylabel="y")


def nusselt_film(lab: Lab) -> Iterator[Finding]:
    """a flat film of water runs down a plate at Nusselt's speed"""
    depth, panel = 0.00025, lab.panels(1, 1)
    run = lab.run(
        "falling-film",
        mesh=box([4, 48], 0.00003125, 0.000375),
        shape=[{"kind": "half-space", "point": [0, depth], "normal": [0, 1]}],
        gauge=None,
        time={"end": 0.15},
    )
    fluids, y = run.simulation.case.fluids, run.simulation.centers[1]
    pull = fluids.density[0] * run.simulation.case.gravity[0] / float(fluids.viscosity[0])
    wet = y < depth
    found, exact = run.simulation.velocity[0][0, wet], (pull * y * (depth - y / 2))[wet]
    panel.plot(found, y[wet], label="hpcls")
    panel.plot(exact, y[wet], "k:", label="Nusselt")
    panel.set(xlabel="u, m/s", ylabel="y, m")
    yield near("mean speed, m/s", run["mean_velocity_x"][-1], pull * depth**2 / 3, 0.02)
    yield at_most("largest error over the peak", abs(found - exact).max() / exact.max(), 0.02)
    yield from run.passage()


def capillary_rise(lab: Lab) -> Iterator[Finding]:
    """a liquid rises between two plates, overshoots and settles, as in three published codes"""
    run, panel = lab.run("capillary-rise"), lab.panels(1, 1)
    published, apex = np.array(list(_APEX.values())).T, 1e3 * run["apex_height"]
    panel.plot(run["time"], apex, label="hpcls")
    panel.plot(list(_APEX), published.T, "k_")
    panel.set(xlabel="time, s", ylabel="apex, mm")
    gaps = np.interp(list(_APEX), run["time"], apex) - published
    yield at_most("apex: distance from the furthest of them, mm", abs(gaps).max(), 0.7)
    yield from run.soundness()
    error = abs(run.imbalance).max()
    yield Finding("imbalance over the net energy supplied", error / abs(run["supplied"]).max())
    yield at_most(
        "imbalance over the energy that wetting releases", error / np.ptp(run["surface"]), 1e-3
    )


def long_bubble(lab: Lab) -> Iterator[Finding]:
    """the film around a long bubble in a tube, against Aussillous and Quere's fit"""
    run, panel = lab.run("long-bubble"), lab.panels(1, 1)
    case, marker = run.simulation.case, run.simulation.marker
    (r, y), radius = run.simulation.centers, case.mesh.upper[0]
    middle = abs(y - run["centroid_y"][-1]).argmin()
    film = 1 - np.sqrt(2 * (r[1] - r[0]) * r @ marker[:, middle]) / radius
    number = run["mean_velocity_y"][-1] * case.fluids.viscosity[1] / case.fluids.surface_tension
    run.outline(panel)
    yield Finding("capillary number", number)
    yield near("film over radius", film, 1.34 / (number ** (-2 / 3) + 3.35), 0.1)
    yield from run.passage()
