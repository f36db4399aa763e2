"""hpcls info"""

from __future__ import annotations

import platform
import shutil
import warnings
from typing import Any

from hpcls_kernels import BACKENDS, BackendError, get_backend
from hpcls_kernels.fusion.build import available_cores, cache_folder

from .._version import __version__
from ..inputs.memory import available, in_units
from . import options as shared


def register(commands: Any) -> None:
    shared.command(commands, "info", info)


def _state(name: str) -> str:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            backend = get_backend(name)
        except BackendError as error:
            return f"missing: {error}"
    if backend.fused:
        return "ready, fused and plain"
    return (
        f"plain only: {caught[-1].message if caught else ''}. To fuse: apt install gcc, or set CC"
    )


def info(options: shared.Options) -> None:
    """show which backends work here, and how to get the others"""
    memory, reason = available()
    shared.print_table(
        [
            ("hpcls", f"{__version__} on Python {platform.python_version()}"),
            ("machine", f"{available_cores()} cores; {reason} {in_units(memory)}"),
            ("cache", str(cache_folder())),
            *((name, _state(name)) for name in BACKENDS),
            (
                "slurm",
                shutil.which("sbatch")
                or "no sbatch here; `hpcls submit --dry-run` still prints a script",
            ),
        ]
    )
