"""The scalars and the properties in a checkpoint: their datasets, and their part of its record."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from hpcls_kernels import Vector

from ..physics.properties import Properties
from ..stepping.medium import Medium, ScalarField

FLUIDS = "inside", "outside"


def datasets(medium: Medium, names: Sequence[str]) -> dict[str, Vector]:
    viscosity, tension, expansion = medium.properties
    found = {"properties/tension": tension, "properties/expansion": expansion}
    each = {f"scalars/{name}": x.values for name, x in zip(names, medium.scalars, strict=True)}
    for group, fields in (each | {"properties/viscosity": viscosity}).items():
        found |= {
            f"{group}/{fluid}": x for fluid, x in zip(FLUIDS[::-1], fields[::-1], strict=False)
        }
    return {name: x for name, x in found.items() if x is not None}


def record(medium: Medium, names: Sequence[str]) -> dict[str, Any]:
    numbers = (
        {key: y for key, y in x._asdict().items() if key != "values"} for x in medium.scalars
    )
    return {
        "scalars": dict(zip(names, numbers, strict=True)),
        "viscosities": len(medium.properties.viscosity),
        "limits": medium.limits,
    }


def restored(stored: dict[str, Any], read: Callable[[str], Any]) -> Medium:
    """`read` gives a dataset, or None if there is none."""

    def per_fluid(group: str, count: int) -> tuple[Any, ...]:
        return tuple(read(f"{group}/{fluid}") for fluid in FLUIDS[2 - count :])

    def scalar(name: str, numbers: dict[str, Any]) -> ScalarField:
        bounds, extremes = tuple(map(tuple, numbers["bounds"])), tuple(numbers["extremes"])
        field = ScalarField(per_fluid(f"scalars/{name}", len(bounds)), **numbers)
        return field._replace(bounds=bounds, extremes=extremes)

    properties = Properties(
        per_fluid("properties/viscosity", stored["viscosities"]),
        read("properties/tension"),
        read("properties/expansion"),
    )
    scalars = tuple(scalar(*item) for item in stored["scalars"].items())
    return Medium(scalars, properties, tuple(stored["limits"]))
