"""The building blocks of a case's tables."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationInfo,
    WrapValidator,
)

from .formulas import VARIABLES, constant, free_names, parse, parse_law, with_values

AXES = "xyz"


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def tidy(value: Any) -> Any:
    """A choice in its usual spelling: `No_Slip` is `no-slip`."""
    return value.strip().lower().replace("_", "-") if isinstance(value, str) else value


def number(value: Any, info: ValidationInfo) -> Any:
    """Text is a formula of the parameters, which are the validation's context."""
    if isinstance(value, str):
        value = constant(value, info.context or {})
    if isinstance(value, bool | np.bool_) or not isinstance(
        value, int | float | np.integer | np.floating
    ):
        raise ValueError(f"must be a number, not {value!r}")
    value = value.item() if isinstance(value, np.generic) else value
    if 1e100 < abs(value) < np.inf:
        raise ValueError("is too large: the limit is 1e100")
    return value


def _whole(value: Any, info: ValidationInfo) -> Any:
    """A formula may miss a whole number by round-off."""
    found = number(value, info)
    if isinstance(value, str) and abs(found - round(found)) > 1e-9 * abs(found):
        raise ValueError(
            f"must be whole, but the formula {value[:60]!r} gives {found:g}: use floor or ceil"
        )
    return round(found) if isinstance(value, str) else found


def both(value: Any) -> Any:
    """One value stands for a pair of equal ones."""
    if isinstance(value, list | tuple) and len(value) != 2:
        raise ValueError(f"needs one value or a pair, not {len(value)} values")
    return value if isinstance(value, list | tuple) else (value, value)


def _name(name: str) -> str:
    if "\ufffd" in name:
        raise ValueError("has a letter that could not be read: save the file as UTF-8")
    if not (0 < len(name) <= 64 and name.isprintable() and name == name.strip()):
        raise ValueError(f"must be 1 to 64 printable characters, and no outer space: not {name!r}")
    return name


def _formula(text: str, info: ValidationInfo) -> str:
    parse(text := with_values(text, info.context or {}))
    return text


def _number_or_formula(value: Any, _: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str) and (parse(text := _formula(value, info)).variables or text == value):
        return text
    if not np.isfinite(found := float(number(value, info))):
        raise ValueError(f"must be a finite number, not {value!r}")
    return found


def _number_or_law(value: Any, as_number: Any, info: ValidationInfo) -> Any:
    """Whether its names are those of scalars is checked with the whole case."""
    if isinstance(value, str):
        parameters = info.context or {}
        text = with_values(value, parameters, {*VARIABLES, *free_names(value) - set(parameters)})
        if parse_law(text).variables:
            return text
    return as_number(value)


Tidy = BeforeValidator(tidy)
Number = Annotated[float, BeforeValidator(number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(number)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(number)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(_whole)]
Count = Annotated[int, Field(ge=1, le=1 << 20), BeforeValidator(_whole)]
Point = tuple[Number, ...]
FormulaText = Annotated[str, AfterValidator(_formula)]
NumberOrFormula = Annotated[float | str, WrapValidator(_number_or_formula)]
if TYPE_CHECKING:
    NumberOrLaw = float | str
else:
    #: A property that may vary with the place, the time, the scalars and the shear rate.
    NumberOrLaw = Annotated[
        NonNegative, WrapValidator(_number_or_law), PlainSerializer(lambda value: value)
    ]
#: A vector, each of whose components may be a formula.
Components = tuple[NumberOrFormula, ...]
Name = Annotated[str, AfterValidator(_name)]
AxisName = Annotated[Literal["x", "y", "z"], Tidy]
