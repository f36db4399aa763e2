"""A case gives the same flow with its axes swapped, mirrored or shifted."""

import numpy as np
import pytest

import hpcls
from helpers import finished

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def placed(seed, interface, order=None, signs=1, shift=0.0):
    """A bubble that falls on a wetted ball, between an open side and a wall, in water and air."""
    rng, count = np.random.default_rng(seed), 2 + (seed == 0)
    order, signs = list(order or range(count)), signs * np.ones(count)
    cells = rng.integers(17, 22, count) - 8 * (count == 3)
    size = 1.5e-4 * cells

    def vector(values):
        return (signs * values)[order]

    def point(shares):
        return vector(size * shares) + shift

    def near(*values):
        return np.array(values[:count]) + rng.uniform(-0.04, 0.04, count)

    sides = [["no-slip", "open"], [{"kind": "slip", "contact_angle": 70}, "slip"], ["slip"] * 2]
    wall = {"contact_angle": [[105, 115], 60][seed % 2], "slip_length": 1e-5}
    return hpcls.load_case(
        mesh={
            "cells": cells[order],
            "lower": np.minimum(point(0), point(1)),
            "upper": np.maximum(point(0), point(1)),
        },
        boundary={x: sides[a][:: int(signs[a])] for x, a in zip("xyz", order, strict=False)},
        fluids={
            "density": [[1.2, 998], [998, 800]][seed % 2],
            "viscosity": [1.8e-5, 1e-3],
            "surface_tension": 0.072,
            "gravity": vector(10 * near(-1, 0.2, 0.1)),
        },
        shape=[
            {"kind": "sphere", "center": point(near(0.55, 0.45, 0.5)), "radius": 0.24 * size[0]}
            | {"velocity": vector(near(-0.15, 0, 0))}
        ],
        solid=[
            {"kind": "sphere", "center": point(near(0.3, 0.5, 0.5)), "radius": 0.2 * size[0]} | wall
        ],
        scheme={"interface": interface},
        solver={"tolerance": 1e-12},
        time={"end": 1, "max_steps": 2, "safety": 0.5},
    )


@pytest.mark.parametrize("interface", ["level-set", "vof"])
@pytest.mark.parametrize("seed", [pytest.param(0, marks=pytest.mark.long), 1, 2, 3])
def test_axes_may_be_swapped_mirrored_and_shifted(seed, interface):
    """The volume of fluid sweeps along the axes backwards in odd steps, which makes up for a swap
    in 2D."""
    first = finished(placed(seed, interface), fuse=False)
    count, sharp = first.case.dimensions, interface == "vof"
    changes = {
        "swapped": {"order": (1, 0) if count == 2 else (2, 1, 0) if sharp else (1, 2, 0)},
        "mirrored": {"signs": np.array([-1, -1, 1][:count])},
        "shifted": {"shift": 0.37},
    }
    for name, change in changes.items():
        other = hpcls.Simulation(placed(seed, interface, **change), fuse=False)
        other._stepper.clock = other._stepper.clock._replace(step=int(name == "swapped"))
        other.step(first.steps)
        order, flips = change.get("order", range(count)), (0, 1) * (name == "mirrored")
        bound = 1e-3 if sharp and count == 3 and name == "swapped" else 1e-7
        assert other.time == pytest.approx(first.time, rel=bound), name
        assert abs(other.marker - np.flip(first.marker, flips).transpose(order)).max() < bound, name
        kinetic = first.diagnostics["kinetic"]
        assert other.diagnostics["kinetic"] == pytest.approx(kinetic, rel=10 * bound, abs=0), name
