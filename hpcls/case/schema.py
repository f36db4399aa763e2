"""A whole case, as data."""

from __future__ import annotations

from typing import Any, Literal

from pydantic import Field

from .base import AXES, Table
from .shapes import Shape
from .tables import Boundary, Fluids, MeshTable, Output, Scheme, Side, Solver, Time, Velocity

MAX_SHAPES = 1000


class Case(Table):
    """A checked, immutable case. Its attributes are the tables and keys of a case file."""

    version: Literal[1] = 1
    mesh: MeshTable
    boundary: Boundary = Boundary()
    fluids: Fluids = Fluids()
    shape: tuple[Shape, ...] = Field(default=(), max_length=MAX_SHAPES)
    velocity: Velocity = Velocity()
    scheme: Scheme = Scheme()
    solver: Solver = Solver()
    time: Time
    output: Output = Output()

    @property
    def dimensions(self) -> int:
        return len(self.mesh.cells)

    @property
    def sides(self) -> list[tuple[Side, Side]]:
        """The low and high side of each axis."""
        slip = Boundary().x
        return [getattr(self.boundary, name) or slip for name in AXES[: self.dimensions]]

    @property
    def gravity(self) -> tuple[float, ...]:
        return self.fluids.gravity or (0.0,) * self.dimensions

    def tables(self) -> dict[str, Any]:
        """The case as nested dictionaries and lists, with its defaults filled in."""
        return self.model_dump(mode="json", exclude_none=True)
