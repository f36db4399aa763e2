"""The `[[solid]]` tables of a case: a shape, and the kind of wall that it has."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from . import shapes
from .base import Name, NonNegative, Positive, Table, Tidy
from .scalars import ScalarConditions
from .sides import ContactAngle


class Wall(Table):
    name: Name | None = None
    wall: Annotated[Literal["no-slip", "slip"], Tidy] | None = None
    contact_angle: ContactAngle | None = None
    line_friction: NonNegative | None = None
    slip_length: NonNegative | None = None
    scalars: ScalarConditions | None = None

    @property
    def stated(self) -> bool:
        return any(getattr(self, key) is not None for key in Wall.model_fields)


class Stl(Wall, shapes.Stl):
    pass


class Formula(Wall, shapes.Formula):
    pass


class Function(Wall):
    """Its distance comes from Python, under its name."""

    kind: Literal["function"]
    name: Name
    subtract: bool = False
    fillet: Positive | None = None


class Ellipse(Wall, shapes.Ellipse):
    pass


class Sphere(Wall, shapes.Sphere):
    pass


class Drop(Wall, shapes.Drop):
    pass


class Box(Wall, shapes.Box):
    pass


class HalfSpace(Wall, shapes.HalfSpace):
    pass


class Cylinder(Wall, shapes.Cylinder):
    pass


class Wave(Wall, shapes.Wave):
    pass


class Polygon(Wall, shapes.Polygon):
    pass


AnySolid = (
    Ellipse | Sphere | Drop | Box | HalfSpace | Cylinder | Wave | Polygon | Formula | Stl | Function
)
Solid = Annotated[AnySolid, Field(discriminator="kind"), BeforeValidator(shapes.tidy_kind)]
