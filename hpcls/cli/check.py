"""hpcls check"""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

from ..case.schema import Case
from ..errors import StorageError
from ..geometry.mesh import Mesh
from ..geometry.shapes.cad_parts import part
from ..geometry.solids.bodies import Bodies
from ..inputs.memory import available, in_units, needed, too_large
from ..inputs.outlook import outlook
from ..storage.files import writing
from . import options as shared


def register(commands: Any) -> None:
    parser = shared.command(commands, "check", check)
    shared.add_case(parser)
    shared.add_backend(parser)
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="the picture; runs/CASE/case.png by default"
    )


def check(options: shared.Options) -> None:
    """validate a case, draw it, and say what to expect of it"""
    case = shared.case_of(options)
    need, (have, reason) = needed(case, options.backend or "cpu", not options.no_fuse), available()
    amount = f"about {in_units(need)}"
    if case.levels > 1:
        amount += " for the coarsest level alone"
    shared.print_table([*outlook(case), ("memory", f"{amount}; {reason} {in_units(have)}")])
    if need > have and options.backend in (None, "cpu"):
        raise too_large(case, need, have, reason)
    mesh = Mesh(case)
    for name, n, table in case.parts:
        part(table, mesh, f"{name}[{n}]")
    print(f"{options.case} is valid.")
    if options.out or case.output.figures:
        _draw(case, mesh, options.out or Path("runs", Path(options.case).stem, "case.png"))


def _draw(case: Case, mesh: Mesh, path: Path) -> None:
    """Without the solids that come from Python."""
    from ..plots import preview, saving

    case = case.model_copy(update={"solid": tuple(x for x in case.solid if x.kind != "function")})
    figure = preview.preview_figure(case, Bodies(case, mesh, {}))
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
        saving.save(figure, path)
    except StorageError as error:
        warnings.warn(f"{error}. Choose another place with --out", stacklevel=1)
    else:
        print(f"Its mesh, solids and initial fluid are drawn in {path}")
