"""The fixed parts of a problem, and the fields that change."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from hpcls_kernels import Backend, Block, Space, Vector
from hpcls_kernels.vectors import Operand

from ..case.schema import Case
from ..geometry.bodies import Bodies, Functions
from ..geometry.contact import wall_layer
from ..geometry.cut import Cut, near
from ..geometry.cut_operators import cut_operators
from ..geometry.cut_strain import CutStrain
from ..geometry.mesh import Mesh
from ..geometry.operators import Operators
from ..geometry.rim import Rim, passed
from ..geometry.sides import Plane, on_faces, planes
from ..geometry.velocity_gradient import VelocityGradient
from ..geometry.walls import Strain, grip, wetting
from .chequer import Chequer
from .deconvolution import Deconvolution
from .energies import EnergyTerm, Steepness, Suspension
from .fluids import Blend
from .friction import Friction
from .limiters import LIMITERS
from .momentum import Capillarity, Convection, Forcing, Weight
from .openings import Closed, Openings, Outlet
from .sharpening import Sharpening
from .subgrid import Smagorinsky, SurfaceEddies
from .surface import FLATNESS, Surface, firmness
from .terms import Term


class State(NamedTuple):
    marker: Vector  # θ, in cells: 1 inside and 0 outside
    velocity: Vector  # u, on faces


class Model:
    """Operators, fluids, scheme and terms. Fused functions treat it as fixed."""

    def __init__(
        self,
        case: Case,
        backend: Backend,
        two_phase: bool,
        energies: Sequence[EnergyTerm] = (),
        solids: Functions | None = None,
    ) -> None:
        mesh, thickness = Mesh(case), case.scheme.thickness
        self.mesh, self.scheme = mesh, case.scheme
        self.ops = Operators(mesh, cubic_area=case.scheme.sharpening > 0)
        self.two_phase, self.planes = two_phase, planes(case, mesh)
        if partly := [
            x for x in self.planes if mesh.axes[x.axis].outlets[x.end] and not x.open.all()
        ]:
            self.ops.block(on_faces(backend, partly, lambda x: x.open - 1.0, base=1.0))
        self.uncut, self.cut = self.ops, None
        self.fluid_volume = math.prod(float(axis.volumes.sum()) for axis in mesh.axes)
        self.bodies = Bodies(case, mesh, solids or {}) if case.solid else None
        if self.bodies:
            self.cut = Cut(self.bodies, self.uncut, backend)
            self.ops = cut_operators(self.uncut, self.cut, case.scheme.sharpening > 0)
            self.fluid_volume = self.cut.fluid_volume
        self.density, self.viscosity = (
            Blend(inside if two_phase else outside, outside)
            for inside, outside in (case.fluids.density, case.fluids.viscosity)
        )
        self.limiter = LIMITERS[case.scheme.limiter]

        def epsilon(space: Space) -> Operand:
            if mesh.uniform:
                return thickness * mesh.cell_size(space, (slice(1),) * case.dimensions).item()
            return backend.vector(space, lambda region: thickness * mesh.cell_size(space, region))

        #: ε in cells and on faces, and its largest value.
        self.epsilon = epsilon(mesh.cells)
        self.face_epsilon = self.epsilon if mesh.uniform else Block(map(epsilon, mesh.faces))
        self.thickest = thickness * float(max(axis.widths.max() for axis in mesh.resolved))
        self._add_energies(case, backend, energies)
        self._add_drift(case)
        self._add_sides(case, backend)
        self._add_terms(case, backend)

    def _add_energies(self, case: Case, backend: Backend, custom: Sequence[EnergyTerm]) -> None:
        mesh, tension = self.mesh, case.fluids.surface_tension * self.two_phase
        excess = abs(self.density.inside - self.density.outside)
        self.buoyancy = buoyancy = excess * math.hypot(*case.gravity)
        self.wetted_sides = on_sides = wetting(mesh, self.planes, backend)
        wetted, layer = self.cut.wetting(on_sides) if self.cut else on_sides, None
        if tension and wetted is not None and self.scheme.sharpening:
            layer = wall_layer(mesh, self.ops, self.planes, self.cut, backend)
        #: The faces near cells that a solid splits; and those with the ones near wetted walls.
        self.near_cut, self.near_contact = None, None
        if (tension or buoyancy) and not case.velocity.prescribed:
            marks = [abs(wetted) * mesh.finest] if tension and wetted is not None else []
            if self.cut and self.cut.splits_cells:
                marks.append(self.cut.share * (1 - self.cut.share))
                self.near_cut = near(self.uncut, marks[-1])
            self.near_contact = near(self.uncut, sum(marks[1:], marks[0])) if marks else None
        self.surface = Surface(
            tension,
            FLATNESS / mesh.length,
            firmness(self.uncut, self.near_cut) if tension and self.scheme.sharpening else 0.0,
            self.epsilon,
            wetted,
            layer,
        )
        #: The energies of the marker, by the column of the history that holds them.
        self.energies: dict[str, list[EnergyTerm]] = {
            "surface": [self.surface] if tension else [],
            "gravitational": [Suspension(buoyancy, self.epsilon)] if buoyancy else [],
            "custom": list(custom),
        }
        if tension and self.scheme.sharpening:
            self.energies["surface"].append(Chequer(tension, self.epsilon))
            if self.cut and self.near_cut is not None:
                faces = self.near_cut * self.cut.weights.seen
                self.energies["surface"].append(Steepness(tension, self.scheme.thickness, faces))
        #: Those that an interface takes with it: they must exert no net force on it.
        self.intrinsic = self.energies["surface"] + self.energies["gravitational"]
        #: About the largest Gφ that they cause.
        self.force_scale = tension * (self.scheme.thickness / self.thickest) ** 2 + buoyancy

    def _add_drift(self, case: Case) -> None:
        """The marker's fluxes besides u Ψθ."""
        ops, scheme, widths = self.ops, self.scheme, (self.epsilon, self.face_epsilon)
        self.velocity_gradient = gradient = VelocityGradient(self.mesh, ops, self.uncut)
        self.sharpening, self.deconvolution = None, None
        if scheme.sharpening and self.two_phase:
            strength = scheme.sharpening, scheme.thickness
            self.sharpening = Sharpening(ops, self.limiter, *strength, *widths)
        if self.sharpening and self.intrinsic and not case.velocity.prescribed:
            self.deconvolution = Deconvolution(ops, gradient, self.density, *widths, self.near_cut)

    def _add_sides(self, case: Case, backend: Backend) -> None:
        self.sides, self.rim = Closed(), None
        if not any(side.crossed for side in case.all_conditions):
            return
        self.rim = rim = Rim(self.ops, self.planes)
        incoming = on_faces(backend, rim.planes, lambda x: x.incoming(self.scheme.thickness))
        outlets = [
            Outlet(
                plane.axis,
                rim.faces_of(plane),
                float(plane.incoming(self.scheme.thickness)[plane.open].mean().round()),
                rim.depth(plane, backend) if self.surface.tension and passed(case, plane) else None,
            )
            for plane in rim.outlets
        ]
        self.sides = Openings(self.ops, rim, self.density, case.gravity, incoming, outlets)

    def _add_terms(self, case: Case, backend: Backend) -> None:
        ops, scheme = self.ops, self.scheme
        self.capillarity = Capillarity(ops, scheme.curvature == "midpoint")
        periodic = self.mesh.grid.periodic
        endless, upright = (
            tuple(g * (wraps == kind) for g, wraps in zip(case.gravity, periodic, strict=True))
            for kind in (True, False)
        )
        self.weight = Weight(ops, self.density, upright) if any(upright) else None
        forced = any(endless) or case.forcing.shake or case.forcing.pressure_gradient
        forcing = Forcing(ops, self.density, periodic, endless) if forced else None
        self.friction, self.eddies = None, None
        #: What the motion of walls and inflows adds to the strain, as the case gives it.
        self.walls: Vector | None = None
        if self.viscosity != Blend(0, 0):
            strain = self.strain(case, backend, slip=False)
            if any(any(x.velocity(a).any() for a in x.along) for x in self.planes):
                self.walls = strain.walls(Plane.velocity)
            self.friction = Friction(ops, strain, self.viscosity, self.density, self.epsilon)
        cell, rough = self.epsilon / scheme.thickness, None
        if scheme.subgrid == "smagorinsky":
            strain = self.strain(case, backend, slip=True)
            self.eddies = Smagorinsky(ops, strain, self.density, cell)
        elif scheme.subgrid == "surface" and self.intrinsic and not self.density.uniform:
            strain, waves = (
                self.strain(case, backend, slip=True),
                (self.surface.tension, self.buoyancy),
            )
            rough = SurfaceEddies(ops, strain, self.density, cell, self.mesh.finest, *waves)
        capillarity = self.capillarity if any(self.energies.values()) else None
        openings = self.sides if isinstance(self.sides, Openings) else None
        convection = Convection(ops, self.density)
        forces = capillarity, self.deconvolution, self.weight, forcing, openings, rough
        #: The terms of the momentum equation.
        self.terms: list[Term] = [x for x in (convection, *forces, self.friction, self.eddies) if x]

    def strain(self, case: Case, backend: Backend, slip: bool) -> Strain:
        """With the case's walls, or as if all would `slip`."""
        grips = [grip(case, plane) * (not slip) for plane in self.planes]
        if self.cut:
            return CutStrain(self.uncut, self.cut, self.planes, grips, backend, slip)
        return Strain(self.mesh, self.planes, grips, backend)

    @property
    def balanced(self) -> bool:
        """Whether the interfaces' net forces and the work of their drift are cancelled."""
        return any(self.energies.values()) and not self.capillarity.midpoint

    def slight_energy(self, area: float) -> float:
        """Kinetic energy below this is too little to matter, beside an interface of that area."""
        return 1e-3 * self.force_scale * (self.thickest / self.scheme.thickness) ** 2 * area

    def face_density(self, marker: Vector) -> Operand:
        """ρ_f, whose mass obeys the balance that the convection of momentum assumes."""
        return self.density(self.ops.share @ marker)
