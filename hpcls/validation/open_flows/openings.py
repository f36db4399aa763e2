"""What crosses an open side, what rests against one, and the census of drops."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...measure.drops import measure
from ..lab import WATER, Finding, Lab, at_most, box, near


def drop_leaving(lab: Lab) -> Iterator[Finding]:
    """a drop of water and a bubble of air are carried out of an open side"""
    panel, stream = lab.panels(1, 1), [0.5, 0]
    for name, order in (("drop", 1), ("bubble", -1)):
        density = [1000.0, 1.0][::order]
        fluids = {"density": density, "viscosity": [1e-3, 1.8e-5][::order]}
        run = lab.run(
            {"shape": [{"kind": "sphere", "center": [0.005, 0.0031], "radius": 0.001}]},
            mesh=box([96, 64], 0.009, 0.006),
            boundary={"x": [{"kind": "inflow", "velocity": stream}, "open"]},
            fluids=WATER | fluids,
            velocity={"value": stream},
            time={"end": 0.014},
        )
        panel.plot(run["time"], run["max_velocity"] / stream[0], label=name)
        yield at_most(f"{name}: share that stays", run["volume"][-1] / run["volume"][0], 1e-3)
        yield at_most(
            f"{name}: largest speed over the stream's",
            run["max_velocity"].max() / stream[0],
            2,
            "1",
        )
        brought = density[1] * stream[0] ** 3 / 2 * 0.006 * run["time"][-1]
        yield from run.passage(f"{name}: ", ("that flows in", brought) if order < 0 else None)
    short = lab.run(run.simulation.case, time={"safety": 0.25})
    yield from short.passage("bubble, with time.safety = 0.25: ")
    panel.set(xlabel="time, s", ylabel="largest speed over the stream's")
    first, second = (
        {"kind": "sphere", "center": [x, 0.0031], "radius": radius}
        for x, radius in ((0.007, 0.001), (0.0035, 0.0005))
    )
    alone, followed = (
        lab.run(run.simulation.case, shape=shapes, time={"end": 0.004}).simulation.marker[-20:]
        for shapes in ([first], [first, second])
    )
    yield at_most("bubble: change of θ by one 2 mm behind", abs(followed - alone).max(), 0.01)


def open_water(lab: Lab) -> Iterator[Finding]:
    """water stays at rest under an open top, and a stream stays level up to an open end"""
    still = lab.run("still-water", boundary={"y": ["no-slip", "open"]})
    yield at_most("open top: largest speed, m/s", still["max_velocity"].max(), 1e-5)
    depth, cell, stream, panel = 0.043, 0.0025, [0.3, 0], lab.panels(1, 1)
    run = lab.run(
        {"shape": [{"kind": "half-space", "point": [0, depth], "normal": [0, 1]}]},
        lambda water: water.marker.sum(1),
        mesh=box([96, 32], 96 * cell, 32 * cell),
        boundary={"x": [{"kind": "inflow", "velocity": stream}, "open"]},
        patch=[{"side": "x-low", "lower": [0, 0], "upper": [0, depth], "fluid": "inside"}],
        fluids=WATER | {"gravity": [0, -9.81]},
        velocity={"value": stream},
        time={"end": 2},
    )
    offsets = run["watched"] - depth / cell
    panel.plot(run.simulation.centers[0], offsets[-1])
    panel.set(xlabel="x, m", ylabel="change of level, cells")
    yield at_most("stream: largest change of level, cells", abs(offsets).max(), 0.1)


def census(lab: Lab) -> Iterator[Finding]:
    """200 known drops in a periodic box are counted and measured"""
    rng, panel = np.random.default_rng(0), lab.panels(1, 1)
    places = rng.permutation(np.indices((6, 6, 6)).reshape(3, -1).T)[:200]
    centres, radii = (18 * places + rng.uniform(-1, 1, places.shape)) % 108, rng.uniform(4, 5, 200)
    drops = [
        {"kind": "sphere", "center": x, "radius": r} for x, r in zip(centres, radii, strict=True)
    ]
    run = lab.run(
        {"shape": drops, "boundary": dict.fromkeys("xyz", "periodic")},
        mesh=box([108] * 3, 108, 108, 108),
        time={"end": 1, "max_steps": 0},
    )
    simulation = run.simulation
    inside, outside = measure(simulation._domain, simulation._stepper)
    yield near("drops", len(inside.volume), 200, 0)
    yield near("bodies of the other fluid", len(outside.volume), 1, 0)
    yield at_most("sum of volumes: error", abs(inside.volume.sum() / run["volume"][0] - 1), 1e-12)
    gaps = np.linalg.norm((inside.centroid[:, None] - centres + 54) % 108 - 54, axis=2)
    yield at_most("centroids: largest error, cells", gaps.min(0).max(), 0.01)
    exact = 4 / 3 * np.pi * radii**3
    panel.plot(exact, found := inside.volume[gaps.argmin(0)], ".")
    panel.set(xlabel="exact volume", ylabel="measured volume")
    yield at_most("volumes: largest error", abs(found / exact - 1).max(), 0.01)
