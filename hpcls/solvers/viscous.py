"""The implicit viscous step: ρ_f u - τ friction(u) = momentum."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

from hpcls_kernels import Block, Vector, clip, fused, largest, maximum, ones_like, single, total

from ..case.tables import Solver
from ..geometry.weighted import IDENTITY
from ..physics.band import band_of
from ..physics.friction import Friction, Layers
from ..physics.model import Model
from . import cg, multigrid
from .components import Components

_MOST_STIFFNESS, _LEAST_TOLERANCE = 1e4, 1e-13


class _Viscous(NamedTuple):
    solver: ViscousSolver
    marker: Vector
    layers: Layers
    duration: float
    inverse_diagonal: Vector
    #: For each component, if the diagonal is not enough.
    stages: tuple[tuple[multigrid.Stage, ...], ...] = ()

    def apply(self, x: Vector) -> Vector:
        model = self.solver.model
        drag = self.solver.unheld @ self.solver.friction.resist(self.layers, x).force
        return model.ops.face_volume @ (model.face_density(self.marker) * x - self.duration * drag)

    def precondition(self, residual: Vector, size: float) -> Vector:
        if not self.stages:
            return single(self.solver.unheld @ (self.inverse_diagonal * residual / size))
        ops, scale = self.solver.model.ops, self.solver.typical_force(self.duration)
        sources = ops.low_face @ (residual / (size * scale))
        found = map(multigrid.cycle, self.stages, single(sources).parts)
        inner = single(ops.open @ (self.solver.components.to_faces @ Block(found)))
        if rim := self.solver.model.rim:
            return inner + single(ops.free @ (rim.only @ (self.inverse_diagonal * residual / size)))
        return inner

    def size(self, residual: Vector) -> float:
        return largest(abs(self.inverse_diagonal * residual))


@fused
def viscous_system(
    solver: ViscousSolver,
    band: Vector,
    marker: Vector,
    momentum: Vector,
    guess: Vector,
    walls: Vector | None,
    duration: float,
) -> tuple[_Viscous, cg.Search, float, float]:
    """The system, its start, the scale of the velocity that will come out, and the stiffness."""
    model, friction = solver.model, solver.friction
    volume, layers = model.ops.face_volume, friction.layers(band, marker)
    own = model.face_density(marker) + duration * friction.stiffness(marker)
    inverse = 1 / maximum(volume @ own, 1e-200)  # a solid's faces have no volume
    given = momentum / model.face_density(marker)
    guess = model.sides.held(guess, given, given, 0, 1.0)
    if walls is not None:
        drag = friction.resist(layers, 0 * guess, walls).force
        momentum = momentum + duration * (solver.unheld @ drag)
    system, source = _Viscous(solver, marker, layers, duration, inverse), volume @ momentum
    stiffness = largest(model.ops.open @ (own / model.face_density(marker)))
    return system, cg.begin(system, source, guess), largest(abs(inverse * source)), stiffness


@fused
def viscous_stages(system: _Viscous) -> tuple[tuple[multigrid.Stage, ...], ...]:
    """Each component on its own is a diffusion problem, which multigrid can solve."""
    solver, scale = system.solver, system.solver.typical_force(system.duration)
    mean = solver.friction.strain.mean @ system.marker
    viscosity = solver.friction.viscosity(mean) * ones_like(mean) * (system.duration / scale)
    viscosity = solver.friction.strain.linked @ viscosity
    diagonal = (solver.model.ops.low_face @ (1 / (system.inverse_diagonal * scale))).parts
    return tuple(
        multigrid.stages(solver.components.levels, conductance @ viscosity, own)
        for conductance, own in zip(solver.components.conductances, diagonal, strict=True)
    )


@fused
def with_exact_momentum(solver: ViscousSolver, marker: Vector, search: cg.Search) -> Vector:
    """Where no wall takes momentum, a uniform velocity restores what the residual holds."""
    ops, velocity = solver.model.ops, search.solution
    masses = ops.face_volume @ (solver.model.face_density(marker) * ones_like(velocity))
    parts = zip(velocity.parts, search.residual.parts, masses.parts, solver.free, strict=True)
    return Block(u + total(r) / total(m) if free else u for u, r, m, free in parts)


class ViscousSolver:
    def __init__(self, model: Model, friction: Friction, settings: Solver) -> None:
        self.model, self.friction, self._settings = model, friction, settings
        #: Zeroes the faces of inflows, which friction reaches but does not move.
        self.unheld = model.ops.free if model.rim else IDENTITY
        #: Per axis, whether friction conserves the momentum along it.
        self.free = [x.periodic and x.open.any() and friction.strain.slips for x in model.mesh.axes]

    @cached_property
    def components(self) -> Components:
        return Components(self.model.mesh, self.friction.strain)

    def typical_force(self, duration: float) -> float:
        """Of a face at unit velocity. It keeps the preconditioner within single precision."""
        mesh, viscosity = self.model.mesh, self.model.viscosity
        return (
            duration * max(viscosity.inside, viscosity.outside) * mesh.least_volume / mesh.finest**2
        )

    def solve(
        self,
        marker: Vector,
        momentum: Vector,
        guess: Vector,
        walls: Vector | None,
        duration: float,
        speed: float,
        stiff: bool,
    ) -> tuple[Vector, cg.Report]:
        """The velocity after `duration`. The tolerance is relative to `speed` at least.

        Multigrid pays only if the problem is `stiff`.
        """
        band = band_of(self.model.ops, self.model.sides, marker, 1)
        system, search, scale, stiffness = viscous_system(
            self, band, marker, momentum, guess, walls, duration
        )
        if stiff:
            system = system._replace(stages=viscous_stages(system))
        # The residual, over the diagonal, understates a smooth error by as much as the stiffness.
        share = maximum(
            self._settings.tolerance / clip(stiffness, 1, _MOST_STIFFNESS), _LEAST_TOLERANCE
        )
        tolerance = share * maximum(scale, speed)
        search, report = cg.solve(
            "viscous", system, search, tolerance, self._settings.max_iterations
        )
        return with_exact_momentum(self, marker, search) if any(
            self.free
        ) else search.solution, report
