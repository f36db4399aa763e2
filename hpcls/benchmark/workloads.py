"""The things that are timed."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from hpcls_kernels import (
    Backend,
    Grid,
    Sparse,
    Vector,
    differences,
    dot,
    fused,
    join,
    program,
    stack,
)
from hpcls_kernels.operators import Operator

from ..assembly import limits
from ..assembly.initial import initial_state
from ..assembly.model import build_model
from ..assembly.stepper import pressure_solver
from ..case.schema import Case
from ..geometry.domain import build_domain
from ..geometry.fields import Fields
from ..geometry.mesh import Mesh
from ..inputs.loading import load_case
from ..interfaces.level_set.scheme import LevelSet
from ..physics.terms import State
from ..simulation import Simulation
from ..solvers.pressure import Guess, Prediction, PressureSolver, prediction
from .machine import Task, five_point

Cells = tuple[int, ...]


class Workload(NamedTuple):
    task: Task
    #: The least traffic that the job needs, where that is known.
    bytes: int | None = None
    simulation: Simulation | None = None


@fused
def _laplacian(outer: Operator, inner: Operator, x: Vector) -> Vector:
    return outer @ (inner @ x)


@fused
def _axpy(a: float, x: Vector, y: Vector) -> Vector:
    return a * x + y


def _vectors(backend: Backend, cells: Cells, count: int) -> list[Vector]:
    space = Grid(cells, (False,) * len(cells)).space()
    return [backend.vector(space, 1.0 + n) for n in range(count)]


def spmv(backend: Backend, cells: Cells) -> Workload:
    """The Laplacian, as a divergence of differences."""
    (x,) = _vectors(backend, cells, 1)
    across = differences(x.space)
    return Workload(
        partial(_laplacian, join(d.T for d in across), stack(across), x), 16 * x.space.size
    )


def axpy(backend: Backend, cells: Cells) -> Workload:
    return Workload(partial(_axpy, 3.0, *_vectors(backend, cells, 2)), 24 * math.prod(cells))


def inner_product(backend: Backend, cells: Cells) -> Workload:
    return Workload(partial(dot, *_vectors(backend, cells, 2)), 16 * math.prod(cells))


def general(backend: Backend, matrix: Any) -> Workload:
    operator = Sparse(matrix)
    x = backend.vector(operator.columns, 1.0)
    return Workload(lambda: operator @ x, 12 * (matrix.nnz + matrix.shape[0]) + 8 * matrix.shape[1])


def ellipse(cells: Cells, ratio: float) -> Case:
    name = "ellipse" if len(cells) == 2 else "ellipsoid"
    return load_case(
        name,
        mesh={"cells": cells},
        fluids={"density": [1, 1 / ratio]},
        time={"end": 1e3},
        output={"fields_every": None},
    )


def capillary_time(case: Case) -> float:
    return limits.capillary_time(case, Mesh(case))


def pressure(ratio: float, backend: Backend, cells: Cells) -> Workload:
    """A solve from a guess of zero, for the pressure that the initial curvature calls for."""
    domain = build_domain(case := ellipse(cells, ratio), Fields(Mesh(case), backend))
    model = build_model(domain, two_phase=True)
    ops, marker = model.ops, initial_state(domain, model, None, None).marker
    assert isinstance(model.interface, LevelSet)
    force = (ops.mean @ model.interface.surface.potential(ops, marker)) * (ops.grad @ marker)
    predicted = prediction(model, State(marker, force / model.face_density(marker)), 1.0)
    solver = pressure_solver(domain, model)
    return Workload(partial(_solve, solver, predicted))


@program
def _solve(solver: PressureSolver, predicted: Prediction) -> Vector:
    return solver.solve(predicted, 1.0, Guess.none(predicted.source), [])


def step(ratio: float, backend: Backend, cells: Cells) -> Workload:
    """A default step with its diagnostics, once the pressure guesses have a history."""
    simulation = Simulation(ellipse(cells, ratio), backend)
    simulation.step(3)
    return Workload(simulation.step, simulation=simulation)


class Kind(NamedTuple):
    build: Callable[[Backend, Cells], Workload]
    #: About how many bytes a cell are in use, fused and plain. Sizes are chosen by this.
    footprint: tuple[int, int]


KINDS = {
    "spmv": Kind(spmv, (16, 150)),
    "axpy": Kind(axpy, (24, 32)),
    "dot": Kind(inner_product, (16, 16)),
    "csr": Kind(lambda backend, cells: general(backend, five_point(cells[0])), (80, 80)),
    "pressure": Kind(partial(pressure, 1), (24, 1300)),
    "pressure-1000": Kind(partial(pressure, 1000), (100, 1400)),
    "step": Kind(partial(step, 1), (120, 1300)),
    "step-1000": Kind(partial(step, 1000), (230, 1400)),
}
