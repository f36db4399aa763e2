"""What the level set's own terms are given."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

from hpcls_kernels import Vector

from ...physics.band import NarrowBand
from ...physics.properties import CONSTANT, Properties
from ...physics.terms import Action, Flow, Force, Potential
from .profile import Profile


class DiffuseFields(NamedTuple):
    """The level set's `Auxiliary`."""

    band: NarrowBand | None = None
    max_dt: float = 0.0
    #: These three are restricted to the band: the free energy's `derivative`, Ψθ and J.
    potential: Potential | tuple[()] = ()
    face_value: Vector | None = None
    regularising: Vector | None = None
    dilatation: tuple[float, float] = (0.0, 0.0)
    corrections: tuple[Correction, ...] = ()
    properties: Properties = CONSTANT
    marangoni: Vector | None = None


@dataclass(frozen=True, eq=False)
class DiffuseFlow(Flow):
    auxiliary: DiffuseFields
    profile: Profile
    slope: Vector  # on mixed faces: the energy that a unit flux of marker adds, height's too
    regularising: Vector | None = None  # J: the marker's flux besides u Ψθ

    @property
    def normal(self) -> Vector:
        return self.profile.normal(self.ops, self.marker)

    @property
    def flux(self) -> Vector:
        return super().flux if self.regularising is None else super().flux + self.regularising

    @property
    def expansion(self) -> float:
        return self.auxiliary.dilatation[1]

    @property
    def max_dt(self) -> float:
        """The longest Euler step that a term must be stable for."""
        return self.auxiliary.max_dt

    def action(self, forces: Iterable[Force]) -> Action:
        """With the corrections of its interfaces."""
        return super().action([*forces, *self.auxiliary.corrections])


#: Ψθ, on mixed faces.
Advection = Callable[[DiffuseFlow], Vector]


class RegularisingFlux(Protocol):
    """A flux of marker besides u Ψθ."""

    repaid: ClassVar[bool]  # whether it is a force too, which does the work that it releases

    def prepare(self, flow: DiffuseFlow) -> Any:
        """What it needs of ∇u, in the band."""

    def flux(self, flow: DiffuseFlow, prepared: Any) -> Vector: ...


class Correction(Protocol):
    """A force and a flux of marker that follow from sums over each interface."""

    def __call__(self, flow: DiffuseFlow) -> Action: ...

    def flux(self, flow: DiffuseFlow) -> Vector: ...
