"""A case on the vectors of one `Fields`: its domain, its model and its initial state."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from hpcls_kernels import Vector

from .assembly.continuation import Origin
from .assembly.initial import GivenField, initial_state, marker_of
from .assembly.model import build_model
from .assembly.schedule import ForcingSchedule
from .assembly.stepper import build_stepper
from .case.schema import Case
from .geometry.boundaries.side_velocities import Inflow
from .geometry.domain import build_domain
from .geometry.fields import Fields, Sampler
from .geometry.frame import in_frame
from .geometry.mesh import Mesh
from .geometry.solids.bodies import Bodies, Functions
from .inputs import checks
from .inputs.passages import check_passages
from .interfaces import scheme_of
from .physics.added_forces import ForceTerm
from .physics.energies import EnergyTerm
from .physics.terms import State
from .properties.build import build_materials
from .scalars.scalar import Scalar
from .stepping.medium import PerFluid
from .stepping.stepper import Stepper


class Additions(NamedTuple):
    """What a script adds to a case. See `Simulation`."""

    distance: GivenField | None = None
    velocity: Sequence[GivenField] | None = None
    energies: Sequence[EnergyTerm] = ()
    inflow: Inflow | None = None
    solids: Functions | None = None
    forces: Sequence[ForceTerm] = ()
    origin: Origin | None = None

    @property
    def start_time(self) -> float:
        return self.origin.time if self.origin else 0.0

    def marker(self, case: Case, mesh: Mesh, bodies: Bodies | None) -> Sampler | None:
        """At the start, if it has any inside fluid."""
        if self.origin:
            return self.origin.marker(case, mesh, bodies)
        shaped = case.shape or self.distance is not None
        return marker_of(case, mesh, bodies, case.shape, self.distance) if shaped else None


class Setup:
    def __init__(self, case: Case, added: Additions, fields: Fields) -> None:
        self._case, self._added = case, added
        self.domain = build_domain(in_frame(case), fields, added.solids)
        two_phase = case.two_phase or added.distance is not None
        self.model = build_model(self.domain, two_phase, added.energies, added.forces)
        self.materials = build_materials(self.domain, self.model, scheme_of(case, two_phase).LEAD)

    @property
    def scalars(self) -> tuple[Scalar, ...]:
        return self.materials.laws.scalars if self.materials else ()

    def given_scalars(self) -> list[PerFluid | None]:
        """Those that an earlier run has left."""
        origin, two_phase = self._added.origin, self.model.two_phase
        return [
            origin.scalar(self.domain, x.name, two_phase) if origin else None for x in self.scalars
        ]

    def forcing(self, frame: tuple[float, ...] = ()) -> ForcingSchedule:
        schedule = ForcingSchedule(self.domain, self.model, self._added.inflow, frame)
        if self._case.mesh.follow:
            origin = self._added.origin
            offset = origin.offset.tolist() if origin else [0.0] * self._case.dimensions
            schedule.moved(offset, self._added.start_time)
        return schedule

    def stepper(self, forcing: ForcingSchedule) -> Stepper:
        """With no state yet."""
        return build_stepper(self.domain, self.model, self.materials, forcing)

    def given_state(self) -> State:
        return initial_state(self.domain, self.model, self._added.distance, self._added.velocity)

    def with_inflow(self, state: State, inflow: Vector | None) -> State:
        if inflow is None:
            return state
        return state._replace(velocity=state.velocity + self.domain.ops.passable @ inflow)

    def initial_state(self, forcing: ForcingSchedule) -> tuple[State, bool]:
        """With the inflow; and whether it is at rest."""
        origin, time = self._added.origin, self._added.start_time
        state = origin.state(self.domain) if origin else self.given_state()
        if origin and self._case.velocity.prescribed:
            state = state._replace(velocity=self.given_state().velocity)
        if forcing.sides and (inflow := forcing.sides.initial(state.marker, time)) is not None:
            check_passages(self.domain, inflow)
            return self.with_inflow(state, inflow), False
        moving = origin or self._added.velocity is not None or checks.starts_moving(self._case)
        return state, not moving
