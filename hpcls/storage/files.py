"""Writing files so that a crash or a full disk harms nothing that is already stored."""

from __future__ import annotations

import contextlib
import errno
import os
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hpcls_kernels import Vector
from hpcls_kernels.spaces import Array, Region
from hpcls_kernels.team import Team

from ..errors import StorageError

PARTIAL = ".partial"


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure of the file system into a message that names the file."""
    try:
        yield
    except StorageError:
        raise
    except OSError as error:
        raise StorageError(
            f"cannot write {path}: {error.strerror or error}. What was stored before is intact"
        ) from None


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that appears under its name only once it is whole and on the disk."""
    partial = path.with_name(path.name + PARTIAL)
    with writing(path):
        try:
            with partial.open("w+b") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def reserve(file: BinaryIO, size: int) -> None:
    """Claim the space, so that a full disk fails here and not deep inside a library."""
    try:
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), 0, size)
    except OSError as error:
        if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL):
            raise


def write_text(path: Path, content: str) -> None:
    with replacing(path) as file:
        file.write(content.encode(errors="replace"))


Pieces = Iterator[tuple[str, Region, Array]]


def write_fields(team: Team, fields: dict[str, Vector], write: Callable[[Pieces], Any]) -> None:
    """Have rank 0 `write` the fields, which reach it one rank's piece at a time.

    A piece has a last axis for the field's components, which must share a space.
    """

    def gather() -> Pieces:
        for name, field in fields.items():
            backend, space = field.parts[0].backend, field.parts[0].space
            owned = backend.region(space), np.stack([*map(backend.owned, field.parts)], axis=-1)
            yield from ((name, *piece) for piece in team.collect(owned))

    def write_all() -> None:
        try:
            write(pieces)
        finally:
            deque(pieces, maxlen=0)  # after a failure the other ranks are still waiting to send

    pieces = gather()
    if team.rank:
        deque(pieces, maxlen=0)
    team.lead(write_all)
