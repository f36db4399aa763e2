"""The pressure solve, and implicit viscosity."""

import numpy as np
import pytest

import hpcls
from helpers import finished, history, needs, small
from hpcls.stepping.records import Substep


def iterations(cells, upper=(1, 1), **mesh):
    """For a cold start on a 1000:1 bubble under gravity, where the pressure is far from zero.

    The tolerance is that of a first pressure, 1e-12.
    """
    case = hpcls.load_case(
        mesh={"cells": cells, "lower": [0, 0], "upper": upper, **mesh},
        fluids={"density": [1, 1000], "surface_tension": 1, "gravity": [0, -1]},
        shape=[{"kind": "sphere", "center": [0.5, 0.4], "radius": 0.25}],
        time={"end": 1},
    )
    stepper = hpcls.Simulation(case, fuse=False)._stepper
    forces, fields = stepper.model.forces, stepper.diagnostics.fields
    step = Substep(stepper.state, stepper.schedule.at(0.0), 1e-3)
    (solve,) = stepper.programs.first_pressure(forces, fields, step).solves
    assert solve.size <= solve.tolerance
    return solve.iterations


@pytest.mark.long
def test_iterations_do_not_grow_with_the_mesh():
    coarse = iterations((64, 64))
    assert coarse <= 17
    for cells in ((512, 512), (257, 263)):
        assert iterations(cells) <= coarse + 1
    assert iterations((100, 300), (1, 3)) <= coarse + 2


def test_flat_and_stretched_cells_cost_few_more_iterations():
    zone = {"refine": [0.2, 0.8], "growth": 1.2}
    most = 1.5 * iterations((128, 128))
    assert iterations((32, 256)) <= most
    assert iterations((128, 128), (8, 8), x=zone, y=zone) <= most
    assert iterations((128, 128), axisymmetric=True) <= most


@needs("cc")
def test_a_moving_interface_takes_few_iterations():
    """Three solves a step, while a 1000:1 drop moves a good part of a cell."""
    columns = history(small((64, 64), 30, fluids={"density": [1, 1e-3]}))
    assert columns["pressure_iterations"][10:].mean() < 5.5


def test_failure_to_converge_is_an_error():
    with pytest.raises(hpcls.DivergedError, match="pressure solve did not converge in 2 iter"):
        finished(small(solver={"pressure": "multigrid", "max_iterations": 2}), fuse=False)


def test_implicit_viscosity_is_second_order_in_time():
    """Taylor-Green's vortices decay at a rate that the discrete Laplacian gives exactly."""
    rate, errors = 2 * (2 * 32 * np.sin(np.pi / 32)) ** 2, []
    for dt in (4e-3, 2e-3, 1e-3):  # the explicit limit is 1.6e-4
        case = hpcls.load_case(
            "taylor-green",
            mesh={"cells": [32, 32]},
            fluids={"viscosity": 1},
            time={"end": 0.02, "dt": dt},
        )
        flow = hpcls.Simulation(case, fuse=False)
        start = flow.diagnostics["kinetic"]
        flow.run()
        errors.append(abs(flow.diagnostics["kinetic"] / start - np.exp(-2 * rate * 0.02)))
    assert errors[0] < 2e-4
    assert errors[0] > 3.5 * errors[1] > 3.5**2 * errors[2]


@pytest.mark.long
def test_couette_flow_of_two_layers_has_one_stress_throughout():
    case = hpcls.load_case(
        mesh={"cells": [2, 32], "lower": [0, 0], "upper": [1 / 16, 1]},
        boundary={"x": "periodic", "y": ["no-slip", {"kind": "no-slip", "velocity": [1, 0]}]},
        fluids={"viscosity": [4, 1]},
        shape=[{"kind": "half-space", "point": [0, 0.5], "normal": [0, 1]}],
        time={"end": 1},
    )
    flow = finished(case)
    slope, stress = np.diff(flow.velocity[0][0]) * 32, 1 / (0.5 / 4 + 0.5 / 1)
    assert 4 * slope[0] == pytest.approx(slope[-1], rel=1e-4)
    assert slope[-1] == pytest.approx(stress, rel=1e-3)
    assert flow.steps < 500  # explicit friction would take 25000


def viscous_iterations(cells, levels=1, fuse=True, **tables):
    """Of a long step's solves, on a drop a million times as viscous as the gas around it."""
    mesh = {"cells": [cells, cells], "levels": levels}
    case = hpcls.load_case("honey-drop", mesh=mesh, time={"dt": 5e-4}, **tables)
    stepper = hpcls.Simulation(case, fuse=fuse)._stepper
    return max(s.iterations for s in stepper.attempt(5e-4).advance.solves if s.name == "viscous")


@pytest.mark.long
def test_the_viscous_solve_hardly_slows_with_the_mesh():
    """With the diagonal alone, its iterations would grow fourfold."""
    assert viscous_iterations(192) < 2 * viscous_iterations(48)


def test_the_viscous_solve_is_as_quick_with_levels():
    """With the diagonal alone it would take 20 times the iterations."""
    sharp = {"fuse": False, "scheme": {"interface": "vof"}}
    assert viscous_iterations(24, 3, **sharp) < 1.5 * viscous_iterations(96, **sharp)


def test_a_fourth_stage_doubles_the_step_that_explicit_friction_allows():
    rate = 2 * (2 * 32 * np.sin(np.pi / 32)) ** 2 * 0.02
    flow = hpcls.Simulation(
        hpcls.load_case("taylor-green", mesh={"cells": [32, 32]}, fluids={"viscosity": 0.02}),
        fuse=False,
    )
    start = flow.diagnostics["kinetic"]
    flow.step(10)
    assert flow.diagnostics["dt"] > 2.5 / (6 * 0.02 * 32**2)
    assert flow.diagnostics["kinetic"] / start == pytest.approx(
        np.exp(-2 * rate * flow.time), rel=1e-4
    )
