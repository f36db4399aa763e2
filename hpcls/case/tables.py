"""The tables of a case, other than its shapes and sides. `hpcls init` prints the descriptions."""

from __future__ import annotations

import contextlib
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationInfo,
    WrapValidator,
    model_validator,
)

from .base import (
    AxisName,
    Components,
    Count,
    Name,
    NonNegative,
    Number,
    NumberOrLaw,
    Point,
    Positive,
    Table,
    Tidy,
    Whole,
    both,
    number,
    tidy,
)

#: The default of `mesh.detail`.
DETAIL = 0.005
Level = Annotated[Count, Field(le=12)]


class Parameters(Table):
    """Their values, by name."""

    model_config = ConfigDict(extra="allow")


class Spacing(Table):
    """A stretched axis: a zone of the finest cells, or every node."""

    refine: tuple[Number, Number] | None = None
    growth: Annotated[Number, Field(gt=1, le=2)] = 1.1
    nodes: Point | None = None


class MeshTable(Table):
    cells: tuple[Count, ...] = Field(description="three entries make it 3D")
    lower: Point = Field(description="the box's lowest corner")
    upper: Point = Field(description="its highest corner")
    axisymmetric: bool = Field(
        default=False, description="x is the radius, and y runs along the axis"
    )
    x: Spacing | None = Field(
        default=None, description="stretching", examples=[{"refine": [0.0, 0.5], "growth": 1.1}]
    )
    y: Spacing | None = None
    z: Spacing | None = None
    follow: tuple[AxisName, ...] | None = Field(
        default=None, description="move with the inside fluid along these axes", examples=[["y"]]
    )
    levels: Level | None = Field(
        default=None, description="refine where it is needed, halving `cells` on each", examples=[3]
    )
    interface_level: Level | None = Field(
        default=None,
        description="with vof: the interface's level where it is neither curved nor thin",
        examples=[2],
    )
    detail: Positive | None = Field(
        default=None,
        description="with levels: the velocity's largest second difference, over its range",
        examples=[DETAIL],
    )


class Refine(Table):
    """A zone that keeps at least this level. The coarsest is 1."""

    lower: Point
    upper: Point
    level: Level


class Fluids(Table):
    density: Annotated[tuple[Positive, Positive], BeforeValidator(both)] = Field(
        default=(1.0, 1.0), description="[inside, outside]; inside is within the shapes"
    )
    viscosity: Annotated[tuple[NumberOrLaw, NumberOrLaw], BeforeValidator(both)] = Field(
        default=(0.0, 0.0), description="dynamic; or formulas of the scalars and shear_rate"
    )
    surface_tension: NumberOrLaw = Field(
        default=0.0, description="energy per area; or a formula of the scalars"
    )
    gravity: Point | None = Field(default=None, description="acceleration", examples=[[0.0, -9.81]])

    @property
    def formulas(self) -> dict[str, str]:
        """Those of the properties that vary, by their keys."""
        given = {f"fluids.viscosity[{n}]": x for n, x in enumerate(self.viscosity)}
        given["fluids.surface_tension"] = self.surface_tension
        return {key: x for key, x in given.items() if isinstance(x, str)}


class Shake(Table):
    """Adds acceleration × cos(2π frequency t + phase) to gravity."""

    acceleration: Point
    frequency: Positive
    phase: Number = 0.0


def _balanced_or_vector(value: Any, validate: Any) -> Any:
    if not isinstance(value, str):
        return validate(value)
    if tidy(value) != "balanced":
        raise ValueError(f'must be a vector or "balanced", not {value!r}')
    return "balanced"


_Gradient = Annotated[
    Point, WrapValidator(_balanced_or_vector), PlainSerializer(lambda value: value)
]


class ForcingTable(Table):
    pressure_gradient: _Gradient | None = Field(
        default=None,
        description='the mean along periodic axes, or "balanced"',
        examples=[[-1.0, 0.0]],
    )
    shake: Shake | None = Field(
        default=None,
        description="joins gravity",
        examples=[{"acceleration": [0.0, 1.0], "frequency": 2.0}],
    )


class Beach(Table):
    """A zone that absorbs waves."""

    lower: Point
    upper: Point
    rate: Positive | None = Field(default=None, description="of damping, at its far end")


class Probe(Table):
    name: Name
    at: Point


class Gauge(Table):
    name: Name
    at: Point
    axis: AxisName = "y"


class Velocity(Table):
    kind: Annotated[Literal["uniform", "rotation", "taylor-green", "vortex"], Tidy] = Field(
        default="uniform", description='or "rotation", "taylor-green", "vortex"'
    )
    value: Components | None = Field(
        default=None, description="numbers, or formulas", examples=[[1.0, 0.0]]
    )
    amplitude: Number = Field(
        default=1.0, description="the peak speed; for a rotation the angular one"
    )
    prescribed: bool = Field(
        default=False, description="keep this velocity, and only carry the marker"
    )
    reversal: Positive | None = Field(
        default=None,
        description="multiply a prescribed velocity by cos(pi t / reversal)",
        examples=[2.0],
    )


class Scheme(Table):
    interface: Annotated[Literal["level-set", "vof"], Tidy] = Field(
        default="level-set",
        description='"level-set" is diffuse; "vof" is sharp, for a gas and a liquid',
    )
    limiter: Annotated[str, Tidy] = Field(
        default="koren", description='or "superbee", "van-leer", "minmod", "upwind"'
    )
    curvature: Annotated[Literal["energy-preserving", "midpoint"], Tidy] = Field(
        default="energy-preserving", description='or "midpoint", which gains energy'
    )
    sharpening: Annotated[NonNegative, Field(le=4)] = Field(
        default=2.0, description="energy-neutral; 0 turns it off"
    )
    recompression_steps: Annotated[Whole, Field(le=1000)] = Field(
        default=0, description="Olsson and Kreiss's, per step"
    )
    thickness: Annotated[Number, Field(ge=0.2, le=10)] = Field(
        default=0.4, description="epsilon over the cell size; 1 by default if sharpening is off"
    )
    integrator: Annotated[Literal["rk3", "ab2", "rk3-exact"], Tidy] = Field(
        default="rk3", description='or "ab2", "rk3-exact"'
    )
    subgrid: Annotated[Literal["surface", "none", "smagorinsky"], Tidy] = Field(
        default="surface",
        description='eddies in the gas at a rough surface; or "none", or "smagorinsky" everywhere',
    )

    @property
    def sharp(self) -> bool:
        return self.interface == "vof"

    @property
    def profile_thickness(self) -> float:
        """ε over the cell size. A sharp interface has none."""
        return self.thickness * (not self.sharp)

    @model_validator(mode="before")
    @classmethod
    def _thicker_without_sharpening(cls, table: Any, info: ValidationInfo) -> Any:
        """Only sharpening can keep a thin profile smooth."""
        with contextlib.suppress(KeyError, TypeError, ValueError):  # the key's own check says why
            if number(table["sharpening"], info) == 0:
                return {"thickness": 1.0} | table
        return table


class Solver(Table):
    pressure: Annotated[Literal["auto", "multigrid", "fft", "ksp"], Tidy] = Field(
        default="auto", description='or "multigrid", "fft", "ksp"'
    )
    tolerance: Annotated[Number, Field(ge=1e-14, le=1e-3)] = Field(
        default=1e-5, description="on divergence times cell size, over speed"
    )
    max_iterations: Count = Field(default=500, description="a solve that needs more is an error")


class Time(Table):
    end: Positive = Field(description="simulated time")
    dt: Positive | None = Field(
        default=None, description="from the stability limits if absent", examples=[1e-3]
    )
    safety: Annotated[Number, Field(ge=1e-6, le=2)] = Field(
        default=1.0, description="scales the chosen step"
    )
    max_steps: Whole | None = Field(
        default=None, description="reaching it counts as finished", examples=[100]
    )


class Output(Table):
    fields_every: Positive | None = Field(
        default=None, description="simulated time between snapshots", examples=[0.1]
    )
    checkpoint_every: Positive | None = Field(
        default=None, description="and between checkpoints", examples=[1.0]
    )
    drops_every: Positive | None = Field(
        default=None, description="and between counts of the drops", examples=[0.1]
    )
    figures: bool = Field(
        default=True, description="draw the energy and the last fields at the end"
    )
