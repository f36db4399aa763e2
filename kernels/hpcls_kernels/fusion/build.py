"""Compiling C into shared libraries, and caching them.

A library's name is a hash of its source, the compiler, the flags and the kind of processor, and
it appears by an atomic rename. So many processes and unlike machines can share one cache.
"""

from __future__ import annotations

import atexit
import contextlib
import ctypes
import fcntl
import functools
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib import resources
from pathlib import Path

from ..backend import BackendError, NoCompilerError

_FLAGS = (
    "-O2",
    "-ftree-vectorize",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-fno-thread-jumps",
    "-fPIC",
    "-shared",
)
#: Tried in this order; the first that the compiler accepts is used.
_OPTIONAL_FLAGS = (
    ("-march=native", "-fopenmp"),
    ("-mcpu=native", "-fopenmp"),
    ("-march=native", "-fopenmp-simd"),
    ("-fopenmp",),
    (),
)


def c_file(name: str) -> str:
    return resources.files("hpcls_kernels").joinpath("c").joinpath(name).read_text("utf-8")


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def cache_folder() -> Path:
    """`HPCLS_CACHE` or the user's cache folder; if that cannot be written, a temporary one."""
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(os.environ.get("HPCLS_CACHE") or Path(base, "hpcls"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="hpcls-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder.absolute()


@functools.cache
def processor_identity() -> str:
    """What `-march=native` depends on."""
    keys = ("model name", "flags", "Features", "CPU part", "cpu\t")
    try:
        first = Path("/proc/cpuinfo").read_text().split("\n\n")[0]
    except OSError:
        return f"{platform.machine()} {platform.node()}"
    return "\n".join([platform.machine(), *(x for x in first.splitlines() if x.startswith(keys))])


class Compiler:
    """The C compiler that `CC` names, or else the first one on the path."""

    def __init__(self) -> None:
        named = shlex.split(os.environ.get("CC", ""))
        found = next(filter(None, map(shutil.which, named[:1] or ("cc", "gcc", "clang"))), None)
        if found is None:
            raise NoCompilerError(f"no C compiler found (looked for {named[0] if named else 'cc'})")
        self._folder = cache_folder()
        self._prelude = c_file("common.h")
        self._loaded: dict[str, ctypes.CDLL] = {}
        stamp = os.stat(found)
        self._identity = f"{stamp.st_size} {stamp.st_mtime_ns} {processor_identity()}"
        for flags in _OPTIONAL_FLAGS:
            self._command = [found, *named[1:], *_FLAGS, *flags]
            self.openmp = "-fopenmp" in flags
            try:
                self.runtime = self.load(c_file("runtime.c"))
                return
            except BackendError as error:
                failure = error
        raise NoCompilerError(str(failure).strip())

    def version(self) -> str:
        result = subprocess.run([self._command[0], "--version"], capture_output=True, text=True)
        return result.stdout.partition("\n")[0]

    def load_all(self, sources: Sequence[str]) -> list[ctypes.CDLL]:
        missing = {source for source in sources if source not in self._loaded}
        if len(missing) > 1:
            with ThreadPoolExecutor(available_cores()) as pool:
                list(pool.map(self.load, missing))
        return [self.load(source) for source in sources]

    def load(self, source: str) -> ctypes.CDLL:
        if source not in self._loaded:
            text = self._prelude + source
            digest = hashlib.sha256("\0".join([self._identity, *self._command, text]).encode())
            path = self._folder / f"{digest.hexdigest()[:32]}.so"
            self._loaded[source] = _open(path) or self._build(text, path)
        return self._loaded[source]

    def _build(self, text: str, path: Path) -> ctypes.CDLL:
        # The source stays beside the library, for the curious, and serves as its lock.
        with open(path.with_suffix(".c"), "a+", encoding="utf-8") as lock:
            with contextlib.suppress(OSError):  # with no locks, several may compile: no harm
                fcntl.flock(lock, fcntl.LOCK_EX)
            if library := _open(path):
                return library
            lock.truncate(0)
            lock.write(text)
            with tempfile.TemporaryDirectory(dir=self._folder) as folder:
                built = Path(folder, path.name)
                command = [*self._command, "-x", "c", "-", "-o", str(built), "-lm"]
                result = subprocess.run(
                    command, input=text, capture_output=True, text=True, start_new_session=True
                )
                if result.returncode or not built.exists():
                    raise BackendError(f"{command[0]} cannot compile: {result.stderr[-2000:]}")
                content = built.read_bytes()
                built.write_bytes(content + hashlib.sha256(content).digest())
                built.replace(path)
            if library := _open(path):
                return library
        raise BackendError(f"cannot load {path}: set HPCLS_CACHE to a folder that allows programs")


def _open(path: Path) -> ctypes.CDLL | None:
    """The cached library, unless it is missing or does not end in its own checksum."""
    try:
        content = path.read_bytes()
        intact = hashlib.sha256(content[:-32]).digest() == content[-32:]
        return ctypes.CDLL(str(path)) if intact else None
    except OSError:
        return None
