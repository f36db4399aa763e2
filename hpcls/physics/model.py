"""The fixed parts of a problem. A part that a case lacks is an empty tuple."""

from __future__ import annotations

from dataclasses import dataclass

from hpcls_kernels import Vector
from hpcls_kernels.vectors import Operand

from ..geometry.operators.discretization import Discretization
from .band import NarrowBand, narrow_band
from .energies import EnergyTerm
from .fluids import FluidPair
from .interface import InterfaceScheme
from .momentum import Gravity
from .subgrid import Smagorinsky
from .terms import Auxiliary, Boundary, Budget, Flow, Force, Forcing, Sponge, State
from .viscosity import ViscousStress

_UNFORCED = Forcing()


@dataclass(frozen=True, eq=False)
class Model:
    ops: Discretization
    fluids: FluidPair
    two_phase: bool
    interface: InterfaceScheme
    energies: tuple[EnergyTerm, ...]  # those that a script adds
    force_scale: float  # about the largest Gφ of tension and buoyancy
    widest_cell: float
    forces: tuple[Force, ...]
    viscosity: tuple[ViscousStress, ...]  # apart, as it may be implicit
    boundaries: tuple[Boundary, ...]
    #: Some of those again: convection, the ones that trade with the free energy, that have a
    #: potential of their own, that may limit the step, and that act on walls at contact lines.
    convection: tuple[Force, ...]
    capillary: tuple[Force, ...]
    gravity: tuple[Gravity, ...]
    subgrid: tuple[Smagorinsky, ...]
    contact_lines: tuple[Force, ...]
    walls: Vector | None  # with two fluids: their area in each cell, over its volume of fluid
    sponge: Sponge | None = None
    #: What to add to the solver's pressure. With None its mean is zero.
    pressure_datum: float | None = None

    def flow(self, state: State, fields: Auxiliary, forcing: Forcing = _UNFORCED) -> Flow:
        return self.interface.flow(self, state, fields, forcing)

    def face_density(self, marker: Vector) -> Operand:
        return self.fluids.face_density(self.ops, marker)

    def band(self, marker: Vector, labels: Operand = 1) -> NarrowBand:
        return narrow_band(self.ops, self.boundaries, marker, labels)

    def face_value(self, state: State, between_cells: Vector) -> Vector:
        for boundary in self.boundaries:
            between_cells = boundary.face_value(state, between_cells)
        return between_cells

    def impose(self, velocity: Vector, former: Vector, forcing: Forcing, dt: float) -> Vector:
        """The velocity, with that of the faces that are held: `former`, a time `dt` later."""
        for boundary in self.boundaries:
            velocity = boundary.impose(velocity, former, forcing, dt)
        return velocity

    def passing(self, flow: Flow, marker_rate: Vector, force: Vector) -> Budget:
        """What the boundaries add to the budget, with their reaction to the sum of the forces."""
        return Budget.total(
            x.budget(flow, marker_rate).plus(x.reaction(flow.velocity, force))
            for x in self.boundaries
        )

    def mass(self, volume: float) -> float:
        """Of both fluids, if the inside one has this volume."""
        density = self.fluids.density
        return density.inside * volume + density.outside * (self.ops.fluid_volume - volume)

    def slight_energy(self, area: float) -> float:
        """Kinetic energy below this is too little to matter, beside an interface of that area."""
        return 1e-3 * self.force_scale * self.widest_cell**2 * area
