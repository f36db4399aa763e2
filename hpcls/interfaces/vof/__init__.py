"""A sharp interface, by the volume of fluid: a plane in each mixed cell, and column heights."""

from .build import terms
from .initial import marker
from .time_schemes.choice import LEAD, limits, margins, time_scheme

__all__ = ["LEAD", "limits", "margins", "marker", "terms", "time_scheme"]
