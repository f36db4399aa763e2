"""history.csv: a row of diagnostics for every step."""

from __future__ import annotations

import itertools
import os
import time
import warnings
from pathlib import Path

import numpy as np

from hpcls_kernels.spaces import Array

from .files import writing

NAME = "history.csv"
_FLUSH_SECONDS = 1.0


class History:
    """Appends whole rows, about once a second. It starts by cutting the file to `length` bytes."""

    def __init__(self, folder: Path, length: int) -> None:
        self._path = folder / NAME
        self._pending: list[str] = []
        self._flushed = time.monotonic()
        with writing(self._path), self._path.open("ab") as file:
            if file.tell() < length:
                warnings.warn(f"{self._path} has lost rows since the checkpoint", stacklevel=1)
                length = self._path.read_bytes().rfind(b"\n") + 1
            file.truncate(length)
        self._length = length

    def add(self, row: dict[str, float]) -> None:
        if not (self._length or self._pending):
            self._pending.append(",".join(row))
        self._pending.append(",".join(map(str, row.values())))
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


def read(folder: Path, most: int | None = None) -> dict[str, Array]:
    """The columns. With `most`, only about that many evenly spaced rows and the last one."""
    path = folder / NAME
    with path.open(encoding="ascii") as file:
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
    return dict(
        zip(header.strip().split(","), np.loadtxt(rows, delimiter=",", ndmin=2).T, strict=True)
    )
