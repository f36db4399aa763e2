"""hpcls check"""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

from ..assembly.levels import GUARD, SLACK, least_tree, with_interface
from ..case.schema import Case
from ..errors import StorageError
from ..geometry.mesh import Mesh
from ..geometry.shapes.cad_parts import part
from ..geometry.solids.bodies import Bodies
from ..inputs.memory import available, in_units, needed, of_leaves, too_large
from ..inputs.outlook import outlook
from ..problem import Additions
from ..storage.files import writing
from . import options as shared

_MOST_SEARCHED = 1 << 30  # cells of the finest level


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
    backend = options.backend or "cpu", not options.no_fuse
    need, (have, reason) = needed(case, *backend), available()
    scope = " for the coarsest level alone" * (case.levels > 1)
    if scope and (leaves := _first_leaves(case)):
        need, scope = of_leaves(leaves, *backend), f", for about {leaves:,} cells at the start"
    amount = f"about {in_units(need)}{scope}"
    shared.print_table([*outlook(case), ("memory", f"{amount}; {reason} {in_units(have)}")])
    if need > have and options.backend in (None, "cpu"):
        raise too_large(case, need, have, reason)
    mesh = Mesh(case)
    for name, n, table in case.parts:
        part(table, mesh, f"{name}[{n}]")
    print(f"{options.case} is valid.")
    if options.out or case.output.figures:
        _draw(case, mesh, options.out or Path("runs", Path(options.case).stem, "case.png"))


def _without_functions(case: Case) -> Case:
    """Those solids come from Python."""
    return case.model_copy(update={"solid": tuple(x for x in case.solid if x.kind != "function")})


def _first_leaves(case: Case) -> int | None:
    """Around the interfaces and the solids, if that is quick to find."""
    if (mesh := Mesh(case := _without_functions(case))).cells.size > _MOST_SEARCHED:
        return None
    bodies = Bodies(case, mesh, {}) if case.solid else None
    tree = least_tree(case, mesh, bodies)
    if marker := Additions().marker(case, mesh, bodies):
        tree = with_interface(tree, case, mesh, marker, GUARD + SLACK)
    return tree.nested().size


def _draw(case: Case, mesh: Mesh, path: Path) -> None:
    from ..plots import preview, saving

    case = _without_functions(case)
    figure = preview.preview_figure(case, Bodies(case, mesh, {}))
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
        saving.save(figure, path)
    except StorageError as error:
        warnings.warn(f"{error}. Choose another place with --out", stacklevel=1)
    else:
        print(f"Its mesh, solids and initial fluid are drawn in {path}")
