"""The CSV files that grow as a run goes on."""

from __future__ import annotations

import csv
import io
import itertools
import os
import time
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from hpcls_kernels.spaces import Array

from .files import writing

HISTORY, PROBES, DROPS = "history.csv", "probes.csv", "drops.csv"
#: A heading that starts with one of these gets a "'", lest a spreadsheet take it for a formula.
_ESCAPED = ("=", "+", "-", "@", "'")
#: The cumulative columns that a history of an earlier version lacks.
_LATER = "supplied", "volume_in", "regridded", "numerical"
_FLUSH_SECONDS = 1.0


def _heading(names: Iterable[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow("'" * x.startswith(_ESCAPED) + x for x in names)
    return line.getvalue()


def _names(heading: str) -> list[str]:
    return [name.removeprefix("'") for name in next(csv.reader([heading]), [])]


class Series:
    """Appends whole rows, about once a second. It starts by cutting the file to `length` bytes."""

    def __init__(self, path: Path, length: int) -> None:
        self._path = path
        self._pending: list[str] = []
        self._flushed = time.monotonic()
        with writing(self._path), self._path.open("ab") as file:
            if file.tell() < length:
                warnings.warn(f"{self._path} has lost rows since the checkpoint", stacklevel=1)
                length = self._path.read_bytes().rfind(b"\n") + 1
            file.truncate(length)
        self._length = length
        with path.open(encoding="utf-8") as text:
            self._names = _names(text.readline())

    def add(self, row: Mapping[str, object]) -> None:
        """A file of an earlier version keeps the columns that it has."""
        if not self._names:
            self._names = list(row)
            self._pending.append(_heading(row))
        self._pending.append(",".join([str(row[name]) for name in self._names]))
        if time.monotonic() - self._flushed > _FLUSH_SECONDS:
            self.flush(durable=False)

    def flush(self, durable: bool = True) -> int:
        """Write the pending rows, and return the file's length."""
        content, self._pending = "".join(f"{line}\n" for line in self._pending).encode(), []
        with writing(self._path):
            try:
                with self._path.open("ab") as file:
                    file.write(content)
                    file.flush()
                    if durable:
                        os.fsync(file.fileno())
            except OSError:
                os.truncate(self._path, self._length)
                raise
        self._length += len(content)
        self._flushed = time.monotonic()
        return self._length


def last_row(path: Path) -> dict[str, str]:
    """The last whole one, as it is written, without reading the others."""
    if not path.exists():
        return {}
    with path.open("rb") as file:
        heading = file.readline()
        file.seek(max(path.stat().st_size - 64 * len(heading), file.tell()))
        rows = file.read().decode(errors="replace").split("\n")[:-1]
    return dict(zip(_names(heading.decode()), rows[-1].split(","), strict=False)) if rows else {}


def read(path: Path, most: int | None = None) -> dict[str, Array]:
    """The columns. With `most`, only about that many evenly spaced rows and the last one."""
    if not path.exists():
        return {}
    with path.open(encoding="utf-8") as file:
        header, first = file.readline(), file.readline()
        if not first.endswith("\n"):
            return {}
        stride = 1 + path.stat().st_size // (20 * header.count(",") * most) if most else 1
        rows, line = [], first
        whole = (line for line in itertools.chain([first], file) if line.endswith("\n"))
        for number, line in enumerate(whole):
            if number % stride == 0:
                rows.append(line)
        if rows[-1] is not line:
            rows.append(line)
    names = _names(header)
    if path.name == DROPS:
        table = zip(names, np.array(list(csv.reader(rows))).T, strict=True)
        kinds = {"id": int, "fluid": str}
        return {name: column.astype(kinds.get(name, float)) for name, column in table}
    columns = dict(zip(names, np.loadtxt(rows, delimiter=",", ndmin=2).T, strict=True))
    for name in _LATER if path.name == HISTORY else ():
        columns.setdefault(name, np.zeros(len(rows)))
    return columns
