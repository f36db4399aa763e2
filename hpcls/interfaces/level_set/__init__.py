"""The energy-preserving level set of Valle, Trias and Castro, with its sharpening."""

from .build import terms
from .initial import marker
from .time_schemes.choice import LEAD, limits, margins, time_scheme

__all__ = ["LEAD", "limits", "margins", "marker", "terms", "time_scheme"]
