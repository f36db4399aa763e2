"""The implicit viscous step: ρ_f u - τ viscous force(u) = momentum."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from hpcls_kernels import Block, Vector, clip, fused, largest, maximum, ones_like, single, total
from hpcls_kernels import conjugate_gradients as cg
from hpcls_kernels.composition import Linear

from ..geometry.operators.velocity_links import VelocityLinks
from ..geometry.operators.weighted import IDENTITY
from ..physics.band import NarrowBand
from ..physics.model import Model
from ..physics.properties import Properties
from ..physics.terms import Forcing
from ..physics.viscosity import Layers, ViscousStress
from . import multigrid

_MOST_STIFFNESS, _LEAST_TOLERANCE = 1e4, 1e-13


class _Viscous(NamedTuple):
    solver: ViscousSolver
    marker: Vector
    layers: Layers
    duration: float
    inverse_diagonal: Vector
    #: If the diagonal is not enough: the stages of each component's multigrid.
    links: VelocityLinks | None = None
    stages: tuple[multigrid.Stages, ...] = ()

    def apply(self, x: Vector) -> Vector:
        model = self.solver.model
        drag = self.solver.unheld @ self.solver.stress.resist(self.layers, x).force
        return model.ops.face_volume @ (model.face_density(self.marker) * x - self.duration * drag)

    def precondition(self, residual: Vector, size: float) -> Vector:
        if not self.links:
            return single(self.solver.unheld @ (self.inverse_diagonal * residual / size))
        ops, scale = self.solver.model.ops, self.solver.typical_force(self.duration)
        sources = self.links.to_cells @ (residual / (size * scale))
        found = map(multigrid.cycle, self.stages, single(sources).parts)
        inner = single(ops.open @ (self.links.to_faces @ Block(found)))
        if not self.solver.model.boundaries:
            return inner
        scaled = self.inverse_diagonal * residual / size
        return inner + single(ops.free @ (scaled - ops.open @ scaled))

    def size(self, residual: Vector) -> float:
        return largest(abs(self.inverse_diagonal * residual))


@fused
def viscous_system(
    solver: ViscousSolver,
    band: NarrowBand,
    marker: Vector,
    properties: Properties,
    momentum: Vector,
    guess: Vector,
    walls: Vector | None,
    duration: float,
) -> tuple[_Viscous, cg.Search, float, float]:
    """The system, its start, the scale of the velocity that will come out, and the stiffness."""
    model, stress = solver.model, solver.stress
    volume, layers = model.ops.face_volume, stress.layers(band, marker, properties)
    own = model.face_density(marker) + duration * stress.stiffness(marker, properties)
    inverse = 1 / maximum(volume @ own, 1e-200)  # a solid's faces have no volume
    given = momentum / model.face_density(marker)
    guess = model.impose(guess, given, Forcing(), 0)
    if walls is not None:
        drag = stress.resist(layers, 0 * guess, walls).force
        momentum = momentum + duration * (solver.unheld @ drag)
    system, source = _Viscous(solver, marker, layers, duration, inverse), volume @ momentum
    stiffness = largest(model.ops.open @ (own / model.face_density(marker)))
    return system, cg.begin(system, source, guess), largest(abs(inverse * source)), stiffness


@fused
def viscous_stages(
    system: _Viscous, links: VelocityLinks, properties: Properties
) -> tuple[multigrid.Stages, ...]:
    """Each component on its own is a diffusion problem, which multigrid can solve."""
    solver, scale = system.solver, system.solver.typical_force(system.duration)
    viscosity = solver.stress.most(system.marker, properties) * (system.duration / scale)
    viscosity = solver.stress.strain.linked @ viscosity
    conductances, levels = [x @ viscosity for x in links.conductances], links.levels()
    if links.exact:
        diagonals = (links.to_cells @ (1 / (system.inverse_diagonal * scale))).parts
    else:
        masses = zip(
            conductances, (links.to_cells @ (_row_sums(system) / scale)).parts, strict=True
        )
        diagonals = tuple(levels[0].faces_sum @ x + mass for x, mass in masses)
    return tuple(map(partial(multigrid.stages, levels), conductances, diagonals))


def _row_sums(system: _Viscous) -> Vector:
    """What resists a uniform flow along each axis: the mass, and the walls."""
    ops, ones = system.solver.model.ops, ones_like(system.inverse_diagonal)
    axes = range(len(ones.parts))
    flows = (ops.open @ (ones * Block(float(a == b) for b in axes)) for a in axes)
    return ops.open @ Block(system.apply(x).parts[a] for a, x in enumerate(flows))


@fused
def with_exact_momentum(solver: ViscousSolver, marker: Vector, search: cg.Search) -> Vector:
    """Where no wall takes momentum, a uniform velocity restores what the residual holds."""
    ops, velocity = solver.model.ops, search.solution
    masses = ops.face_volume @ (solver.model.face_density(marker) * ones_like(velocity))
    parts = zip(velocity.parts, search.residual.parts, masses.parts, solver.free, strict=True)
    return Block(u + total(r) / total(m) if free else u for u, r, m, free in parts)


@dataclass(frozen=True, eq=False)
class ViscousSolver:
    model: Model
    stress: ViscousStress
    tolerance: float
    max_iterations: int
    free: tuple[bool, ...]  # per axis, whether viscosity conserves the momentum along it

    @property
    def unheld(self) -> Linear:
        """Zeroes the faces that a boundary holds, which viscosity reaches but does not move."""
        return self.model.ops.free if self.model.boundaries else IDENTITY

    def typical_force(self, duration: float) -> float:
        """Of a face at unit velocity. It keeps the preconditioner within single precision."""
        ops = self.model.ops
        return duration * self.stress.largest * ops.least_volume / ops.finest**2

    def solve(
        self,
        marker: Vector,
        properties: Properties,
        momentum: Vector,
        guess: Vector,
        walls: Vector | None,
        duration: float,
        speed: float,
        links: VelocityLinks | None,
    ) -> tuple[Vector, cg.Report]:
        """The velocity after `duration`. The tolerance is relative to `speed` at least.

        Multigrid over the `links` pays only if the problem is stiff.
        """
        band = self.model.band(marker)
        system, search, scale, stiffness = viscous_system(
            self, band, marker, properties, momentum, guess, walls, duration
        )
        if links:
            system = system._replace(links=links, stages=viscous_stages(system, links, properties))
        # The residual, over the diagonal, understates a smooth error by as much as the stiffness.
        share = maximum(self.tolerance / clip(stiffness, 1, _MOST_STIFFNESS), _LEAST_TOLERANCE)
        tolerance = share * maximum(scale, speed)
        search, report = cg.solve("viscous", system, search, tolerance, self.max_iterations)
        exact = with_exact_momentum(self, marker, search) if any(self.free) else search.solution
        return exact, report
