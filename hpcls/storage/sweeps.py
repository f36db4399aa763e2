"""A sweep's folder: the list of its runs, and the tables that gather them."""

from __future__ import annotations

import contextlib
import csv
import fcntl
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from .files import write_text, writing

VERSION = 1
LIST, TABLE = "sweep.json", "sweep.csv"

Row = Mapping[str, object]


class Sweep(NamedTuple):
    keys: list[str]
    #: By the name of each run's folder, its value of each key.
    runs: dict[str, list[str]]
    #: By name, formulas of a run's history.
    measures: dict[str, str]
    #: By folder, the Slurm task that it was last given to.
    tasks: dict[str, str]


def holds_sweep(folder: Path) -> bool:
    return (folder / LIST).is_file()


def read(folder: Path) -> Sweep:
    if not holds_sweep(folder):
        raise InputError(f"{folder} is not the folder of a sweep: it has no {LIST}")
    try:
        record = json.loads((folder / LIST).read_bytes())
        if (version := record["version"]) <= VERSION:
            return Sweep(*(record[name] for name in Sweep._fields))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{folder / LIST} is damaged ({error}): delete it, and sweep again"
        ) from None
    raise InputError(f"{folder / LIST} has format version {version}; upgrade hpcls to read it")


def write(folder: Path, sweep: Sweep) -> None:
    write_text(folder / LIST, json.dumps({"version": VERSION, **sweep._asdict()}, indent=2) + "\n")


@contextlib.contextmanager
def editing(folder: Path) -> Iterator[None]:
    """One process at a time, as the tasks of an array may end together."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / ".editing").open("a")
    with file:
        with contextlib.suppress(OSError):  # some file systems have no locks
            fcntl.flock(file, fcntl.LOCK_EX)
        yield


def write_table(path: Path, rows: Sequence[Row]) -> None:
    """A row may lack some columns. With no rows there is no file."""
    if not rows:
        path.unlink(missing_ok=True)
        return
    names = dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row)
    writer = csv.DictWriter(text := io.StringIO(), names, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_text(path, text.getvalue())


def read_table(folder: Path) -> list[dict[str, str]]:
    if not (folder / TABLE).is_file():
        raise InputError(f"{folder} has no {TABLE} yet: `hpcls gather {folder}` writes it")
    with (folder / TABLE).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
