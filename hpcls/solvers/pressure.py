"""The pressure that makes a velocity solenoidal: -M_C D (G p / ρ_f) = -M_C D u / dt."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hpcls_kernels import (
    Backend,
    Kronecker,
    Vector,
    diagonal,
    fused,
    largest,
    ones_like,
    single,
    total,
)

from ..case.tables import Solver
from ..errors import InputError
from ..geometry.measures import scaling
from ..physics.model import Model
from . import cg, multigrid
from .coarsening import hierarchy


class _Poisson(NamedTuple):
    conductance: Vector
    stages: tuple[multigrid.Stage, ...]
    per_volume: Kronecker
    typical_volume: float

    @property
    def name(self) -> str:
        return "pressure"

    def apply(self, x: Vector) -> Vector:
        return multigrid.laplacian(self.stages[0].level, self.conductance, x)

    def precondition(self, residual: Vector, size: float) -> Vector:
        return multigrid.cycle(self.stages, single(residual / (size * self.typical_volume)))

    def size(self, residual: Vector) -> float:
        return largest(abs(self.per_volume @ residual))


@fused
def conductances(solver: PressureSolver, marker: Vector) -> Vector:
    model = solver.model
    return solver.geometry @ (ones_like(model.ops.share @ marker) / model.face_density(marker))


@fused
def preconditioner(solver: PressureSolver, marker: Vector) -> tuple[multigrid.Stage, ...]:
    lightest = min(solver.model.density.inside, solver.model.density.outside)
    scaled = conductances(solver, marker) * (lightest / solver.typical_geometry)
    return multigrid.stages(solver.levels, scaled)


@fused
def without_mean(model: Model, pressure: Vector) -> Vector:
    volume = math.prod(float(axis.volumes.sum()) for axis in model.mesh.axes)
    return pressure - total(model.ops.volume @ pressure) / volume


@fused
def extrapolate(model: Model, weights: tuple[int, ...], pressures: tuple[Vector, ...]) -> Vector:
    """A combination of pressures, less its mean: nothing else would stop that from drifting."""
    first, *rest = (weight * pressure for weight, pressure in zip(weights, pressures, strict=True))
    return without_mean(model, sum(rest, first))


class PressureSolver:
    """Multigrid CG, which always works, or a backend's shortcut."""

    def __init__(self, model: Model, backend: Backend, settings: Solver) -> None:
        self.model, self._settings, mesh = model, settings, model.mesh
        self.iterations = 0
        #: Per direction, the conductance of a face at unit density: area over distance.
        lines = [
            [
                x.open * x.areas**2 / x.face_volumes if b == a else x.volumes
                for b, x in enumerate(mesh.axes)
            ]
            for a in range(len(mesh.axes))
        ]
        largest_values = [math.prod(map(np.max, factors)) for factors in lines]
        self._direct = self._krylov = None
        self._stages: tuple[multigrid.Stage, ...] = ()
        self._constant: Vector | None = None
        if (
            settings.pressure in ("auto", "fft")
            and mesh.uniform
            and model.density.uniform
            and not mesh.axisymmetric
        ):
            conductance = [value / model.density.outside for value in largest_values]
            self._direct = backend.direct_poisson(mesh.cells, conductance)
        if settings.pressure == "ksp":
            self._krylov = backend.krylov_poisson(mesh.cells)
        self.method = "fft" if self._direct else "ksp" if self._krylov else "multigrid"
        if settings.pressure not in ("auto", self.method):
            raise InputError(f"solver.pressure: {_NEEDS[settings.pressure]}")
        if not self._direct:
            self.geometry = diagonal(map(scaling, mesh.faces, lines))
            self.typical_geometry = float(max(largest_values)) or 1.0
            self.per_volume = scaling(mesh.cells, [1 / axis.volumes for axis in mesh.axes])
            self.smallest_volume = float(math.prod(axis.volumes.min() for axis in mesh.axes))
            self.levels = hierarchy(mesh)

    @property
    def iterative(self) -> bool:
        return self._direct is None

    def precondition_for(self, marker: Vector) -> None:
        """Renew the preconditioner. It serves the nearby markers of a whole step."""
        if self.method == "multigrid" and not (self._stages and self.model.density.uniform):
            self._stages = ()  # frees its memory for the new one
            self._stages = preconditioner(self, marker)

    def solve(
        self, marker: Vector, source: Vector, rate: float, earlier: dict[Vector, int]
    ) -> Vector:
        """`rate` is speed over time step, the scale of the tolerance. An iterative solver
        starts from the sum of the `earlier` pressures, each times its weight."""
        if self._direct:
            start, pressure = source.backend.clock(), self._direct(source)
            source.backend.seconds["fft"] += source.backend.clock() - start
            return pressure
        if rate == 0:
            return 0 * source
        conductance = conductances(self, marker) if self._constant is None else self._constant
        if self.model.density.uniform:
            self._constant = conductance
        earlier = earlier or {source: 0}
        tolerance = self._settings.tolerance * rate / self.model.mesh.finest

        def guess() -> Vector:
            return extrapolate(self.model, tuple(earlier.values()), tuple(earlier))

        if self._krylov:
            bound = tolerance * self.smallest_volume
            pressure, iterations = self._krylov(conductance, source, guess(), bound)
        else:
            if not self._stages:
                self.precondition_for(marker)
            system = _Poisson(conductance, self._stages, self.per_volume, self.smallest_volume)
            limit = self._settings.max_iterations
            pressure, iterations = cg.solve(system, source, guess(), tolerance, limit)
        self.iterations += iterations
        return pressure


_NEEDS = {
    "fft": '"fft" needs the cpu backend, equal densities and a uniform Cartesian mesh whose cell '
    'counts have no large prime factor; "auto" always works',
    "ksp": '"ksp" needs --backend petsc; "auto" always works',
}
