"""The level set's terms that a case calls for."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

from hpcls_kernels import Block, Space, Vector, add_parts, fused, select, single
from hpcls_kernels.vectors import Operand

from ...case.sides import hysteresis
from ...constants import CONSTANTS
from ...geometry.domain import Domain
from ...geometry.operators.cartesian import from_nodes
from ...geometry.operators.discretization import Discretization
from ...physics.energies import EnergyTerm
from ...physics.fluids import PURE
from ...physics.momentum import capillarity, convection
from ...physics.terms import Force
from ..scheme import Given, Terms
from ..walls import side_density, wall_cosine, wall_density
from .corrections.balance import InterfaceBalance
from .corrections.checkerboard import Checkerboard
from .corrections.contact_lines import FadedSharpening
from .corrections.curved_walls import wall_curvature
from .corrections.deconvolution import Deconvolution
from .corrections.self_force import SelfForce
from .corrections.sharpening import Sharpening
from .corrections.surface_eddies import surface_eddies
from .corrections.vortex_sheet import sheet_convection
from .energies import FreeEnergy, MixingEntropy, Steepness
from .face_value import centred_face_value
from .flow import Advection, RegularisingFlux
from .limiters import LIMITERS
from .paper import limited_face_value, midpoint_capillarity
from .profile import Profile, logit
from .scheme import LevelSet
from .stencils.profile_stencils import profile_stencils
from .stencils.spline import NodeGradient, SplineGradient
from .stencils.velocity_gradient import VelocityGradient
from .stencils.wall_layer import near, wall_layer
from .surface import Surface
from .viscosity import LayeredMixture

#: Up to this ratio of the densities, both fluids hold a fair part of a vortex sheet's energy.
_LIKE = 3.0


class Contacts(NamedTuple):
    """Each is None if there is no such place."""

    sides: Vector | None  # cos(angle) times the sides' area, over the cells' volume
    wetted: Vector | None  # the same with the solids
    near_cut: Vector | None  # 1 on the faces near cells that a solid splits
    near_any: Vector | None  # the same, with those near wetted walls


def terms(domain: Domain, given: Given) -> Terms:
    case, profile = domain.case, _profile(domain)
    fluids, buoyancy = given.fluids, given.buoyancy
    density, viscosity, tension = fluids.density, fluids.viscosity, fluids.tension
    contacts = domain.fields.fixed(_contacts, domain, tension, buoyancy)
    surface = _surface(domain, profile, contacts, tension)
    energy = FreeEnergy(
        _surface_terms(domain, profile, surface, contacts),
        (MixingEntropy(buoyancy, profile.epsilon),) if buoyancy else (),
    )
    regularisers = _regularisers(domain, energy, contacts) if given.two_phase else ()
    capillary: tuple[Force, ...] = ()
    balances: tuple[InterfaceBalance, ...] = ()
    if energy.intrinsic or given.added_energy:
        midpoint = case.scheme.curvature == "midpoint"
        capillary = (midpoint_capillarity if midpoint else capillarity,)
        capillary += tuple(x for x in regularisers if isinstance(x, Deconvolution))
        if given.two_phase and not (midpoint or case.velocity.prescribed):
            cut = contacts.near_cut
            flush = contacts.wetted if cut is None else contacts.sides
            own = SelfForce(tension, flush, energy.gravitational, cut is not None)
            records = case.scheme.integrator != "rk3-exact"
            balances = (InterfaceBalance(own, given.force_scale, cut, contacts.near_any, records),)
    further: tuple[Force, ...] = ()
    if case.scheme.subgrid == "surface" and energy.intrinsic and not density.uniform:
        further = (partial(surface_eddies, domain.slipping, tension, buoyancy),)
    light, heavy = sorted((density.inside, density.outside))
    if tension and regularisers and heavy < _LIKE * light:
        further += (partial(sheet_convection, domain.slipping, light),)
    advection = _advection(domain, given.force_scale) if given.two_phase else None
    return Terms(
        LevelSet(
            profile, surface, energy, advection, regularisers, balances, from_nodes(domain.mesh)
        ),
        (convection,),
        capillary,
        further,
        lambda strain: LayeredMixture(domain.ops, strain, viscosity, density, profile.epsilon),
        (partial(logit, least=PURE), CONSTANTS.hysteresis_play),
    )


def _contacts(domain: Domain, tension: float, buoyancy: float) -> Contacts:
    cut, near_cut = domain.cut, None
    sides, wetted = side_density(domain, wall_cosine), wall_density(domain, wall_cosine)
    if domain.case.velocity.prescribed or not (tension or buoyancy):
        return Contacts(sides, wetted, None, None)
    slanted = wall_density(domain, lambda x: abs(wall_cosine(x)) + hysteresis(x.contact_angle))
    marks = [abs(slanted) * domain.mesh.finest] if tension and slanted is not None else []
    if cut and cut.splits_cells:
        marks.append(cut.share * (1 - cut.share))
        near_cut = near(domain.uncut, marks[-1])
    near_any = near(domain.uncut, add_parts(Block(marks))) if marks else None
    return Contacts(sides, wetted, near_cut, near_any)


def _profile(domain: Domain) -> Profile:
    mesh, thickness = domain.mesh, domain.case.scheme.thickness

    def epsilon(space: Space) -> Operand:
        if mesh.uniform:
            return thickness * mesh.cell_size(space, (slice(1),) * len(mesh.axes)).item()
        return thickness * domain.fields.cell_size(space)

    in_cells = epsilon(mesh.cells)
    on_faces = in_cells if mesh.uniform else Block(map(epsilon, mesh.faces))
    return Profile(
        thickness, in_cells, on_faces, mesh.widest, len(mesh.resolved), profile_stencils(domain)
    )


@fused
def _softened(ops: Discretization, spline: NodeGradient, near_cut: Vector) -> Vector:
    cells = select(add_parts(ops.to_cells @ near_cut), CONSTANTS.penalty_near_solids, 1)
    return single(spline.value(cells))


def _surface(domain: Domain, profile: Profile, contacts: Contacts, tension: float) -> Surface:
    spline = profile.stencils.node_grad
    if not (tension and domain.case.scheme.sharpening):
        return Surface(spline, tension, 0.0, profile.epsilon, contacts.wetted, None)
    penalty: Operand = 1.0
    layer = None
    if contacts.wetted is not None:
        layer = wall_layer(domain.fields, spline, domain.planes, domain.cut)
    if contacts.near_cut is not None:
        plain = SplineGradient(domain.mesh, cubic=True)
        penalty = domain.fields.fixed(_softened, domain.uncut, plain, contacts.near_cut)
    return Surface(spline, tension, penalty, profile.epsilon, contacts.wetted, layer)


def _surface_terms(
    domain: Domain, profile: Profile, surface: Surface, contacts: Contacts
) -> tuple[EnergyTerm, ...]:
    tension, scheme = surface.tension, domain.case.scheme
    if not (tension and scheme.sharpening):
        return (surface,) if tension else ()
    terms = (
        surface,
        Checkerboard(
            CONSTANTS.checkerboard * tension, surface.epsilon, profile.stencils.checkerboard
        ),
    )
    if not domain.cut or contacts.near_cut is None:
        return terms
    faces = domain.fields.fixed(Vector.__mul__, contacts.near_cut, domain.cut.weights.seen)
    steepness = Steepness(CONSTANTS.steepness * tension, scheme.thickness, faces)
    down = tuple(g / (math.hypot(*domain.case.gravity) or 1) for g in domain.case.gravity)
    bent = domain.fields.fixed(wall_curvature, domain.uncut, domain.cut.weights, down, tension)
    return *terms, steepness, MixingEntropy(bent, surface.epsilon)


def _advection(domain: Domain, force_scale: float) -> Advection:
    if domain.case.scheme.sharpening:
        return centred_face_value
    return partial(limited_face_value, LIMITERS[domain.case.scheme.limiter], force_scale)


def _regularisers(
    domain: Domain, energy: FreeEnergy, contacts: Contacts
) -> tuple[RegularisingFlux, ...]:
    if not (scheme := domain.case.scheme).sharpening:
        return ()
    gradient, zone = VelocityGradient(domain.mesh, domain.ops, domain.uncut), contacts.near_any
    parts = gradient, LIMITERS[scheme.limiter], scheme.sharpening
    sharpening = Sharpening(*parts) if zone is None else FadedSharpening(*parts, zone)
    if domain.case.velocity.prescribed or not energy.intrinsic:
        return (sharpening,)
    return sharpening, Deconvolution(gradient, contacts.near_cut)
