"""Compiling C into shared libraries.

A library's name in the cache is a hash of the compiler, its flags and the kind of processor, and
a hash of the source.
"""

from __future__ import annotations

import contextlib
import ctypes
import fcntl
import functools
import itertools
import json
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

from ..backend import NoCompilerError
from ..cores import own_cores
from .cache import Cache, digest
from .codegen.statements import arithmetic_cases

_FLAGS = ("-O2", "-fPIC", "-shared", "-pthread")
#: These only make the code or its compilation faster. Of each group, the first that the compiler
#: accepts is used.
_NATIVE = "-march=native", "-mcpu=native"
_OPTIONAL_FLAGS = (
    ("-fopenmp-simd",),
    ("-fno-math-errno",),
    ("-fno-trapping-math",),
    ("-fno-thread-jumps",),
    ("-fira-region=one",),
    ("-fira-algorithm=priority",),
    ("--param=max-combine-insns=2",),
    ("--param=max-cselib-memory-locations=20",),
)
_PROBE = "double twice(double x) { return 2 * x; }\n"
_RECORD = ".toolchain"
_EXTENSIONS = (
    "sse",
    "ssse",
    "avx",
    "fma",
    "f16c",
    "bmi",
    "abm",
    "popcnt",
    "movbe",
    "gfni",
    "asimd",
    "sve",
    "atomics",
)
#: Of the runtime's functions that Python calls.
_ARGUMENTS = {"run": 3, "open_pool": 1, "close_pool": 1, "copy_runs": 5, "halo_step": 2}


@functools.cache
def c_file(name: str) -> str:
    return resources.files("hpcls_kernels").joinpath("c").joinpath(name).read_text("utf-8")


@functools.cache
def processor_identity() -> str:
    """What `-march=native` depends on."""
    keys = ("model name", "flags", "Features", "CPU part", "cpu\t")
    try:
        first = Path("/proc/cpuinfo").read_text().split("\n\n")[0]
    except OSError:
        return f"{platform.machine()} {platform.node()}"
    return "\n".join([platform.machine(), *(x for x in first.splitlines() if x.startswith(keys))])


def _features() -> set[str]:
    """This processor's kind, and the extensions of its instructions that a compiler may use."""
    words = processor_identity().split()
    return {platform.machine(), *(word for word in words if word.startswith(_EXTENSIONS))}


class _Toolchain:
    """The C compiler that `CC` names, or else the first one on the path, with its flags."""

    def __init__(self, cache: Cache) -> None:
        named = shlex.split(os.environ.get("CC", ""))
        found = next(filter(None, map(shutil.which, named[:1] or ("cc", "gcc", "clang"))), None)
        if found is None:
            raise NoCompilerError(f"no C compiler found (looked for {named[0] if named else 'cc'})")
        self.command, stamp = [found, *_FLAGS, *named[1:]], os.stat(found)
        identity = f"{stamp.st_size} {stamp.st_mtime_ns} {processor_identity()} {_OPTIONAL_FLAGS}"
        self.key = digest(identity, *self.command)
        if (known := cache.read(self.key + _RECORD)) is None:
            targeted = any(word.startswith(("-march=", "-mcpu=")) for word in named)
            groups = _OPTIONAL_FLAGS if targeted else (_NATIVE, *_OPTIONAL_FLAGS)
            flags = [
                x for group in groups for x in itertools.islice(filter(self._accepts, group), 1)
            ]
            needs = {platform.machine()} if targeted else _features()
            known = json.dumps({"flags": flags, "needs": sorted(needs)}).encode()
            cache.write(self.key + _RECORD, known)
        self.command += json.loads(known)["flags"]

    def _accepts(self, flag: str) -> bool:
        strict = "-Werror", "-Wno-unused-command-line-argument", "-fsyntax-only"
        return not self._run(_PROBE, flag, *strict).returncode

    def _run(self, text: str, *options: str) -> subprocess.CompletedProcess[str]:
        """In a session of its own, so that a signal to stop the run does not end it."""
        command = [*self.command, "-x", "c", "-", *options]
        return subprocess.run(
            command, input=text, capture_output=True, text=True, start_new_session=True
        )

    def compile(self, text: str) -> bytes:
        with tempfile.TemporaryDirectory() as folder:
            result = self._run(text, "-o", f"{folder}/built.so", "-lm")
            if result.returncode or not Path(folder, "built.so").exists():
                said = result.stderr[-2000:].strip()
                raise NoCompilerError(f"{self.command[0]} cannot compile: {said}")
            return Path(folder, "built.so").read_bytes()


class Compiler:
    """Where no compiler works, it takes what another has cached for this kind of processor."""

    def __init__(self) -> None:
        self._cache, self._prelude = Cache(), c_file("common.h")
        self._loaded: dict[str, ctypes.CDLL | None] = {}
        self._toolchain: _Toolchain | None = None
        #: Why nothing can be compiled, if so.
        self.failure: str | None = None
        try:
            self._toolchain = _Toolchain(self._cache)
        except (NoCompilerError, OSError) as error:
            self.failure = str(error)
        runtime = self.load(arithmetic_cases() + c_file("pool.c") + c_file("runtime.c"))
        if runtime is None:
            raise NoCompilerError(self.failure)
        self.runtime = runtime
        for name, count in _ARGUMENTS.items():
            function = getattr(runtime, name)
            function.argtypes, function.restype = [ctypes.c_void_p] * count, ctypes.c_long

    def version(self) -> str:
        if not self._toolchain:
            return "none"
        command = [self._toolchain.command[0], "--version"]
        return subprocess.run(command, capture_output=True, text=True).stdout.partition("\n")[0]

    def load_all(self, sources: Sequence[str]) -> None:
        missing = sorted(set(sources) - self._loaded.keys(), key=len, reverse=True)
        with ThreadPoolExecutor(len(own_cores())) as pool:
            list(pool.map(self.load, missing))

    def load(self, source: str) -> ctypes.CDLL | None:
        """None if it is neither cached nor can be compiled."""
        if source not in self._loaded:
            text, library = self._prelude + source, None
            if self._toolchain and not self.failure:
                try:
                    library = self._built(self._toolchain, text)
                except (NoCompilerError, OSError) as error:
                    self.failure = str(error)
            for key in () if library else self._suitable:
                library = library or self._cache.read(f"{key}-{digest(text)}.so")
            try:
                self._loaded[source] = self._cache.opened(library) if library else None
            except OSError as error:
                self._loaded[source], self.failure = None, f"cannot load kernels: {error}"
        return self._loaded[source]

    @functools.cached_property
    def _suitable(self) -> list[str]:
        """The toolchains whose code runs on this processor."""
        records = {name: self._cache.read(name) for name in self._cache.names(f"*{_RECORD}")}
        return [
            name.removesuffix(_RECORD)
            for name, record in records.items()
            if record and _features() >= set(json.loads(record)["needs"])
        ]

    def _built(self, toolchain: _Toolchain, text: str) -> bytes:
        name = f"{toolchain.key}-{digest(text)}"
        if library := self._cache.read(f"{name}.so"):
            return library
        # The source stays beside the library, for the curious, and serves as its lock.
        with open(self._cache.folder / f"{name}.c", "a+", encoding="utf-8") as lock:
            with contextlib.suppress(OSError):  # with no locks, several may compile: no harm
                fcntl.flock(lock, fcntl.LOCK_EX)
            if not (library := self._cache.read(f"{name}.so")):
                lock.truncate(0)
                lock.write(text)
                self._cache.write(f"{name}.so", library := toolchain.compile(text))
        return library
