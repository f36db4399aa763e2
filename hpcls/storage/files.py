"""Writing files so that a crash or a full disk harms nothing that is already stored."""

from __future__ import annotations

import contextlib
import ctypes
import errno
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ..errors import StorageError

PARTIAL = ".partial"

_CANNOT_RESERVE = errno.EOPNOTSUPP, errno.EINVAL, errno.ENOSYS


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
    """Claim the space, so that a full disk fails here and not deep inside a library.

    Not by posix_fallocate: where a file system cannot do it, as NFS before 4.2, glibc would write
    to every block.
    """
    if claim := getattr(ctypes.CDLL(None, use_errno=True), "fallocate", None):
        failed = claim(file.fileno(), 0, ctypes.c_int64(0), ctypes.c_int64(size))
        if failed and (number := ctypes.get_errno()) not in _CANNOT_RESERVE:
            raise OSError(number, os.strerror(number))


def write_text(path: Path, content: str) -> None:
    with replacing(path) as file:
        file.write(content.encode(errors="replace"))
