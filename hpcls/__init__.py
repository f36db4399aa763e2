"""Energy-preserving incompressible two-phase flow.

The names in `__all__` are public. The modules of this package are not.
"""

from hpcls_kernels import BackendError

from ._version import __version__
from .case.schema import Case
from .errors import DivergedError, InputError, StorageError
from .inputs.loading import load_case
from .interfaces.level_set.limiters import register_limiter
from .physics.added_forces import ForceTerm
from .physics.energies import EnergyTerm
from .simulation import Simulation
from .storage.results import Result, load

__all__ = [
    "BackendError",
    "Case",
    "DivergedError",
    "EnergyTerm",
    "ForceTerm",
    "InputError",
    "Result",
    "Simulation",
    "StorageError",
    "__version__",
    "load",
    "load_case",
    "register_limiter",
]
