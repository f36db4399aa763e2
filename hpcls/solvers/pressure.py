"""The pressure that makes a velocity solenoidal: -M_C D (G p / ρ_f) = -M_C D u / dt."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hpcls_kernels import (
    Backend,
    Vector,
    diagonal,
    fused,
    largest,
    ones_like,
    select,
    single,
    total,
)

from ..case.tables import Solver
from ..errors import InputError
from ..geometry.measures import scaling
from ..physics.model import Model, State
from . import cg, multigrid
from .coarsening import hierarchy

Stages = tuple[multigrid.Stage, ...]


class Prediction(NamedTuple):
    """A state whose velocity is not yet solenoidal."""

    state: State
    source: Vector  # of the pressure equation
    speed: float


class Guess(NamedTuple):
    """A combination of three earlier pressures."""

    weights: tuple[float, ...]
    pressures: tuple[Vector, ...]

    @classmethod
    def of(cls, pressures: Sequence[Vector], weights: Mapping[int, int]) -> Guess:
        pairs = [(float(weight), pressures[n]) for n, weight in weights.items()]
        pairs += [(0.0, pressure) for _, pressure in pairs[:1] * (3 - len(pairs))]
        return cls(tuple(pair[0] for pair in pairs), tuple(pair[1] for pair in pairs))

    @classmethod
    def none(cls, any_cell_field: Vector) -> Guess:
        return cls.of([any_cell_field], {0: 0})


class _Poisson(NamedTuple):
    solver: PressureSolver
    marker: Vector
    stages: Stages

    def apply(self, x: Vector) -> Vector:
        return multigrid.laplacian(self.solver.levels[0], conductances(self.solver, self.marker), x)

    def precondition(self, residual: Vector, size: float) -> Vector:
        scale = size * self.solver.model.mesh.least_volume
        return multigrid.cycle(self.stages, single(residual / scale))

    def size(self, residual: Vector) -> float:
        return largest(abs(self.solver.model.ops.per_volume @ residual))


@fused
def conductances(solver: PressureSolver, marker: Vector) -> Vector:
    model = solver.model
    lightness = ones_like(model.ops.share @ marker) / model.face_density(marker)
    return solver.geometry @ (model.ops.conduction @ lightness)


@fused
def preconditioner(solver: PressureSolver, marker: Vector) -> Stages:
    lightest = min(solver.model.density.inside, solver.model.density.outside)
    scaled = conductances(solver, marker) * (lightest / solver.typical_geometry)
    return multigrid.stages(solver.levels, scaled)


@fused
def level(model: Model, pressure: Vector) -> float:
    """What to add to the solver's pressure: that of the open sides, or else minus its mean."""
    if model.rim and model.rim.outlets:
        return model.rim.level
    return -total(model.ops.volume @ pressure) / model.fluid_volume


@fused
def levelled(model: Model, pressure: Vector) -> Vector:
    return model.ops.in_fluid @ (pressure + level(model, pressure))


@fused
def combined(guess: Guess, speed: float) -> Vector:
    """Zero if nothing moves, as the tolerance is then zero too."""
    first, *rest = (select(speed, weight, 0) * x for weight, x in zip(*guess, strict=True))
    return sum(rest, first)


@fused
def begin_pressure(
    solver: PressureSolver, marker: Vector, source: Vector, guess: Guess, speed: float
) -> tuple[cg.Search, Stages]:
    """With the preconditioner of this very marker. At 1000:1, that of an interface a fraction of a
    cell away takes half as many iterations again."""
    search = cg.begin(_Poisson(solver, marker, ()), source, combined(guess, speed))
    return search, () if solver.constant else preconditioner(solver, marker)


class PressureSolver:
    """Multigrid CG, which always works, or a backend's shortcut."""

    def __init__(self, model: Model, backend: Backend, settings: Solver) -> None:
        self.model, self._settings, mesh = model, settings, model.mesh
        #: Per direction, the conductance of a face at unit density: area over distance.
        lines = [
            [
                x.free * x.areas**2 / x.face_volumes if b == a else x.volumes
                for b, x in enumerate(mesh.axes)
            ]
            for a in range(len(mesh.axes))
        ]
        largest_values = [math.prod(map(np.max, factors)) for factors in lines]
        self._direct = self._krylov = None
        plain = not (mesh.has_outlet or model.cut)
        if (
            settings.pressure in ("auto", "fft")
            and plain
            and mesh.uniform
            and model.density.uniform
            and not mesh.axisymmetric
        ):
            conductance = [value / model.density.outside for value in largest_values]
            self._direct = backend.direct_poisson(mesh.cells, conductance)
        if settings.pressure == "ksp" and plain:
            self._krylov = backend.krylov_poisson(mesh.cells)
        self.method = "fft" if self._direct else "ksp" if self._krylov else "multigrid"
        if settings.pressure not in ("auto", self.method):
            raise InputError(f"solver.pressure: {_NEEDS[settings.pressure]}")
        if not self._direct:
            self.geometry = diagonal(map(scaling, mesh.faces, lines))
            self.typical_geometry = float(max(largest_values)) or 1.0
            self.levels = hierarchy(mesh)
        #: The preconditioner, if the marker does not change it.
        self.constant: Stages = ()
        if self.method == "multigrid" and model.density.uniform:
            self.constant = preconditioner(self, backend.vector(mesh.cells, 0))

    @property
    def iterative(self) -> bool:
        return self._direct is None

    def solve(
        self,
        predicted: Prediction,
        duration: float,
        guess: Guess,
        solves: list[cg.Report],
        tolerance: float | None = None,
    ) -> Vector:
        """An iterative solver adds its report to `solves`."""
        (marker, _), source, speed = predicted
        if self._direct:
            return self._direct(source)
        mesh = self.model.mesh
        bound = (tolerance or self._settings.tolerance) / mesh.finest * speed / duration
        if self._krylov:
            pressure, iterations = self._krylov(
                conductances(self, marker),
                source,
                combined(guess, speed),
                bound * mesh.least_volume,
            )
            solves.append(cg.Report("pressure", iterations, 0.0, 0.0))
            return pressure
        search, stages = begin_pressure(self, marker, source, guess, speed)
        system, limit = (
            _Poisson(self, marker, stages or self.constant),
            self._settings.max_iterations,
        )
        search, report = cg.solve("pressure", system, search, bound, limit)
        solves.append(report)
        return search.solution


_NEEDS = {
    "fft": '"fft" needs the cpu or gpu backend, equal densities, no open side or solid, and a '
    'uniform Cartesian mesh whose cell counts have no large prime factor; "auto" always works',
    "ksp": '"ksp" needs --backend petsc, and no open side or solid; "auto" always works',
}
