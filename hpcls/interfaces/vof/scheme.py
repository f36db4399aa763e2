"""The volume of fluid, as an `InterfaceScheme`.

Its force is the adjoint of the marker's transport, as the level set's is. But its potential is not
the derivative of an energy, so its budget closes only as well as the mesh allows.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from hpcls_kernels import Block, Vector, add_parts, dot, fused, ones_like, select

from ...geometry.operators.discretization import Discretization
from ...physics.band import NarrowBand
from ...physics.fluids import without_traces
from ...physics.interface import Interfaces, Measures
from ...physics.marangoni import along, into_viscous_fluid
from ...physics.model import Model
from ...physics.properties import CONSTANT, Properties
from ...physics.terms import Action, Flow, Forcing, Potential, State
from .curvature.self_force import Cancelling, CurvatureSelfForce, in_cells
from .geometry import Geometry
from .reconstruction import Reconstructed, Reconstruction

#: A cell with less than this of either fluid joins no two interfaces into one.
_SPECK = 1e-3


class SharpFields(NamedTuple):
    """The volume of fluid's `Auxiliary`."""

    band: NarrowBand
    max_dt: float
    potential: Potential | tuple[()]
    #: These are restricted to the band: Ψθ; and in each cell the interface's area, one of its
    #: points, and the inside fluid's first moment per volume. Places count from the cell's centre.
    face_value: Vector
    area: Vector
    place: Vector
    moment: Vector
    #: With a sponge: the area per volume, times each part of the normal squared.
    facing: Vector | None
    #: With a periodic axis: the force that `CurvatureSelfForce` puts on each cell.
    traction: Vector | None
    marangoni: Vector | None
    #: With that: the rest of A ∇σ, across the interface. It is no force, but moving that way costs.
    uphill: Vector | None
    properties: Properties
    on_halves: tuple[Vector, ...]  # see `Reconstructed`


@dataclass(frozen=True, eq=False)
class VolumeOfFluid:
    geometry: Geometry
    reconstruction: Reconstruction
    tension: float
    weight: tuple[float, ...]  # Δρ g, along the axes that have a top and a bottom
    wetted: Vector | None  # cos(angle) times the area of the walls, over the cells' volume
    self_force: CurvatureSelfForce | None

    #: An interface moves by a cell between two searches, and the band is another cell wide.
    reach = 3

    sharp = True

    @property
    def balanced(self) -> bool:
        return self.self_force is not None

    def core(self, ops: Discretization, marker: Vector) -> Vector:
        """The mixed cells; and where the interface runs along a face or through a corner, the full
        cell there. So drops that are two cells apart are told apart."""
        near_empty = ops.smooth @ select(marker - _SPECK, 0, 1)
        return select(marker - (1 - _SPECK), near_empty - 1e-9, marker - _SPECK)

    def auxiliary(
        self,
        model: Model,
        state: State,
        where: Interfaces | None,
        max_dt: float,
        properties: Properties = CONSTANT,
    ) -> SharpFields:
        marker, band = state.marker, model.band(state.marker, where.labels if where else 1)
        found, cancelling = self.reconstruction(band, marker), None
        if self.self_force and where:
            cancelling = _cancelling(self, band, found, properties, where.free)
        tension, *rest = _in_cells(self, model, band, marker, found, properties, cancelling)
        potential = _potential(self, model, band, marker, tension, rest[1])
        return SharpFields(
            band, max_dt, potential, found.face_value, *rest, properties, found.on_halves
        )  # type: ignore[call-arg]

    def flow(self, model: Model, state: State, fields: SharpFields, forcing: Forcing) -> Flow:
        ops, band, marker = model.ops, fields.band, state.marker
        phi = fields.potential.value if fields.potential else 0 * marker
        phi = sum((term.potential(ops, marker) for term in model.energies), phi)
        pure = select(ops.above @ marker - 0.5, 1, 0)
        face_value = model.face_value(state, band.on_mixed_faces(marker, fields.face_value, pure))
        return Flow(ops, model.fluids, *state, fields, forcing, band, phi, face_value)

    def marker_rate(self, model: Model, flow: Flow) -> Vector:
        """The marker moves by `transport` alone: an Euler step would leave its bounds."""
        return 0 * flow.marker

    def release(self, model: Model, flow: Flow) -> Vector:
        return model.ops.volume @ (flow.potential * swept_rate(flow))

    def measures(self, ops: Discretization, marker: Vector, fields: SharpFields) -> Measures:
        area, centre = fields.band.cells.total(fields.area), self.geometry.cells.centre
        surface, height = self.surface_energy(ops, marker, fields, fields.properties.tension), 0.0
        if any(self.weight):
            height = -fields.band.integral(add_parts(fields.moment * Block(self.weight)))
        if any(self.weight) and centre is not None:
            height -= dot(
                add_parts(marker * centre * Block(self.weight)), ops.volume @ ones_like(marker)
            )
        return Measures(surface, height, area)

    def surface_energy(
        self, ops: Discretization, marker: Vector, fields: SharpFields, tension: Vector | None
    ) -> float:
        local = Properties(tension=tension).by_tension
        wetted = 0 if self.wetted is None else dot(self.wetted, ops.volume @ local(marker))
        return self.tension * (fields.band.cells.total(local(fields.area)) - wetted)

    def crossing(self, inner: Vector, outer: Vector) -> Vector:
        """It is exact for an interface that lies across the way."""
        return inner + outer - 0.5

    def areas(self, ops: Discretization, marker: Vector, fields: SharpFields) -> Vector:
        return fields.band.cells.fill(fields.area)

    def film_area(self, ops: Discretization, marker: Vector, fields: SharpFields) -> float:
        """In the cells around which one of the fluids fills no cell by half."""
        mostly = ops.smooth @ select(marker - 0.5, 1, 0)
        return fields.band.cells.total(select(mostly * (1 - mostly) - 1e-9, 0, fields.area))


def swept_rate(flow: Flow) -> Vector:
    """dθ/dt in the band, in the limit of short steps."""
    ops = flow.ops
    return without_traces(flow.marker) * (ops.div @ flow.velocity) - ops.div @ flow.flux


@fused
def _cancelling(
    own: VolumeOfFluid,
    band: NarrowBand,
    found: Reconstructed,
    properties: Properties,
    free: tuple[Vector, ...],
) -> Cancelling:
    assert own.self_force
    (curvature, _, normal, area, inward, *_), tension = found.surface(), properties.tension
    pull = None if tension is None else along(normal, _slope(own, tension, area, normal))
    return own.self_force.cancelling(band, free, properties, curvature, area, inward, pull)


def _slope(own: VolumeOfFluid, tension: Vector, area: Vector, normal: Vector) -> Vector:
    """A ∇σ in each cell, over the typical σ."""
    return abs(add_parts(area * normal)) * (own.geometry.ops.cell_grad @ tension)


@fused
def _in_cells(
    own: VolumeOfFluid,
    model: Model,
    band: NarrowBand,
    marker: Vector,
    found: Reconstructed,
    properties: Properties,
    cancelling: Cancelling | None,
) -> tuple[Any, ...]:
    """σ κ, and the `SharpFields` from the area to `uphill`."""
    geometry, restrict, traction, marangoni, uphill = (
        own.geometry,
        band.cells.restrict,
        None,
        None,
        None,
    )
    curvature, place, normal, area, inward, moment, density = found.surface()
    curvature = properties.by_tension(curvature)
    if properties.tension is not None:
        slope = own.tension * _slope(own, properties.tension, area, normal)
        pull = along(normal, slope)
        force, uphill = (
            restrict(Block(geometry.ops.per_volume @ x for x in pull.parts)),
            restrict(slope - pull),
        )
        marangoni = into_viscous_fluid(model, band, marker, properties, force, 1)
    if cancelling:
        curvature = curvature - add_parts(in_cells(band, cancelling.slope) * inward)
        if any(geometry.ops.periodic):  # between walls the momentum is not kept anyway
            traction = restrict(
                -own.tension * in_cells(band, cancelling.traction) * add_parts(area * inward)
            )
    fields = own.tension * curvature, abs(add_parts(area * normal)), place, moment
    return (
        *map(restrict, fields),
        restrict(density * normal * normal) if model.sponge else None,
        traction,
        marangoni,
        uphill,
    )


@fused
def _potential(
    own: VolumeOfFluid,
    model: Model,
    band: NarrowBand,
    marker: Vector,
    tension: Vector,
    place: Vector,
) -> Potential | tuple[()]:
    """φ = σ κ - Δρ g · (the interface's place in the cell). The rest of gravity acts on ρ(Ψθ)."""
    if not (own.tension or any(own.weight)):
        return ()
    found = model.sponge(band, marker, tension) if model.sponge else Potential(tension)
    phi = found.value - add_parts(place * Block(own.weight))
    return found._replace(value=band.cells.restrict(phi))


def traction_force(geometry: Geometry, flow: Flow) -> Action:
    fields = flow.auxiliary
    assert isinstance(fields, SharpFields)
    if fields.traction is None:
        return Action(0 * flow.velocity)
    force = geometry.stencils.to_faces @ select(flow.band.labels, fields.traction, 0)
    return Action(flow.band.all_faces.fill(flow.ops.open @ force))
