"""Meshes that change between steps: refinement, and following a drop."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

from ..case.schema import Case
from ..geometry.domain import Domain
from ..geometry.frame import Frame
from ..scalars.scalar import Scalar
from ..stepping.medium import ScalarField
from ..stepping.stepper import Stepper

if TYPE_CHECKING:
    from .regridding import Levels


class Adaptable(Protocol):
    """What their tasks need of a computation."""

    case: Case

    @property
    def domain(self) -> Domain: ...
    @property
    def stepper(self) -> Stepper: ...
    @property
    def frame(self) -> Frame: ...
    @property
    def levels(self) -> Levels | None: ...
    @property
    def scalars(self) -> list[tuple[Scalar, ScalarField]]: ...
    def regridded(self) -> None: ...
