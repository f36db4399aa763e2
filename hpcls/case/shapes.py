"""The `[[shape]]` tables of a case."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from .base import AxisName, Components, FormulaText, Number, Point, Positive, Table, Whole, tidy

_OTHER_NAMES = {"ellipsoid": "ellipse", "circle": "sphere", "obj": "stl"}


class _Shape(Table):
    subtract: bool = Field(default=False, description="remove this shape from the others")
    velocity: Components | None = Field(
        default=None, description="the initial velocity of its fluid"
    )
    fillet: Positive | None = Field(
        default=None, description="join it to those before it with a neck of this radius"
    )


class Ellipse(_Shape):
    kind: Literal["ellipse"]
    center: Point
    semi_axes: tuple[Positive, ...]


class Sphere(_Shape):
    kind: Literal["sphere"]
    center: Point
    radius: Positive


class Drop(_Shape):
    """r = radius (1 + amplitude f), where f is cos(mode angle), or in space Legendre's P_mode."""

    kind: Literal["drop"]
    center: Point
    radius: Positive
    mode: Annotated[Whole, Field(le=100)] = 2
    amplitude: Annotated[Number, Field(gt=-1, lt=1)]
    axis: AxisName | None = None


class Box(_Shape):
    kind: Literal["box"]
    lower: Point
    upper: Point


class HalfSpace(_Shape):
    """The normal points out of the inside fluid."""

    kind: Literal["half-space"]
    point: Point
    normal: Point


class Cylinder(_Shape):
    kind: Literal["cylinder"]
    center: Point
    radius: Positive
    axis: AxisName
    length: Positive | None = None


class Wave(_Shape):
    """Inside where `axis` < level + amplitude cos(2π s / wavelength + phase).

    s is the first other coordinate.
    """

    kind: Literal["wave"]
    axis: AxisName = "y"
    level: Number = 0.0
    amplitude: Number
    wavelength: Positive
    phase: Number = 0.0


class Polygon(_Shape):
    """The points of a `file` are read with the case, and take its place."""

    kind: Literal["polygon"]
    points: Annotated[tuple[tuple[Number, Number], ...], Field(min_length=3, max_length=10_000)]
    file: None = None
    scale: Positive = Field(default=1.0, description="multiplies the points")
    offset: Point | None = Field(default=None, description="and then moves them")


class Formula(_Shape):
    kind: Literal["formula"]
    distance: FormulaText = Field(description="negative within; it need not be a true distance")


class Rotation(Table):
    """In degrees, about the origin."""

    axis: Annotated[Point, Field(min_length=3, max_length=3)] = (0.0, 0.0, 1.0)
    angle: Number


_Names = Annotated[
    tuple[str, ...],
    Field(min_length=1),
    BeforeValidator(lambda value: (value,) if isinstance(value, str) else value),
]


class Stl(_Shape):
    """A triangulated surface, from an STL or OBJ file."""

    kind: Literal["stl"]
    file: str
    parts: _Names | None = Field(default=None, description="its named solids or groups to take")
    scale: Positive = Field(default=1.0, description="multiplies the file's coordinates")
    rotate: Rotation | None = Field(default=None, description="and then turns them")
    offset: Point | None = Field(default=None, description="and then moves them")
    fluid_at: Point | None = Field(default=None, description="a point on the fluid's side")


def tidy_kind(table: Any) -> Any:
    if isinstance(table, dict) and isinstance(table.get("kind"), str):
        kind = tidy(table["kind"])
        return {**table, "kind": _OTHER_NAMES.get(kind, kind)}
    return table


AnyShape = Ellipse | Sphere | Drop | Box | HalfSpace | Cylinder | Wave | Polygon | Formula | Stl
Shape = Annotated[AnyShape, Field(discriminator="kind"), BeforeValidator(tidy_kind)]
