"""A whole case, as data."""

from __future__ import annotations

from typing import Any, Literal

from .base import AXES, Table
from .scalars import Scalar
from .shapes import Shape, Stl
from .sides import BoundaryTable, Patch, Side
from .solids import Solid
from .tables import (
    Beach,
    Fluids,
    ForcingTable,
    Gauge,
    MeshTable,
    Output,
    Parameters,
    Probe,
    Refine,
    Scheme,
    Solver,
    Time,
    Velocity,
)

#: Of each table that may be repeated, such as `[[shape]]`.
MOST_REPEATS = 1000


class Case(Table):
    """A checked, immutable case. Its attributes are the tables and keys of a case file."""

    version: Literal[1] = 1
    parameters: Parameters = Parameters()
    mesh: MeshTable
    refine: tuple[Refine, ...] = ()
    boundary: BoundaryTable = BoundaryTable()
    patch: tuple[Patch, ...] = ()
    fluids: Fluids = Fluids()
    scalar: tuple[Scalar, ...] = ()
    forcing: ForcingTable = ForcingTable()
    shape: tuple[Shape, ...] = ()
    solid: tuple[Solid, ...] = ()
    beach: tuple[Beach, ...] = ()
    velocity: Velocity = Velocity()
    scheme: Scheme = Scheme()
    solver: Solver = Solver()
    time: Time
    output: Output = Output()
    probe: tuple[Probe, ...] = ()
    gauge: tuple[Gauge, ...] = ()
    #: With parameters: the tables with their formulas, and as those came out.
    _written: tuple[dict[str, Any], dict[str, Any]] | None = None

    @property
    def dimensions(self) -> int:
        return len(self.mesh.cells)

    @property
    def interface_level(self) -> int:
        """The coarsest on which the interface may lie."""
        return self.mesh.interface_level or self.levels

    @property
    def levels(self) -> int:
        return self.mesh.levels or max((zone.level for zone in self.refine if zone), default=1)

    @property
    def sides(self) -> list[tuple[Side, Side]]:
        """The low and high side of each axis."""
        slip = BoundaryTable().x
        return [getattr(self.boundary, name) or slip for name in AXES[: self.dimensions]]

    def conditions(self, axis: int, end: int) -> list[Side]:
        """Those of one side, and then of each patch on it."""
        side = self.sides[axis][end]
        patches = (patch.on(side) for patch in self.patch if patch.place == (axis, end))
        return [side, *(x if side.crossed else x.in_wall() for x in patches)]

    @property
    def all_conditions(self) -> list[Side]:
        places = ((axis, end) for axis in range(self.dimensions) for end in (0, 1))
        return [condition for place in places for condition in self.conditions(*place)]

    @property
    def named_sides(self) -> list[str]:
        """The names of sides and patches. Several may share one."""
        parts: list[Side | Patch] = [*(side for pair in self.sides for side in pair), *self.patch]
        return list(dict.fromkeys(x.name for x in parts if x and x.name))

    @property
    def two_phase(self) -> bool:
        """Whether there is inside fluid, or some can come in."""
        return bool(self.shape) or any(
            x.fluid == "inside" or x.has_level for x in self.all_conditions
        )

    @property
    def gravity(self) -> tuple[float, ...]:
        return self.fluids.gravity or (0.0,) * self.dimensions

    @property
    def weighs(self) -> bool:
        """Whether gravity or shaking gives the fluids any weight."""
        return any(self.gravity) or bool(self.forcing.shake)

    @property
    def buoyant(self) -> bool:
        """Whether a scalar changes the fluid's weight."""
        return self.weighs and any(any(x.expansion) for x in self.scalar)

    @property
    def upward(self) -> tuple[int, int]:
        """The axis that is nearest to the vertical, and 1 or -1 as it points up or down."""
        axis = max(range(self.dimensions), key=lambda a: abs(self.gravity[a]))
        return axis, -1 if self.gravity[axis] > 0 else 1

    @property
    def parts(self) -> list[tuple[str, int, Stl]]:
        """The tables that name a file, each with its kind and its number."""
        items = (
            (name, n, x) for name in ("solid", "shape") for n, x in enumerate(getattr(self, name))
        )
        return [item for item in items if isinstance(item[2], Stl)]

    def tables(self) -> dict[str, Any]:
        """The case as nested dictionaries and lists, with its defaults filled in."""
        return self.model_dump(mode="json", exclude_none=True)

    def as_written(self) -> dict[str, Any]:
        """Only the keys that were given, and with their formulas."""
        given = self.model_dump(mode="json", exclude_unset=True)
        return self._written[0] if self._written and self._written[1] == given else given

    def keep_formulas(self, tables: dict[str, Any]) -> None:
        """So that it can be loaded again with other parameters."""
        self._written = tables, self.as_written()
