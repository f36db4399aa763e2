"""hpcls cases, and hpcls init"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ..case.base import tidy
from ..errors import InputError
from ..inputs import text
from ..inputs.loading import BUILTIN, builtin_texts, load_case
from ..inputs.problems import suggest
from ..inputs.template import case_text
from ..storage import cad_files
from ..storage.files import write_text
from . import options as shared


def register(commands: Any) -> None:
    shared.command(commands, "cases", cases)
    parser = shared.command(commands, "init", init)
    parser.add_argument("name", type=tidy, metavar="NAME", help="a name from `hpcls cases`")
    parser.add_argument("--out", type=Path, metavar="FILE", help="NAME.toml by default")
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def _title(content: str) -> str:
    return content.partition("\n")[0].removeprefix("# ")


def cases(options: shared.Options) -> None:
    """list the built-in cases"""
    shared.print_table((name, _title(content)) for name, content in sorted(builtin_texts().items()))


def init(options: shared.Options) -> None:
    """write a built-in case as a file to edit, with comments"""
    builtins, name = builtin_texts(), options.name.removesuffix(".toml")
    if name not in builtins:
        raise InputError(
            f"no built-in case is called {name!r} (see `hpcls cases`){suggest(name, builtins)}"
        )
    path = options.out or Path(f"{name}.toml")
    if path.exists() and not options.overwrite:
        raise InputError(f"{path} exists: choose another --out, or replace it with --overwrite")
    case = load_case(text.parse(builtins[name], name))
    for file in (Path(x.file).name for *_, x in case.parts):
        if not path.with_name(file).exists():
            write_text(path.with_name(file), (BUILTIN / file).read_text("utf-8"))
    case = cad_files.with_files(case, (Path(x.file).name for *_, x in case.parts))
    write_text(path, case_text(case, _title(builtins[name]), resolved=False))
    print(f"Wrote {path}. Edit it, then try `hpcls check` and `hpcls run` on it.")
