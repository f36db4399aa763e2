"""Measurements of a state, all taken from its fields."""

from __future__ import annotations

from typing import NamedTuple

from hpcls_kernels import Block, Vector, dot, fused, largest, ones_like, select, total

from .extent import reaches, wet_share
from .model import Model
from .properties import CONSTANT, Properties
from .terms import Auxiliary, State

#: For a periodic axis a place and the period: what lies below the place counts as being one period
#: further on, so that no drop is cut. Another axis has neither.
PeriodicCut = tuple[float, ...]


class Energies(NamedTuple):
    kinetic: float
    surface: float
    gravitational: float
    custom: float


class Integrals(NamedTuple):
    """The tuples have an entry per axis."""

    energies: Energies
    volume: float
    area: float
    moment: tuple[float, ...]
    flux: tuple[float, ...]
    momentum: tuple[float, ...]
    marker_min: float
    marker_max: float
    lowest: tuple[float, ...]
    highest: tuple[float, ...]
    wetted_area: float


class StabilityRates(NamedTuple):
    """How fast things change: the largest values over the mesh."""

    speed: float  # of a velocity component
    courant: float  # the share of a cell's volume that leaves it in unit time
    viscous: float  # the rate at which viscosity alone would stop one face
    divergence: float
    subgrid: float = 0.0  # as `viscous`
    #: The greatest tension and the least viscosity, over their typical values.
    tension: float = 1.0
    viscosity: float = 1.0
    buoyancy: float = 0.0  # the range of the acceleration that the scalars cause
    conduction: float = 0.0  # no rate, but the step that follows the scalars


class CapillaryExchange(NamedTuple):
    """The two sides of the capillary exchange, as powers. They should cancel.

    The surface's includes the height that the flux J gains, and the kinetic one the heat of it.
    """

    kinetic_rate: float = 0.0
    surface_rate: float = 0.0


@fused
def energies(model: Model, state: State, fields: Auxiliary | None = None) -> Energies:
    ops, (marker, velocity) = model.ops, state
    kinetic = 0.5 * dot(velocity, ops.face_volume @ (model.face_density(marker) * velocity))
    surface, within_cells, _ = model.interface.measures(ops, marker, fields)
    height = sum((x.energy(ops, marker) for x in model.gravity), within_cells)
    custom = sum((x.energy(ops, marker) for x in model.energies), 0.0)
    return Energies(kinetic, surface, height, custom)


def _places(model: Model, marker: Vector, seams: tuple[PeriodicCut, ...]) -> Vector:
    positions = zip((model.ops.positions @ ones_like(marker)).parts, seams, strict=True)
    return Block(x + select(seam[0] - x, seam[1], 0) if seam else x for x, seam in positions)


def integrals(
    model: Model, state: State, fields: Auxiliary, seams: tuple[PeriodicCut, ...]
) -> Integrals:
    ops, (marker, velocity) = model.ops, state
    flow, places = ops.face_volume @ velocity, _places(model, marker, seams)
    band, sharp = fields.band, model.interface.sharp
    down, up = reaches(band, marker, places, sharp) if band else (Block(()),) * 2
    return Integrals(
        energies(model, state, fields),
        total(ops.volume @ marker),
        model.interface.measures(ops, marker, fields).area,
        tuple(dot(x, ops.volume @ marker) for x in places.parts),
        tuple(map(total, (flow * (ops.volume_mean @ marker)).parts)),
        tuple(map(total, (flow * model.face_density(marker)).parts)),
        -largest(-marker),
        largest(marker),
        tuple(-largest(x) for x in down.parts),
        tuple(map(largest, up.parts)),
        0.0 if model.walls is None else dot(model.walls, ops.volume @ wet_share(marker)),
    )


@fused
def stability_rates(
    model: Model, state: State, carrier: Vector | None = None, properties: Properties = CONSTANT
) -> StabilityRates:
    """The `carrier` is the velocity that will move the fluid, if that is not the state's own."""
    ops, (marker, velocity) = model.ops, state

    def rate(stiffness: Vector) -> float:
        return largest(ops.free @ stiffness / model.face_density(marker))

    viscous = sum((rate(x.stiffness(marker, properties)) for x in model.viscosity), 0.0)
    subgrid = sum((rate(x.stiffness(*state)) for x in model.subgrid), 0.0)
    carrier = velocity if carrier is None else carrier
    courant, divergence = largest(ops.courant @ abs(carrier)), largest(abs(ops.div @ carrier))
    return StabilityRates(largest(abs(velocity)), courant, viscous, divergence, subgrid)


def exchange(model: Model, state: State, fields: Auxiliary) -> CapillaryExchange:
    if not model.capillary:
        return CapillaryExchange()
    ops, flow = model.ops, model.flow(state, fields)
    force, budget = flow.action(model.capillary)
    kinetic = flow.band.all_faces.total(ops.face_volume @ (flow.velocity * force)) + budget.lost
    return CapillaryExchange(kinetic, flow.band.cells.total(model.interface.release(model, flow)))
