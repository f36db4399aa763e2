"""All that the equations know of the way in which an interface is captured."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from hpcls_kernels import Vector

from ..geometry.operators.discretization import Discretization
from .properties import CONSTANT, Properties
from .terms import Auxiliary, Flow, Forcing, State

if TYPE_CHECKING:
    from .model import Model


class Interfaces(NamedTuple):
    labels: Vector  # in cells: the number of the nearest interface, from 1
    #: Tables of the matrix that keeps the directions in which no wall holds an interface.
    free: tuple[Vector, ...]


class Measures(NamedTuple):
    """Of all the interfaces."""

    surface: float  # their energy, with that of wetting
    gravitational: float  # what they add to the energy of the cells' heights
    area: float


class InterfaceScheme(Protocol):
    """Its `fields` are the `Auxiliary` that it has made for the same marker."""

    @property
    def balanced(self) -> bool:
        """Whether it cancels each interface's net force, and so must be told the `Interfaces`."""

    @property
    def sharp(self) -> bool:
        """Whether θ is a cell's share of fluid, and not the value of a profile."""

    @property
    def reach(self) -> int:
        """In cells: how far beyond its `core` an interface's fluid is told from another's."""

    def core(self, ops: Discretization, marker: Vector) -> Vector:
        """Positive in the cells whose connected parts are the interfaces."""

    def auxiliary(
        self,
        model: Model,
        state: State,
        where: Interfaces | None,
        max_dt: float,
        properties: Properties = CONSTANT,
    ) -> Auxiliary:
        """The band, the potential φ and the face value Ψθ."""

    def flow(self, model: Model, state: State, fields: Any, forcing: Forcing) -> Flow: ...

    def marker_rate(self, model: Model, flow: Any) -> Vector:
        """dθ/dt."""

    def release(self, model: Model, flow: Any) -> Vector:
        """In the cells of the band: the rate at which transport changes the marker's energies."""

    def measures(self, ops: Discretization, marker: Vector, fields: Any) -> Measures: ...

    def surface_energy(
        self, ops: Discretization, marker: Vector, fields: Any, tension: Vector
    ) -> float:
        """Its part that is in proportion to the `Properties.tension`, at this one."""

    def crossing(self, inner: Vector, outer: Vector) -> Vector:
        """The inside fluid's share of the way between the centres of two cells: from the markers of
        the one that is mostly inside, and of the other."""

    def areas(self, ops: Discretization, marker: Vector, fields: Any) -> Vector:
        """Of the interface in each cell."""

    def film_area(self, ops: Discretization, marker: Vector, fields: Any) -> float:
        """Of the interfaces that are too near another one to be right."""
