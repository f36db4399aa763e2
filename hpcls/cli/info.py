"""hpcls info"""

from __future__ import annotations

import platform
import shutil
import warnings
from typing import Any

from hpcls_kernels import BACKENDS, BackendError, get_backend
from hpcls_kernels.backends import world
from hpcls_kernels.backends.cpu.fused import default_threads
from hpcls_kernels.cores import in_ranges, own_cores, seats
from hpcls_kernels.fusion.cache import Cache

from .._version import __version__
from ..inputs.memory import available, in_units
from . import options as shared


def register(commands: Any) -> None:
    parser = shared.command(commands, "info", info)
    parser.add_argument(
        "--threads", type=shared.count, metavar="N", help="of each rank, as for a run"
    )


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
    """show which backends work here, how to get the others, and where ranks run"""
    memory, reason = available()
    shared.print_table(
        [
            ("hpcls", f"{__version__} on Python {platform.python_version()}"),
            ("machine", f"{len(own_cores())} cores; {reason} {in_units(memory)}"),
            ("cache", str(Cache().folder)),
            *((name, _state(name)) for name in BACKENDS),
            (
                "slurm",
                shutil.which("sbatch")
                or "no sbatch here; `hpcls submit --dry-run` still prints a script",
            ),
        ]
    )
    if (team := world()).size > 1:
        places = seats(team, options.threads or default_threads(1))
        rows = ((str(n), x.host, in_ranges(x.cores), str(x.threads)) for n, x in enumerate(places))
        print()
        shared.print_table([("rank", "host", "cores", "threads"), *rows])
        shared.warn_of_crowding(team, places)
