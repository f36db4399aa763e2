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
import itertools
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
from .statements import arithmetic_cases

_FLAGS = ("-O2", "-fPIC", "-shared", "-pthread")
#: These only make the code faster. Of each group, the first that the compiler accepts is used.
_OPTIONAL_FLAGS = (
    ("-march=native", "-mcpu=native"),
    ("-fopenmp-simd",),
    ("-fno-math-errno",),
    ("-fno-trapping-math",),
    ("-fno-thread-jumps",),
)
_PROBE = "double twice(double x) { return 2 * x; }\n"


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
        self._command = [found, *named[1:], *_FLAGS]
        self._command += self._accepted_flags()
        try:
            self.runtime = self.load(arithmetic_cases() + c_file("pool.c") + c_file("runtime.c"))
        except BackendError as error:
            raise NoCompilerError(str(error).strip()) from None
        for name, count in (
            ("run", 3),
            ("open_pool", 1),
            ("close_pool", 1),
            ("copy_ghosts", 5),
            ("move", 6),
        ):
            function = getattr(self.runtime, name)
            function.argtypes, function.restype = [ctypes.c_void_p] * count, ctypes.c_long

    def _path(self, text: str, suffix: str) -> Path:
        digest = hashlib.sha256("\0".join([self._identity, *self._command, text]).encode())
        return self._folder / f"{digest.hexdigest()[:32]}{suffix}"

    def _accepted_flags(self) -> list[str]:
        """The compiler is asked once, and its answer is cached."""
        path = self._path(repr(_OPTIONAL_FLAGS), ".flags")
        with contextlib.suppress(OSError, ValueError):
            *flags, end = path.read_text("ascii").split()
            if end == "end" and set(flags) <= set(itertools.chain(*_OPTIONAL_FLAGS)):
                return flags

        def accepts(flag: str) -> bool:
            command = [*self._command, flag, "-Werror", "-Wno-unused-command-line-argument"]
            return not _compile([*command, "-fsyntax-only", "-x", "c", "-"], _PROBE).returncode

        flags = [
            flag
            for group in _OPTIONAL_FLAGS
            for flag in itertools.islice(filter(accepts, group), 1)
        ]
        with contextlib.suppress(OSError):
            path.write_text(" ".join([*flags, "end"]), "ascii")
        return flags

    def version(self) -> str:
        result = subprocess.run([self._command[0], "--version"], capture_output=True, text=True)
        return result.stdout.partition("\n")[0]

    def load_all(self, sources: Sequence[str]) -> list[ctypes.CDLL]:
        missing = sorted(set(sources) - self._loaded.keys(), key=len, reverse=True)
        if len(missing) > 1:
            with ThreadPoolExecutor(available_cores()) as pool:
                list(pool.map(self.load, missing))
        return [self.load(source) for source in sources]

    def load(self, source: str) -> ctypes.CDLL:
        if source not in self._loaded:
            text = self._prelude + source
            path = self._path(text, ".so")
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
                result = _compile(command, text)
                if result.returncode or not built.exists():
                    raise BackendError(f"{command[0]} cannot compile: {result.stderr[-2000:]}")
                content = built.read_bytes()
                built.write_bytes(content + hashlib.sha256(content).digest())
                built.replace(path)
            if library := _open(path):
                return library
        raise BackendError(f"cannot load {path}: set HPCLS_CACHE to a folder that allows programs")


def _compile(command: list[str], text: str) -> subprocess.CompletedProcess[str]:
    """In a session of its own, so that a signal to stop the run does not end it."""
    return subprocess.run(
        command, input=text, capture_output=True, text=True, start_new_session=True
    )


def _open(path: Path) -> ctypes.CDLL | None:
    """The cached library, unless it is missing or does not end in its own checksum."""
    try:
        content = path.read_bytes()
        intact = hashlib.sha256(content[:-32]).digest() == content[-32:]
        return ctypes.CDLL(str(path)) if intact else None
    except OSError:
        return None
