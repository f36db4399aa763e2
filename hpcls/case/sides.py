"""The sides of the box, and the patches on them."""

from __future__ import annotations

import math
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from .base import AXES, NonNegative, Number, Point, Positive, Table, Tidy, both

Angle = Annotated[Number, Field(gt=0, lt=180)]
_Kind = Annotated[Literal["periodic", "slip", "no-slip", "inflow", "open"], Tidy]
#: The keys that suit each kind.
KEYS = {
    "periodic": (),
    "slip": ("contact_angle",),
    "no-slip": ("contact_angle", "velocity", "slip_length"),
    "inflow": ("velocity", "profile", "fluid"),
    "open": ("pressure", "fluid"),
}


def cosine(contact_angle: float | None) -> float:
    """Exactly zero for a right angle."""
    return math.sin(math.radians(90 - (contact_angle or 90)))


class SideKeys(Table):
    contact_angle: Angle | None = None
    velocity: Point | None = None
    slip_length: NonNegative | None = None
    profile: Annotated[Literal["uniform", "parabolic"], Tidy] | None = None
    fluid: Annotated[Literal["inside", "outside"], Tidy] | None = None
    pressure: Number | None = None


class Side(SideKeys):
    kind: _Kind

    @property
    def periodic(self) -> bool:
        return self.kind == "periodic"

    @property
    def cosine(self) -> float:
        """Of the contact angle."""
        return cosine(self.contact_angle)

    @property
    def sticks(self) -> bool:
        """Whether the fluid beside it takes its velocity."""
        return self.kind in ("no-slip", "inflow")

    @property
    def crossed(self) -> bool:
        """Whether fluid enters or leaves the box here."""
        return self.kind in ("inflow", "open")

    def in_wall(self) -> Side:
        """A nozzle's mouth is its own fluid, which wets it. So an interface stays on its rim."""
        if self.kind != "inflow":
            return self
        return self.model_copy(update={"contact_angle": 1 if self.fluid == "inside" else 179})


class Patch(SideKeys):
    side: Annotated[Literal["x-low", "x-high", "y-low", "y-high", "z-low", "z-high"], Tidy]
    center: Point | None = None
    radius: Positive | None = None
    lower: Point | None = None
    upper: Point | None = None
    kind: _Kind | None = None

    @property
    def place(self) -> tuple[int, int]:
        """Its side's axis, and 0 for the low end or 1 for the high one."""
        return AXES.index(self.side[0]), int(self.side.endswith("high"))

    def on(self, side: Side) -> Side:
        """Its condition. Unless it is of another kind, it only changes the keys that it states."""
        kept = side if self.kind in (None, side.kind) else Side(kind=self.kind)
        stated = {key: getattr(self, key) for key in SideKeys.model_fields}
        return kept.model_copy(update={k: v for k, v in stated.items() if v is not None})


_Side = Annotated[Side, BeforeValidator(lambda v: {"kind": v} if isinstance(v, str) else v)]
Sides = Annotated[tuple[_Side, _Side], BeforeValidator(both)]
_SLIP = Side(kind="slip"), Side(kind="slip")


class Boundary(Table):
    x: Sides = Field(
        default=_SLIP, description='"periodic", "slip", "no-slip", "open", or a [low, high] pair'
    )
    y: Sides = Field(default=_SLIP, description='or a table: {kind = "slip", contact_angle = 60}')
    z: Sides | None = None
