"""The backends. Each is imported only when it is asked for."""

from __future__ import annotations

import importlib
import warnings

from ..backend import Backend, BackendError, NoCompilerError
from ..team import launched

BACKENDS = ("cpu", "gpu", "petsc")


def get_backend(name: str | None = None, fuse: bool = True, threads: int | None = None) -> Backend:
    """A new backend. The default is "cpu", or "petsc" when launched on several ranks."""
    _, ranks = launched()
    name = name or ("petsc" if ranks > 1 else "cpu")
    if name not in BACKENDS:
        raise BackendError(f"unknown backend {name!r}: choose from {', '.join(BACKENDS)}")
    if threads is not None and not 1 <= threads <= 4096:
        raise BackendError(f"the number of threads must be from 1 to 4096, not {threads}")
    plain = importlib.import_module(f".{name}", __package__).plain()
    if not fuse:
        return plain
    try:
        return importlib.import_module(f".{name}_fused", __package__).create(threads)
    except NoCompilerError as error:
        if plain.team.rank == 0:
            warnings.warn(f"{error}; running the plain kernels, which are slower", stacklevel=2)
        return plain
