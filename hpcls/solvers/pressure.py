"""The pressure that makes a velocity solenoidal: -M_C D (G p / ρ_f) = -M_C D u / dt."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from hpcls_kernels import Vector, fused, largest, ones_like, select, single, total
from hpcls_kernels import conjugate_gradients as cg
from hpcls_kernels.backend import DirectSolver, KrylovSolver

from ..geometry.operators.coarsening import Level
from ..geometry.operators.weighted import IDENTITY
from ..physics.model import Model
from ..physics.terms import State
from . import multigrid
from .multigrid import Stages


class Prediction(NamedTuple):
    """A state whose velocity is not yet solenoidal."""

    state: State
    source: Vector  # of the pressure equation
    speed: float


@fused
def prediction(model: Model, state: State, duration: float) -> Prediction:
    """What the pressure needs in order to remove the divergence within `duration`."""
    source = model.ops.volume @ (model.ops.div @ state.velocity) * (-1 / duration)
    return Prediction(state, source, largest(abs(state.velocity)))


class Guess(NamedTuple):
    """A combination of three earlier pressures."""

    weights: tuple[float, ...]
    pressures: tuple[Vector, ...]

    @classmethod
    def of(cls, pressures: Sequence[Vector], weights: Mapping[int, float]) -> Guess:
        pairs = [(float(weight), pressures[n]) for n, weight in weights.items()]
        pairs += [(0.0, pressure) for _, pressure in pairs[:1] * (3 - len(pairs))]
        return cls(tuple(pair[0] for pair in pairs), tuple(pair[1] for pair in pairs))

    @classmethod
    def none(cls, any_cell_field: Vector) -> Guess:
        return cls.of([any_cell_field], {0: 0})


@fused
def combined(guess: Guess, speed: float) -> Vector:
    """Zero if nothing moves, as the tolerance is then zero too."""
    first, *rest = (select(speed, weight, 0) * x for weight, x in zip(*guess, strict=True))
    return sum(rest, first)


@fused
def conductances(model: Model, marker: Vector) -> Vector:
    lightness = ones_like(model.ops.volume_mean @ marker) / model.face_density(marker)
    return model.ops.conductance @ lightness


@fused
def level(model: Model, pressure: Vector) -> float:
    """What to add to the solver's pressure."""
    if model.pressure_datum is not None:
        return model.pressure_datum
    return -total(model.ops.volume @ pressure) / model.ops.fluid_volume


@fused
def levelled(model: Model, pressure: Vector) -> Vector:
    return model.ops.fractions.in_fluid @ (pressure + level(model, pressure))


@dataclass(frozen=True, eq=False)
class PressureSolver:
    model: Model
    tolerance: float  # on divergence times cell size, over speed
    method: ClassVar[str]
    iterative: ClassVar[bool] = True
    in_kernels: ClassVar[bool] = True  # so that it can be part of a program

    def solve(
        self,
        predicted: Prediction,
        duration: float,
        guess: Guess,
        solves: list[cg.Report],
        tolerance: float | None = None,
    ) -> Vector:
        """An iterative solver adds its report to `solves`."""
        bound = (tolerance or self.tolerance) / self.model.ops.finest * predicted.speed / duration
        pressure, *reports = self._solve(predicted, guess, bound)
        solves += reports
        return pressure

    def _solve(self, predicted: Prediction, guess: Guess, bound: float) -> Any:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class DirectPoisson(PressureSolver):
    transforms: DirectSolver
    method, iterative = "fft", False

    def _solve(self, predicted: Prediction, guess: Guess, bound: float) -> tuple[Vector]:
        return (self.transforms(predicted.source),)


@dataclass(frozen=True, eq=False)
class LibraryPoisson(PressureSolver):
    krylov: KrylovSolver
    method, in_kernels = "ksp", False

    def _solve(self, predicted: Prediction, guess: Guess, bound: float) -> tuple[Vector, cg.Report]:
        (marker, _), source, speed = predicted
        start, bound = combined(guess, speed), bound * self.model.ops.least_volume
        pressure, iterations = self.krylov(conductances(self.model, marker), source, start, bound)
        return pressure, cg.Report("pressure", iterations, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class MultigridPoisson(PressureSolver):
    max_iterations: int
    levels: Sequence[Level]
    typical_conductance: float  # at unit density
    constant: Stages = ()  # the preconditioner, if the marker does not change it
    method = "multigrid"

    def _solve(self, predicted: Prediction, guess: Guess, bound: float) -> tuple[Vector, cg.Report]:
        (marker, _), source, speed = predicted
        search, links, stages = begin_pressure(self, marker, source, guess, speed)
        system = _Poisson(self, marker, links, stages or self.constant)
        search, report = cg.solve("pressure", system, search, bound, self.max_iterations)
        return search.solution, report


class _Poisson(NamedTuple):
    solver: MultigridPoisson
    marker: Vector
    #: Their conductances, if those cost more to work out from the marker than to read.
    links: Vector | None
    stages: Stages

    def apply(self, x: Vector) -> Vector:
        links = conductances(self.solver.model, self.marker) if self.links is None else self.links
        return multigrid.along_links(self.solver.levels[0], links, x)

    def precondition(self, residual: Vector, size: float) -> Vector:
        scale = size * self.solver.model.ops.least_volume
        return multigrid.cycle(self.stages, single(residual / scale))

    def size(self, residual: Vector) -> float:
        return largest(abs(self.solver.model.ops.per_volume @ residual))


@fused
def preconditioner(solver: MultigridPoisson, marker: Vector) -> Stages:
    density = solver.model.fluids.density
    scale = min(density.inside, density.outside) / solver.typical_conductance
    return multigrid.stages(solver.levels, conductances(solver.model, marker) * scale)


@fused
def begin_pressure(
    solver: MultigridPoisson, marker: Vector, source: Vector, guess: Guess, speed: float
) -> tuple[cg.Search, Vector | None, Stages]:
    """With the preconditioner of this very marker. At 1000:1, that of an interface a fraction of a
    cell away takes half as many iterations again."""
    to_links = solver.levels[0].links
    links = None if to_links is IDENTITY else to_links @ conductances(solver.model, marker)
    search = cg.begin(_Poisson(solver, marker, links, ()), source, combined(guess, speed))
    return search, links, () if solver.constant else preconditioner(solver, marker)
