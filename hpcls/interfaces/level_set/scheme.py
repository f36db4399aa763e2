"""The paper's level set, as an `InterfaceScheme`."""

from __future__ import annotations

from dataclasses import dataclass, replace

from hpcls_kernels import Vector, add_parts, select, total
from hpcls_kernels.composition import Linear

from ...constants import CONSTANTS
from ...geometry.operators.discretization import Discretization
from ...physics.band import NarrowBand, at_interface, beside_half
from ...physics.fluids import mixed
from ...physics.interface import Interfaces, Measures
from ...physics.model import Model
from ...physics.properties import CONSTANT, Properties
from ...physics.terms import Auxiliary, Forcing, State
from . import transport
from .corrections.balance import InterfaceBalance
from .energies import FreeEnergy
from .flow import Advection, DiffuseFields, DiffuseFlow, RegularisingFlux
from .profile import TINY, Profile, logit
from .surface import Surface

#: In cells. Interfaces that are nearer than this attract each other.
ATTRACTION = 7.5


@dataclass(frozen=True, eq=False)
class LevelSet:
    """A part that a case lacks is empty."""

    profile: Profile
    surface: Surface  # measures the area, with or without tension
    free_energy: FreeEnergy
    advection: Advection | None  # None for one fluid
    regularisers: tuple[RegularisingFlux, ...]
    balances: tuple[InterfaceBalance, ...]
    from_nodes: Linear  # shares out amounts among the cells

    sharp = False

    @property
    def balanced(self) -> bool:
        return bool(self.balances)

    @property
    def reach(self) -> int:
        return round(CONSTANTS.label_reach)

    def core(self, ops: Discretization, marker: Vector) -> Vector:
        """A speck or a ripple that nowhere reaches a half is no interface of its own: it could not
        pay for being sharpened."""
        return beside_half(ops, marker)

    def energy_at(self, properties: Properties) -> FreeEnergy:
        """Its area has the local tension. The terms that keep the profile have the typical one."""
        if properties.tension is None:
            return self.free_energy
        local = replace(self.surface, varying=properties.tension)
        terms = (local if x is self.surface else x for x in self.free_energy.surface)
        return replace(self.free_energy, surface=tuple(terms))

    def auxiliary(
        self,
        model: Model,
        state: State,
        where: Interfaces | None,
        max_dt: float,
        properties: Properties = CONSTANT,
    ) -> DiffuseFields:
        """The potential φ = M_C⁻¹ ∂E/∂θ, the face value Ψθ and the regularising flux J, and
        then the corrections that keep each interface's momentum and energy."""
        if not model.two_phase:
            return DiffuseFields(properties=properties)
        band, given = model.band(state.marker, where.labels if where else 1), (self, model, state)
        potential, marangoni = transport.potential(*given, band, max_dt, properties)
        fields = DiffuseFields(band, max_dt, potential, properties=properties, marangoni=marangoni)
        face_value, dilatation, prepared = transport.face_values(*given, fields)
        fields = fields._replace(face_value=face_value, dilatation=dilatation)
        fields = fields._replace(regularising=transport.regularising_flux(*given, fields, prepared))
        if not where:
            return fields
        return fields._replace(corrections=transport.corrections(*given, fields, prepared, where))

    def flow(
        self, model: Model, state: State, fields: DiffuseFields, forcing: Forcing
    ) -> DiffuseFlow:
        """With as much as the `fields` hold so far, and the fluxes on all faces."""
        ops, marker, none = model.ops, state.marker, 0 * state.velocity
        phi = fields.potential.value if fields.potential else 0 * marker
        band = fields.band or NarrowBand(ops, phi)
        flow = DiffuseFlow(
            ops, model.fluids, *state, fields, forcing, band, phi, none, self.profile, none
        )
        if fields.face_value is None:
            return flow
        phi = sum((term.potential(ops, marker) for term in model.energies), phi)
        slope = sum((gravity.slope(flow) for gravity in model.gravity), ops.grad @ phi)
        pure = select(ops.above @ marker - 0.5, 1, 0)
        face_value = model.face_value(state, flow.on_mixed_faces(fields.face_value, pure))
        flow = replace(flow, potential=phi, face_value=face_value, slope=slope)
        if fields.regularising is None:
            return flow
        flux = sum((x.flux(flow) for x in fields.corrections), fields.regularising)
        return replace(flow, regularising=flow.on_mixed_faces(flux))

    def marker_rate(self, model: Model, flow: DiffuseFlow) -> Vector:
        return transport.marker_rate(model, flow)

    def release(self, model: Model, flow: DiffuseFlow) -> Vector:
        """With the height that J gains."""
        ops = model.ops
        rate = ops.volume @ (flow.potential * self.marker_rate(model, flow))
        if (flux := flow.regularising) is None:
            return rate
        lifting = (ops.face_volume @ (flux * gravity.slope(flow)) for gravity in model.gravity)
        return sum((add_parts(ops.low_face @ x) for x in lifting), rate)

    def measures(self, ops: Discretization, marker: Vector, fields: Auxiliary | None) -> Measures:
        energy = self.energy_at(fields.properties if fields else CONSTANT)
        columns = energy.surface, energy.gravitational
        surface, mixing = (sum((x.energy(ops, marker) for x in xs), 0.0) for xs in columns)
        return Measures(surface, mixing, total(self.surface.areas(marker)))

    def surface_energy(
        self, ops: Discretization, marker: Vector, fields: object, tension: Vector
    ) -> float:
        return replace(self.surface, varying=tension).energy(ops, marker)

    def crossing(self, inner: Vector, outer: Vector) -> Vector:
        """The depth is linear across the profile."""
        return logit(inner) / (logit(inner) - logit(outer) + TINY)

    def areas(self, ops: Discretization, marker: Vector, fields: object) -> Vector:
        return self.from_nodes @ self.surface.areas(marker)

    def film_area(self, ops: Discretization, marker: Vector, fields: object) -> float:
        """Of the interfaces within `ATTRACTION` of another one, or of their own image in a wall.

        The depth has a ridge between two such. Its slope changes there by 1 for each of them.
        A rippled profile has ridges too, but its valleys cancel them.
        """
        if not (self.regularisers and self.free_energy.intrinsic):
            return 0.0
        cell, depth = self.profile.cell_size, self.profile.depth(marker)
        bend = select(depth, -1, 1) * add_parts(ops.across @ (ops.open @ (ops.slope @ depth)))
        near = select(ATTRACTION / 2 * cell - abs(depth), bend, 0)
        return at_interface(mixed(marker)).total(
            ops.volume @ select(abs(bend) * cell - 0.5, near, 0)
        )
