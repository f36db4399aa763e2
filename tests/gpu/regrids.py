"""Two fluids through regrids on a GPU backend, against the CPU."""

import numpy as np

import hpcls
from helpers import assert_same_fields, refined


def regrid_and_step(simulation):
    """One more brick is refined."""
    run = simulation._computation
    tree = run.levels.leaves.tree
    bricks = tree.bricks.copy()
    bricks.flat[np.flatnonzero(bricks == bricks.min())[-1]] += 1
    run.levels.regrid(run.stepper, tree.with_bricks(bricks).nested())
    run.regridded()
    simulation.step(2)


def check_regrids(backend, interface):
    case = refined(
        mesh={"cells": [14, 10], "levels": 3},
        solver={"tolerance": 1e-11},
        scheme={"interface": interface},
        time={"dt": 0.002},
    )
    found, expected = hpcls.Simulation(case, backend), hpcls.Simulation(case, "cpu", fuse=False)
    for simulation in (found, expected):
        simulation.step(2)
        regrid_and_step(simulation)
    cells, traced = found.diagnostics["cells"], backend.seconds["compilation"]
    for simulation in (found, expected):
        regrid_and_step(simulation)
    assert found.diagnostics["cells"] > cells and backend.seconds["compilation"] == traced
    assert_same_fields(found, expected, 1e-9)
