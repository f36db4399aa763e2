"""hpcls check"""

from __future__ import annotations

from typing import Any

from ..geometry.bodies import Bodies
from ..geometry.mesh import Mesh
from ..inputs.memory import available, in_units, needed, too_large
from ..inputs.outlook import outlook
from . import options as shared


def register(commands: Any) -> None:
    parser = shared.command(commands, "check", check)
    shared.add_case(parser)
    shared.add_backend(parser)


def check(options: shared.Options) -> None:
    """validate a case, and say what to expect of it"""
    case = shared.case_of(options)
    need, (have, reason) = needed(case, options.backend or "cpu", not options.no_fuse), available()
    shared.print_table(
        [*outlook(case), ("memory", f"about {in_units(need)}; {reason} {in_units(have)}")]
    )
    if need > have and options.backend in (None, "cpu"):
        raise too_large(case, need, have, reason)
    Bodies(case, Mesh(case), {x.name: abs for x in case.solid if x.name})  # reads the STL files
    print(f"{options.case} is valid.")
