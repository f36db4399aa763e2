"""The fixed parts of a problem, and the fields that change."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hpcls_kernels import Backend, Block, Space, Vector
from hpcls_kernels.vectors import Operand

from ..case.schema import Case
from ..geometry.mesh import Mesh
from ..geometry.operators import Operators
from ..geometry.walls import Strain, wetting
from ..limiters import LIMITERS
from .energies import EnergyTerm, Surface

#: δ times the size of the domain. Far smaller values let round-off steer the normal.
_FLATNESS = 3e-3


class State(NamedTuple):
    marker: Vector  # θ, in cells: 1 inside and 0 outside
    velocity: Vector  # u, on faces


@dataclass(frozen=True)
class Blend:
    """A material property, linear in the marker."""

    inside: float
    outside: float

    @property
    def uniform(self) -> bool:
        return self.inside == self.outside

    def __call__(self, marker: Vector) -> Operand:
        return (
            self.outside if self.uniform else self.outside + (self.inside - self.outside) * marker
        )


class Model:
    """Operators, fluids and scheme. Fused functions treat it as fixed."""

    def __init__(
        self, case: Case, backend: Backend, two_phase: bool, energies: Sequence[EnergyTerm] = ()
    ) -> None:
        fluids, mesh = case.fluids, Mesh(case)
        self.mesh, self.ops, self.scheme = mesh, Operators(mesh), case.scheme
        self.two_phase = two_phase
        self.density, self.viscosity = (
            Blend(inside if two_phase else outside, outside)
            for inside, outside in (fluids.density, fluids.viscosity)
        )
        self.gravity = case.gravity
        self.limiter = LIMITERS[case.scheme.limiter]
        self.surface = Surface(
            fluids.surface_tension, _FLATNESS / mesh.length, wetting(mesh, case.sides, backend)
        )
        self.custom_energies = tuple(energies)
        #: The terms whose potentials act on the fluid.
        self.energies = (self.surface,) * (two_phase and fluids.surface_tension > 0) + tuple(
            energies
        )
        viscous = max(self.viscosity.inside, self.viscosity.outside) > 0
        self.strain = Strain(mesh, case.sides, backend) if viscous else None

        def epsilon(space: Space) -> Operand:
            if mesh.uniform:
                return (
                    case.scheme.thickness
                    * mesh.cell_size(space, (slice(1),) * case.dimensions).item()
                )
            return backend.vector(space, lambda r: case.scheme.thickness * mesh.cell_size(space, r))

        widths = (axis.widths.max() for axis in mesh.axes if len(axis.widths) > 1)
        self.thickest = case.scheme.thickness * float(max(widths, default=mesh.finest))
        #: ε on the faces. No face has more than `thickest`.
        self.epsilon: Vector = Block(map(epsilon, mesh.faces))

    def face_density(self, marker: Vector) -> Operand:
        """ρ_f, whose mass obeys the balance that the convection of momentum assumes."""
        return self.density(self.ops.share @ marker)
