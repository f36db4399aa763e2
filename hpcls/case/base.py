"""The building blocks of a case's tables."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

AXES = "xyz"


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def tidy(value: Any) -> Any:
    """A choice in its usual spelling: `No_Slip` is `no-slip`."""
    return value.strip().lower().replace("_", "-") if isinstance(value, str) else value


def _number(value: Any) -> Any:
    if isinstance(value, str):
        raise ValueError(f"must be a number with a decimal point and no quotes, not {value!r}")
    if isinstance(value, bool | np.bool_) or not isinstance(
        value, int | float | np.integer | np.floating
    ):
        raise ValueError(f"must be a number, not {value!r}")
    value = value.item() if isinstance(value, np.generic) else value
    if 1e100 < abs(value) < np.inf:
        raise ValueError("is too large: the limit is 1e100")
    return value


Tidy = BeforeValidator(tidy)
Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_number)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(_number)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(_number)]
Count = Annotated[int, Field(ge=1, le=1 << 20), BeforeValidator(_number)]
Point = tuple[Number, ...]
