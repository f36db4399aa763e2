"""The folder of compiled libraries, which many processes and unlike machines can share."""

from __future__ import annotations

import atexit
import contextlib
import ctypes
import hashlib
import os
import shutil
import tempfile
from pathlib import Path

_OPENED: dict[bytes, ctypes.CDLL] = {}


def digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:24]


class Cache:
    """`HPCLS_CACHE` or the user's cache folder. If that cannot be written, it is still read."""

    def __init__(self) -> None:
        base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        self.folder = Path(os.environ.get("HPCLS_CACHE") or Path(base, "hpcls")).absolute()
        self._read = [self.folder]
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.folder).close()
        except OSError:
            self.folder = Path(tempfile.mkdtemp(prefix="hpcls-"))
            self._read.append(self.folder)
            atexit.register(shutil.rmtree, self.folder, ignore_errors=True)

    def names(self, pattern: str) -> list[str]:
        return sorted(path.name for folder in self._read for path in folder.glob(pattern))

    def read(self, name: str) -> bytes | None:
        """None if the entry is missing, or does not end in its own checksum."""
        for folder in self._read:
            with contextlib.suppress(OSError):
                content = (folder / name).read_bytes()
                if hashlib.sha256(content[:-32]).digest() == content[-32:]:
                    return content[:-32]
        return None

    def write(self, name: str, content: bytes) -> None:
        """A sound entry is never replaced. One that cannot be written is not missed."""
        with contextlib.suppress(OSError), tempfile.TemporaryDirectory(dir=self.folder) as folder:
            Path(folder, name).write_bytes(content + hashlib.sha256(content).digest())
            if self.read(name) is None:
                Path(folder, name).replace(self.folder / name)

    def opened(self, library: bytes) -> ctypes.CDLL:
        """From a private copy. Over NFS, a loaded file that another node deletes is a crash."""
        key, failure = hashlib.sha256(library).digest(), None
        for parent in (None, "/dev/shm", self.folder) if key not in _OPENED else ():
            try:
                with tempfile.NamedTemporaryFile(prefix=key.hex()[:24], dir=parent) as copy:
                    copy.write(library)
                    copy.flush()
                    return _OPENED.setdefault(key, ctypes.CDLL(copy.name))
            except OSError as error:
                failure = error
        if failure:
            raise OSError(f"{failure}: set TMPDIR to a folder that allows programs")
        return _OPENED[key]
