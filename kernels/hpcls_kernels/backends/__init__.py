"""The backends. Each is imported only when it is asked for."""

from __future__ import annotations

import importlib
import warnings
from types import ModuleType

from ..backend import Backend, BackendError, NoCompilerError
from ..cores import own_cores
from ..team import Team, launched

BACKENDS = ("cpu", "gpu", "petsc")
REMEDIES = {
    "gpu": "It needs an NVIDIA GPU, its driver, and: pip install 'cupy-cuda13x[ctk]'",
    "petsc": "To get it, run `make petsc` in a checkout, or with MPI and PETSc installed: "
    "pip install mpi4py petsc4py",
}


def _module(name: str) -> ModuleType:
    try:
        return importlib.import_module(f".{name}", __package__)
    except (ImportError, RuntimeError) as error:
        family = "gpu" if name.startswith("gpu") else "petsc"
        cause = str(error).strip().splitlines()[0]
        raise BackendError(
            f"the {family} backend cannot load ({cause}). {REMEDIES[family]}"
        ) from None


def world() -> Team:
    """All the ranks that were launched together with this process."""
    return _module("mpi.team").MpiTeam() if launched()[1] > 1 else Team()


def get_backend(name: str | None = None, fuse: bool = True, threads: int | None = None) -> Backend:
    """A new backend. The default is "cpu", or "petsc" when launched on several ranks."""
    _, ranks = launched()
    name = name or ("petsc" if ranks > 1 else "cpu")
    if name not in BACKENDS:
        raise BackendError(f"unknown backend {name!r}: choose from {', '.join(BACKENDS)}")
    if threads is not None and not 1 <= threads <= 4096:
        raise BackendError(f"the number of threads must be from 1 to 4096, not {threads}")
    if name == "gpu" and ranks > 1 and not fuse:
        raise BackendError(f"the plain GPU kernels run on one rank, not {ranks}: fuse them")
    plain = _module(f"{name}.plain").plain()
    own_cores()  # the libraries that it has loaded may have pinned this thread
    if not fuse:
        return plain
    backend, failure = plain, None
    try:
        several_gpus = name == "gpu" and ranks > 1
        backend = _module("gpu.ranks" if several_gpus else f"{name}.fused").create(threads)
    except NoCompilerError as error:
        failure = str(error)
    for cause in filter(None, plain.team.everyone(failure)):  # all ranks must choose alike
        if plain.team.rank == 0:
            warnings.warn(f"{cause}; running the plain kernels, which are slower", stacklevel=2)
        return plain
    return backend
