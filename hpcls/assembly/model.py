"""The terms that a case calls for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

from ..case.typical import typical
from ..geometry.boundaries.beaches import damping_rate
from ..geometry.domain import Domain
from ..interfaces import scheme_of
from ..interfaces.scheme import Given, Terms
from ..interfaces.walls import all_walls
from ..open_sides.build import with_open_sides
from ..open_sides.waves import waves_of
from ..physics.added_forces import AddedForce, AlongPaths, ForceTerm, WellBalancedForce
from ..physics.buoyancy import Buoyancy
from ..physics.energies import EnergyTerm
from ..physics.fluids import Blend, FluidPair
from ..physics.marangoni import marangoni
from ..physics.model import Model
from ..physics.momentum import Gravity, beach, body_force
from ..physics.subgrid import Smagorinsky
from ..physics.terms import Force
from ..physics.viscosity import ViscousStress
from ..physics.wetting import LineFriction, WithLineFriction
from .contacts import line_friction, pinning


def build_model(
    domain: Domain,
    two_phase: bool,
    energies: Sequence[EnergyTerm] = (),
    forces: Sequence[ForceTerm] = (),
) -> Model:
    case, usual = domain.case, typical(domain.case)
    pairs = case.fluids.density, usual.viscosity
    density, viscosity = (Blend(inside if two_phase else outer, outer) for inside, outer in pairs)
    fluids = FluidPair(density, viscosity, tension := usual.tension * two_phase)
    buoyancy = abs(density.inside - density.outside) * math.hypot(*case.gravity)
    force_scale = tension / domain.mesh.widest**2 + buoyancy
    given = Given(fluids, two_phase, buoyancy, force_scale, bool(energies))
    own = scheme_of(case, two_phase).terms(domain, given)
    if two_phase and isinstance(case.fluids.surface_tension, str):
        own = own._replace(capillary=(*own.capillary, marangoni))

    gravity, body = _body_forces(domain, density)
    subgrid = _smagorinsky(domain, density)
    holding, friction = pinning(domain, tension, own), line_friction(domain) if two_phase else ()
    terms: list[Force] = [*own.convection, *own.capillary, *gravity, *body, *subgrid, *own.further]
    weighted = domain.fields.refined or domain.cut
    terms += [*holding, *map(WellBalancedForce if weighted else AddedForce, forces)]
    if case.buoyant:
        terms.append(
            Buoyancy(case.gravity, AlongPaths(domain.ops) if weighted else domain.ops.to_faces)
        )
    if case.beach:
        rate = domain.fields.fixed(damping_rate, case, domain.fields)
        terms.append(partial(beach, rate, _current(domain)))
    model = Model(
        ops=domain.ops,
        fluids=fluids,
        two_phase=two_phase,
        interface=own.interface,
        energies=tuple(energies),
        force_scale=force_scale,
        widest_cell=domain.mesh.widest,
        forces=tuple(terms),
        viscosity=_viscosity(domain, own, fluids, friction),
        boundaries=(),
        convection=own.convection,
        capillary=own.capillary,
        gravity=gravity,
        subgrid=subgrid,
        contact_lines=(*holding, *friction),
        walls=domain.fields.fixed(all_walls, domain) if two_phase else None,
    )
    crossed = any(x.crossed for x in case.all_conditions)
    return with_open_sides(model, domain, not own.carries_momentum) if crossed else model


def _current(domain: Domain) -> tuple[float, ...]:
    """That on which waves are made."""
    found = [0.0] * domain.case.dimensions
    for plane in domain.planes:
        for side in (x for x in plane.conditions if x.kind == "waves" and x.flow_rate):
            found[plane.axis] = (
                -plane.outward * waves_of(domain.case, side, plane.axis).water.current
            )
    return tuple(found)


def _body_forces(domain: Domain, density: Blend) -> tuple[tuple[Gravity, ...], tuple[Force, ...]]:
    """Those that have a potential, and those that have none."""
    case, ops = domain.case, domain.ops
    endless, upright = (
        tuple(g * (wraps == kind) for g, wraps in zip(case.gravity, ops.periodic, strict=True))
        for kind in (True, False)
    )
    forced = any(endless) or case.forcing.shake or case.forcing.pressure_gradient
    fall = sum(abs(g) * axis.length for g, axis in zip(upright, domain.mesh.axes, strict=True))
    gravity = (Gravity(density, upright, fall),) if any(upright) else ()
    return gravity, (partial(body_force, endless),) if forced else ()


def _viscosity(
    domain: Domain, own: Terms, fluids: FluidPair, friction: tuple[LineFriction, ...]
) -> tuple[ViscousStress, ...]:
    if fluids.viscosity == Blend(0, 0) and not friction:
        return ()
    parts = domain.ops, (strain := domain.strain()), fluids.viscosity, own.mixture(strain)
    return (WithLineFriction(*parts, *friction) if friction else ViscousStress(*parts),)


def _smagorinsky(domain: Domain, density: Blend) -> tuple[Smagorinsky, ...]:
    if domain.case.scheme.subgrid != "smagorinsky":
        return ()
    mesh, fields = domain.mesh, domain.fields
    uniform = mesh.uniform and not fields.refined
    cell = mesh.widest if uniform else fields.fixed(fields.cell_size, mesh.cells)
    return (Smagorinsky(domain.slipping, density, cell),)
