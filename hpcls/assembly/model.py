"""The terms that a case calls for."""

from __future__ import annotations

import math
from collections.abc import Sequence

from hpcls_kernels import Block, Space, Vector, add_parts, fused, select, single
from hpcls_kernels.vectors import Operand

from ..constants import CONSTANTS
from ..geometry.beaches import damping_rate
from ..geometry.contact import wall_layer
from ..geometry.discretization import Discretization
from ..geometry.domain import Domain
from ..geometry.velocity_gradient import VelocityGradient
from ..open_sides.parts import with_open_sides
from ..physics.balance import InterfaceBalance
from ..physics.beach import Damping
from ..physics.checkerboard import Checkerboard
from ..physics.contact_lines import ContactZone, FadedDrift
from ..physics.deconvolution import Deconvolution
from ..physics.energies import EnergyTerm, FreeEnergy, MixingEntropy
from ..physics.fluids import Blend, Fluids, Profile
from ..physics.limiters import LIMITERS
from ..physics.marker import CentredAdvection
from ..physics.model import Model
from ..physics.momentum import AddedForce, BodyForce, Capillarity, Convection, ForceTerm, Gravity
from ..physics.self_force import SelfForce
from ..physics.sharpening import Sharpening
from ..physics.subgrid import Smagorinsky, SurfaceEddies
from ..physics.surface import Surface
from ..physics.terms import Advection, Drift, Force
from ..physics.viscosity import ViscousStress
from ..physics.wetting import LineFriction, WithLineFriction
from ..stepping.paper import LimitedAdvection, MidpointCapillarity
from .contacts import Contacts, contacts_of, line_friction, pinning


def build_model(
    domain: Domain,
    two_phase: bool,
    energies: Sequence[EnergyTerm] = (),
    forces: Sequence[ForceTerm] = (),
) -> Model:
    case, ops, profile = domain.case, domain.ops, _profile(domain)
    pairs = case.fluids.density, case.fluids.viscosity
    fluids = Fluids(
        *(Blend(inside if two_phase else outside, outside) for inside, outside in pairs)
    )
    density, tension = fluids.density, case.fluids.surface_tension * two_phase
    buoyancy = abs(density.inside - density.outside) * math.hypot(*case.gravity)
    contacts = domain.fields.fixed(contacts_of, domain, tension, buoyancy)
    surface = _surface(domain, profile, contacts, tension)
    energy = FreeEnergy(
        _surface_terms(domain, surface),
        (MixingEntropy(buoyancy, profile.epsilon),) if buoyancy else (),
        tuple(energies),
        tension / profile.widest_cell**2 + buoyancy,
    )
    zone = None if contacts.near_any is None else ContactZone(ops, fluids, contacts.near_any)
    drifts = _drifts(domain, profile, fluids, energy, contacts, zone) if two_phase else ()
    capillary: tuple[Force, ...] = ()
    balances: tuple[InterfaceBalance, ...] = ()
    if energy.intrinsic or energy.custom:
        midpoint = case.scheme.curvature == "midpoint"
        capillary = (MidpointCapillarity(ops) if midpoint else Capillarity(ops),)
        capillary += tuple(x for x in drifts if isinstance(x, Deconvolution))
        if two_phase and not (midpoint or case.velocity.prescribed):
            cut = contacts.near_cut
            flush = contacts.wetted if cut is None else contacts.sides
            own = SelfForce(ops, surface, flush, energy.gravitational, cut is not None)
            balances = (InterfaceBalance(ops, fluids, own, energy.force_scale, zone, cut),)
    gravity, body = _body_forces(domain, density)
    subgrid, eddies = _subgrid(domain, profile, density, energy, tension, buoyancy)
    holding, friction = pinning(domain, tension), line_friction(domain) if two_phase else ()
    added: list[Force] = [*holding, *(AddedForce(ops, fluids, term) for term in forces)]
    if case.beach:
        added.append(Damping(ops, fluids, domain.fields.fixed(damping_rate, case, domain.fields)))
    model = Model(
        ops=ops,
        fluids=fluids,
        profile=profile,
        surface=surface,
        free_energy=energy,
        advection=_advection(domain, profile, density, energy) if two_phase else None,
        drifts=drifts,
        balances=balances,
        forces=(Convection(ops, density), *capillary, *gravity, *body, *eddies, *subgrid, *added),
        viscosity=_viscosity(domain, profile, fluids, friction),
        boundaries=(),
        capillary=capillary,
        gravity=gravity,
        subgrid=subgrid,
        contact_lines=(*holding, *friction),
    )
    return with_open_sides(model, domain) if any(x.crossed for x in case.all_conditions) else model


def _profile(domain: Domain) -> Profile:
    mesh, thickness = domain.mesh, domain.case.scheme.thickness

    def epsilon(space: Space) -> Operand:
        if mesh.uniform:
            return thickness * mesh.cell_size(space, (slice(1),) * len(mesh.axes)).item()
        return thickness * domain.fields.cell_size(space)

    in_cells = epsilon(mesh.cells)
    on_faces = in_cells if mesh.uniform else Block(map(epsilon, mesh.faces))
    widest = float(max(axis.widths.max() for axis in mesh.resolved))
    return Profile(thickness, in_cells, on_faces, widest)


@fused
def _softened(ops: Discretization, near_cut: Vector) -> Vector:
    cells = select(add_parts(ops.to_cells @ near_cut), CONSTANTS.penalty_near_solids, 1)
    return single(ops.profile.node_grad.value(cells))


def _surface(domain: Domain, profile: Profile, contacts: Contacts, tension: float) -> Surface:
    if not (tension and domain.case.scheme.sharpening):
        return Surface(tension, 0.0, profile.epsilon, contacts.wetted, None)
    penalty: Operand = 1.0
    layer = None
    if contacts.wetted is not None:
        layer = wall_layer(domain.fields, domain.ops, domain.planes, domain.cut)
    if contacts.near_cut is not None:
        penalty = domain.fields.fixed(_softened, domain.uncut, contacts.near_cut)
    return Surface(tension, penalty, profile.epsilon, contacts.wetted, layer)


def _surface_terms(domain: Domain, surface: Surface) -> tuple[EnergyTerm, ...]:
    if not (surface.tension and domain.case.scheme.sharpening):
        return (surface,) if surface.tension else ()
    return surface, Checkerboard(surface.tension, surface.epsilon)


def _advection(domain: Domain, profile: Profile, density: Blend, energy: FreeEnergy) -> Advection:
    if domain.case.scheme.sharpening:
        return CentredAdvection(domain.ops, profile)
    inertia = max(density.inside, density.outside) * energy.force_scale
    return LimitedAdvection(domain.ops, LIMITERS[domain.case.scheme.limiter], inertia)


def _drifts(
    domain: Domain,
    profile: Profile,
    fluids: Fluids,
    energy: FreeEnergy,
    contacts: Contacts,
    zone: ContactZone | None,
) -> tuple[Drift, ...]:
    ops, scheme = domain.ops, domain.case.scheme
    if not scheme.sharpening:
        return ()
    gradient = VelocityGradient(domain.mesh, ops, domain.uncut)
    plain = Sharpening(ops, profile, gradient, LIMITERS[scheme.limiter], scheme.sharpening)
    sharpening: Drift = FadedDrift(plain, zone) if zone else plain
    if domain.case.velocity.prescribed or not energy.intrinsic:
        return (sharpening,)
    return sharpening, Deconvolution(ops, profile, gradient, fluids.density, contacts.near_cut)


def _body_forces(domain: Domain, density: Blend) -> tuple[tuple[Gravity, ...], tuple[Force, ...]]:
    """Those that have a potential, and those that have none."""
    case, ops = domain.case, domain.ops
    endless, upright = (
        tuple(g * (wraps == kind) for g, wraps in zip(case.gravity, ops.periodic, strict=True))
        for kind in (True, False)
    )
    forced = any(endless) or case.forcing.shake or case.forcing.pressure_gradient
    gravity = (Gravity(ops, density, upright),) if any(upright) else ()
    return gravity, (BodyForce(ops, density, endless),) if forced else ()


def _viscosity(
    domain: Domain, profile: Profile, fluids: Fluids, friction: tuple[LineFriction, ...]
) -> tuple[ViscousStress, ...]:
    if fluids.viscosity == Blend(0, 0) and not friction:
        return ()
    parts = domain.ops, domain.strain(), fluids.viscosity, fluids.density, profile.epsilon
    return (WithLineFriction(*parts, *friction) if friction else ViscousStress(*parts),)


def _subgrid(
    domain: Domain, profile: Profile, density: Blend, energy: FreeEnergy, *restoring: float
) -> tuple[tuple[Smagorinsky, ...], tuple[SurfaceEddies, ...]]:
    ops, kind, cell = domain.ops, domain.case.scheme.subgrid, profile.epsilon / profile.thickness
    if kind == "smagorinsky":
        if domain.case.levels > 1:
            cell = domain.fields.fixed(domain.fields.cell_size, domain.mesh.cells)
        return (Smagorinsky(ops, domain.slipping, density, cell),), ()
    if kind == "surface" and energy.intrinsic and not density.uniform:
        return (), (SurfaceEddies(ops, domain.slipping, density, cell, *restoring),)
    return (), ()
