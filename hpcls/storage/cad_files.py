"""A run folder's own copies of its surface files, so that it needs the originals no more."""

from __future__ import annotations

import filecmp
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..case.schema import Case
from .files import replacing


def _copies(folder: Path, case: Case, stem: str) -> Iterator[tuple[str, Path]]:
    """Each file, and where a folder keeps it."""
    for name, n, table in case.parts:
        kind = re.search(r"(\.obj)?(\.gz)?$", table.file.lower())
        suffix = (kind[1] or ".stl") + (kind[2] or "") if kind else ""
        yield table.file, folder / "solids" / f"{stem}-{'shape-' * (name == 'shape')}{n}{suffix}"


def with_files(case: Case, files: Iterable[object]) -> Case:
    tables = {name: list(getattr(case, name)) for name in ("solid", "shape")}
    for (name, n, table), file in zip(case.parts, files, strict=True):
        tables[name][n] = table.model_copy(update={"file": str(file)})
    return case.model_copy(update={name: tuple(items) for name, items in tables.items()})


def relative(case: Case, stem: str = "solid") -> Case:
    """The case as a run folder stores it."""
    return with_files(case, (copy for _, copy in _copies(Path(), case, stem)))


def within(folder: Path, case: Case) -> Case:
    """The case with the folder's copies, in place of files that are gone or are the same."""

    def file(path: str, copy: Path) -> object:
        same = copy.exists() and (
            not os.path.exists(path) or filecmp.cmp(path, copy, shallow=False)
        )
        return copy if same or not os.path.isabs(path) else path

    return with_files(case, (file(*pair) for pair in _copies(folder.absolute(), case, "solid")))


def store(folder: Path, case: Case, stem: str = "solid") -> None:
    """Also removes the copies of an earlier run."""
    pairs = list(_copies(folder, case, stem))
    for path, copy in pairs:
        if copy.resolve() != Path(path).resolve():
            copy.parent.mkdir(exist_ok=True)
            with open(path, "rb") as source, replacing(copy) as target:
                shutil.copyfileobj(source, target)
    used = {Path(x).resolve() for pair in pairs for x in pair}
    for old in (x for kind in ("stl", "obj") for x in folder.glob(f"solids/{stem}-*.{kind}*")):
        if old.resolve() not in used:
            old.unlink()
