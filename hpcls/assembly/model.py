"""The terms that a case calls for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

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
from ..physics.checkerboard import Checkerboard
from ..physics.contact_lines import FadedSharpening
from ..physics.deconvolution import Deconvolution
from ..physics.energies import EnergyTerm, FreeEnergy, MixingEntropy, Steepness
from ..physics.fluids import Blend, Fluids, Profile
from ..physics.limiters import LIMITERS
from ..physics.marker import centred_face_value
from ..physics.model import Model
from ..physics.momentum import (
    AddedForce,
    ForceTerm,
    Gravity,
    beach,
    body_force,
    capillarity,
    convection,
)
from ..physics.self_force import SelfForce
from ..physics.sharpening import Sharpening
from ..physics.subgrid import Smagorinsky, surface_eddies
from ..physics.surface import Surface
from ..physics.terms import Advection, Drift, Force
from ..physics.viscosity import ViscousStress
from ..physics.wetting import LineFriction, WithLineFriction
from ..stepping.paper import limited_face_value, midpoint_capillarity
from .contacts import Contacts, contacts_of, line_friction, pinning


def build_model(
    domain: Domain,
    two_phase: bool,
    energies: Sequence[EnergyTerm] = (),
    forces: Sequence[ForceTerm] = (),
) -> Model:
    case, fixed, profile = domain.case, domain.fields.fixed, _profile(domain)
    pairs = case.fluids.density, case.fluids.viscosity
    fluids = Fluids(*(Blend(inside if two_phase else outer, outer) for inside, outer in pairs))
    density, tension = fluids.density, case.fluids.surface_tension * two_phase
    buoyancy = abs(density.inside - density.outside) * math.hypot(*case.gravity)
    contacts = fixed(contacts_of, domain, tension, buoyancy)
    surface = _surface(domain, profile, contacts, tension)
    energy = FreeEnergy(
        _surface_terms(domain, surface, contacts),
        (MixingEntropy(buoyancy, profile.epsilon),) if buoyancy else (),
        tuple(energies),
        tension / profile.widest_cell**2 + buoyancy,
    )
    drifts = _drifts(domain, energy, contacts) if two_phase else ()
    capillary: tuple[Force, ...] = ()
    balances: tuple[InterfaceBalance, ...] = ()
    if energy.intrinsic or energy.custom:
        midpoint = case.scheme.curvature == "midpoint"
        capillary = (midpoint_capillarity if midpoint else capillarity,)
        capillary += tuple(x for x in drifts if isinstance(x, Deconvolution))
        if two_phase and not (midpoint or case.velocity.prescribed):
            cut = contacts.near_cut
            flush = contacts.wetted if cut is None else contacts.sides
            own = SelfForce(tension, flush, energy.gravitational, cut is not None)
            balances = (InterfaceBalance(own, energy.force_scale, cut, contacts.near_any),)
    gravity, body = _body_forces(domain, density)
    subgrid = _smagorinsky(domain, profile, density)
    holding, friction = pinning(domain, tension), line_friction(domain) if two_phase else ()
    terms: list[Force] = [convection, *capillary, *gravity, *body, *subgrid]
    if case.scheme.subgrid == "surface" and energy.intrinsic and not density.uniform:
        terms.append(partial(surface_eddies, domain.slipping, tension, buoyancy))
    terms += [*holding, *map(AddedForce, forces)]
    if case.beach:
        terms.append(partial(beach, fixed(damping_rate, case, domain.fields)))
    model = Model(
        ops=domain.ops,
        fluids=fluids,
        profile=profile,
        surface=surface,
        free_energy=energy,
        advection=_advection(domain, energy) if two_phase else None,
        drifts=drifts,
        balances=balances,
        forces=tuple(terms),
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


def _surface_terms(domain: Domain, surface: Surface, contacts: Contacts) -> tuple[EnergyTerm, ...]:
    tension, scheme = surface.tension, domain.case.scheme
    if not (tension and scheme.sharpening):
        return (surface,) if tension else ()
    terms = surface, Checkerboard(CONSTANTS.checkerboard * tension, surface.epsilon)
    if not domain.cut or contacts.near_cut is None:
        return terms
    faces = domain.fields.fixed(Vector.__mul__, contacts.near_cut, domain.cut.weights.seen)
    return *terms, Steepness(CONSTANTS.steepness * tension, scheme.thickness, faces)


def _advection(domain: Domain, energy: FreeEnergy) -> Advection:
    if domain.case.scheme.sharpening:
        return centred_face_value
    return partial(limited_face_value, LIMITERS[domain.case.scheme.limiter], energy.force_scale)


def _drifts(domain: Domain, energy: FreeEnergy, contacts: Contacts) -> tuple[Drift, ...]:
    if not (scheme := domain.case.scheme).sharpening:
        return ()
    gradient, zone = VelocityGradient(domain.mesh, domain.ops, domain.uncut), contacts.near_any
    parts = gradient, LIMITERS[scheme.limiter], scheme.sharpening
    sharpening = Sharpening(*parts) if zone is None else FadedSharpening(*parts, zone)
    if domain.case.velocity.prescribed or not energy.intrinsic:
        return (sharpening,)
    return sharpening, Deconvolution(gradient, contacts.near_cut)


def _body_forces(domain: Domain, density: Blend) -> tuple[tuple[Gravity, ...], tuple[Force, ...]]:
    """Those that have a potential, and those that have none."""
    case, ops = domain.case, domain.ops
    endless, upright = (
        tuple(g * (wraps == kind) for g, wraps in zip(case.gravity, ops.periodic, strict=True))
        for kind in (True, False)
    )
    forced = any(endless) or case.forcing.shake or case.forcing.pressure_gradient
    gravity = (Gravity(density, upright),) if any(upright) else ()
    return gravity, (partial(body_force, endless),) if forced else ()


def _viscosity(
    domain: Domain, profile: Profile, fluids: Fluids, friction: tuple[LineFriction, ...]
) -> tuple[ViscousStress, ...]:
    if fluids.viscosity == Blend(0, 0) and not friction:
        return ()
    parts = domain.ops, domain.strain(), fluids.viscosity, fluids.density, profile.epsilon
    return (WithLineFriction(*parts, *friction) if friction else ViscousStress(*parts),)


def _smagorinsky(domain: Domain, profile: Profile, density: Blend) -> tuple[Smagorinsky, ...]:
    if domain.case.scheme.subgrid != "smagorinsky":
        return ()
    cell, fields = profile.epsilon / profile.thickness, domain.fields
    if fields.refined:
        cell = fields.fixed(fields.cell_size, domain.mesh.cells)
    return (Smagorinsky(domain.slipping, density, cell),)
