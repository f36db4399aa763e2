"""The `[[scalar]]` tables of a case, and what a wall or a side gives to a scalar."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from .base import NonNegative, Number, NumberOrFormula, Positive, Table, both
from .formulas import RESERVED, SHEAR_RATE

#: A run's fields, columns and figures have these already.
OUTPUT_NAMES = (
    *("marker", "pressure", "velocity", "solid", "level", "volume", "speed", "vorticity", "height"),
    *("points", "connectivity", "offsets", "types", "TimeValue"),
)


def _scalar_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z]\w{0,31}", name, re.ASCII):
        raise ValueError(
            f"must be a letter, and then up to 31 letters, digits or _: not {name!r:.40}"
        )
    if name in (*RESERVED, SHEAR_RATE, *OUTPUT_NAMES):
        raise ValueError(f"{name} has its own meaning in formulas or in the output: choose another")
    return name


#: For the inside fluid and the outside one.
Values = Annotated[tuple[NumberOrFormula, NumberOrFormula], BeforeValidator(both)]


class Scalar(Table):
    name: Annotated[str, AfterValidator(_scalar_name)] = Field(
        description="for formulas, and in the output"
    )
    conductivity: Annotated[tuple[NonNegative, NonNegative], BeforeValidator(both)] = Field(
        default=(0.0, 0.0), description="[inside, outside]; with no capacity, a diffusivity"
    )
    capacity: Annotated[tuple[Positive, Positive], BeforeValidator(both)] = Field(
        default=(1.0, 1.0), description="per volume: for heat, density times specific heat"
    )
    initial: Values = Field(default=(0.0, 0.0), description="numbers, or formulas")
    partition: Positive = Field(
        default=1.0, description="inside over outside, across the interface (Henry's law)"
    )
    expansion: Annotated[tuple[Number, Number], BeforeValidator(both)] = Field(
        default=(0.0, 0.0), description="weight is of density (1 - expansion (value - reference))"
    )
    reference: Number = 0.0


class ScalarCondition(Table):
    """A value, or a flux per area that counts inwards."""

    value: Values | None = None
    flux: Values | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_value(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | cls) else {"value": given}

    @model_validator(mode="after")
    def _one_of_two(self) -> ScalarCondition:
        if (self.value is None) == (self.flux is None):
            raise ValueError("needs either a value, as in T = 300, or a flux: T = {flux = 100}")
        return self

    @property
    def given(self) -> tuple[float | str, float | str]:
        found = self.value or self.flux
        assert found
        return found


class _Conditions(dict[str, ScalarCondition]):
    """Tables are compared and hashed by their values."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


#: By the scalars' names.
ScalarConditions = Annotated[dict[str, ScalarCondition], AfterValidator(_Conditions)]
