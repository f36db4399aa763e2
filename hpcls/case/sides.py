"""The sides of the box, and the patches on them."""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer, WrapValidator

from .base import (
    AXES,
    Components,
    Name,
    NonNegative,
    Number,
    NumberOrFormula,
    Point,
    Positive,
    Table,
    Tidy,
    Whole,
    both,
)
from .scalars import ScalarConditions

Angle = Annotated[Number, Field(ge=0, le=180)]
_Kind = Annotated[Literal["periodic", "slip", "no-slip", "inflow", "open", "waves"], Tidy]
_Theory = Annotated[Literal["auto", "stokes", "stream-function", "solitary"], Tidy]
#: The keys that suit each kind.
KEYS = {
    "periodic": (),
    "slip": ("contact_angle", "line_friction", "scalars"),
    "no-slip": ("contact_angle", "line_friction", "velocity", "slip_length", "scalars"),
    "inflow": ("velocity", "profile", "fluid", "flow_rate", "scalars"),
    "open": ("pressure", "fluid", "level", "scalars"),
    "waves": ("height", "period", "depth", "flow_rate", "theory", "spectrum", "seed", "scalars"),
}


def _one_or_two(value: Any, angle: Any) -> Any:
    if not isinstance(value, list | tuple):
        return angle(value)
    if len(value) != 2 or angle(value[0]) > angle(value[1]):
        raise ValueError(
            f"must be one angle, or [receding, advancing] with the smaller first: not {list(value)}"
        )
    return tuple(map(angle, value))


#: One angle, or the receding and the advancing one.
ContactAngle = Annotated[Angle, WrapValidator(_one_or_two), PlainSerializer(lambda value: value)]


def _cosines(contact_angle: Any) -> list[float]:
    """Exactly zero for a right angle."""
    return [
        math.sin(math.radians(90 - angle))
        for angle in both(90 if contact_angle is None else contact_angle)
    ]


def cosine(contact_angle: Any) -> float:
    """The mean of the receding and the advancing angle's."""
    return sum(_cosines(contact_angle)) / 2


def hysteresis(contact_angle: Any) -> float:
    """Half of their difference."""
    receding, advancing = _cosines(contact_angle)
    return (receding - advancing) / 2


class SideKeys(Table):
    contact_angle: ContactAngle | None = None
    line_friction: NonNegative | None = None
    velocity: Components | None = None
    slip_length: NonNegative | None = None
    profile: Annotated[Literal["uniform", "parabolic"], Tidy] | None = None
    fluid: Annotated[Literal["inside", "outside"], Tidy] | None = None
    pressure: Number | None = None
    flow_rate: NumberOrFormula | None = None
    height: NonNegative | None = None
    period: Positive | None = None
    depth: Positive | None = None
    level: Number | None = None
    theory: _Theory | None = None
    spectrum: Annotated[Literal["jonswap"], Tidy] | None = None
    seed: Whole | None = None
    scalars: ScalarConditions | None = None


class Side(SideKeys):
    kind: _Kind
    name: Name | None = None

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
        return self.kind == "no-slip" or self.driven

    @property
    def driven(self) -> bool:
        """Whether the velocity through it is given."""
        return self.kind in ("inflow", "waves")

    @property
    def free_level(self) -> bool:
        """Whether it takes the inside fluid at whatever level that stands."""
        return self.kind == "waves" or self.flow_rate is not None

    @property
    def has_level(self) -> bool:
        """Whether the inside fluid has a level there, free or held."""
        return self.free_level or self.level is not None

    @property
    def crossed(self) -> bool:
        """Whether fluid enters or leaves the box here."""
        return self.kind == "open" or self.driven

    def in_wall(self) -> Side:
        """A nozzle's mouth is its own fluid, which wets it. So an interface stays on its rim."""
        if self.kind != "inflow" or self.free_level:
            return self
        return self.model_copy(update={"contact_angle": 1 if self.fluid == "inside" else 179})


class Patch(SideKeys):
    side: Annotated[Literal["x-low", "x-high", "y-low", "y-high", "z-low", "z-high"], Tidy]
    center: Point | None = None
    radius: Positive | None = None
    lower: Point | None = None
    upper: Point | None = None
    kind: _Kind | None = None
    name: Name | None = None

    @property
    def place(self) -> tuple[int, int]:
        """Its side's axis, and 0 for the low end or 1 for the high one."""
        return AXES.index(self.side[0]), int(self.side.endswith("high"))

    def on(self, side: Side) -> Side:
        """Its condition. Unless it is of another kind, it only changes the keys that it states."""
        kept = side if self.kind in (None, side.kind) else Side(kind=self.kind)
        stated = {key: getattr(self, key) for key in SideKeys.model_fields}
        if kept.scalars and self.scalars:
            stated["scalars"] = type(self.scalars)(kept.scalars | self.scalars)
        return kept.model_copy(update={k: v for k, v in stated.items() if v is not None})


_Side = Annotated[Side, BeforeValidator(lambda v: {"kind": v} if isinstance(v, str) else v)]
Sides = Annotated[tuple[_Side, _Side], BeforeValidator(both)]
_SLIP = Side(kind="slip"), Side(kind="slip")


class BoundaryTable(Table):
    x: Sides = Field(
        default=_SLIP, description='"periodic", "slip", "no-slip", "open", or a [low, high] pair'
    )
    y: Sides = Field(default=_SLIP, description='or a table: {kind = "slip", contact_angle = 60}')
    z: Sides | None = None
