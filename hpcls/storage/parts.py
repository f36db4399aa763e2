"""A run folder's own copies of its STL files, so that it needs the originals no more."""

from __future__ import annotations

import filecmp
import os
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

from ..case.schema import Case
from ..case.solids import Stl
from .files import replacing


def _files(case: Case) -> Iterator[tuple[int, str]]:
    return ((n, solid.file) for n, solid in enumerate(case.solid) if isinstance(solid, Stl))


def _copy(folder: Path, n: int | str, stem: str = "solid") -> Path:
    return folder / "solids" / f"{stem}-{n}.stl"


def _with_files(case: Case, file: Callable[[int, str], object]) -> Case:
    solids = list(case.solid)
    for n, path in _files(case):
        solids[n] = solids[n].model_copy(update={"file": str(file(n, path))})
    return case.model_copy(update={"solid": tuple(solids)})


def relative(case: Case, stem: str = "solid") -> Case:
    """The case as a run folder stores it."""
    return _with_files(case, lambda n, _: _copy(Path(), n, stem))


def within(folder: Path, case: Case) -> Case:
    """The case with the folder's copies, in place of files that are gone or are the same."""

    def file(n: int, path: str) -> object:
        copy = _copy(folder, n).absolute()
        same = copy.exists() and (
            not os.path.exists(path) or filecmp.cmp(path, copy, shallow=False)
        )
        return copy if same or not os.path.isabs(path) else path

    return _with_files(case, file)


def store(folder: Path, case: Case, stem: str = "solid") -> None:
    """Also removes the copies of an earlier run."""
    for n, path in _files(case):
        if (copy := _copy(folder, n, stem)).resolve() != Path(path).resolve():
            copy.parent.mkdir(exist_ok=True)
            with open(path, "rb") as source, replacing(copy) as target:
                shutil.copyfileobj(source, target)
    used = {Path(x).resolve() for n, path in _files(case) for x in (path, _copy(folder, n, stem))}
    for old in folder.glob(str(_copy(Path(), "*", stem))):
        if old.resolve() not in used:
            old.unlink()
