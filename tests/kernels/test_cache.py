"""Compiling once, and coping without a compiler or a place to write."""

import subprocess
import sys
from pathlib import Path

import pytest

import hpcls
import hpcls_kernels as hk
from helpers import SMALL, assert_same_fields, busy, cli, execute, finished, needs, small
from hpcls_kernels.fusion import build
from hpcls_kernels.fusion.cache import Cache

SCRIPT = """
import hpcls_kernels as hk
x = hk.get_backend().vector(hk.Grid((5,), (False,)).space(), 2)
assert hk.dot(x, x + 1) == 30 and x.backend.fused
"""


@pytest.fixture
def cache(monkeypatch):
    monkeypatch.setenv("HPCLS_CACHE", str(Path("cache").absolute()))
    return lambda: sorted(Path("cache").glob("*.so"))


@needs("cc")
def test_many_processes_share_a_cache_and_mend_it(cache):
    processes = [subprocess.Popen([sys.executable, "-c", SCRIPT]) for _ in range(4)]
    assert [process.wait() for process in processes] == [0] * 4
    libraries = cache()
    for library in libraries:
        library.write_bytes(library.read_bytes()[:3000])
    execute([sys.executable, "-c", SCRIPT])
    assert cache() == libraries
    assert all(library.stat().st_size > 3000 for library in libraries)


@needs("cc")
def test_another_kind_of_processor_gets_its_own_libraries(cache, monkeypatch):
    hk.get_backend()
    monkeypatch.setattr(build, "processor_identity", lambda: "another kind")
    hk.get_backend()
    assert len(cache()) == 2


@needs("cc")
def test_new_sizes_and_numbers_compile_nothing():
    def sources(case):
        return set(finished(case).backend.compiler._loaded)

    other = hpcls.load_case(
        small((45, 50), 3),
        mesh={"upper": [1.3, 1.1]},
        fluids={"surface_tension": 0.3, "density": 2},
    )
    assert sources(other) == sources(small(steps=3))


def test_without_a_compiler_it_says_so_and_runs_plain(cache):
    result = cli("run", *SMALL, "--set", "time.max_steps=2", env={"CC": "no-such-compiler"})
    assert "no C compiler" in result.stderr
    assert hpcls.load("runs/ellipse").summary["fused"] is False


@needs("cc")
def test_an_unwritable_home_still_fuses():
    Path("file").touch()  # nobody, not even root, can make a folder inside it
    home = {"HOME": "file", "XDG_CACHE_HOME": "file/cache", "HPCLS_CACHE": ""}
    execute([sys.executable, "-c", SCRIPT], env=home)


@needs("clang")
@pytest.mark.long
def test_clang_compiles_a_whole_step(monkeypatch):
    monkeypatch.setenv("CC", "clang")
    found = finished(small(steps=5))
    assert "clang" in found.backend.compiler.version() and found.backend.compiler.failure is None
    assert_same_fields(found, finished(small(steps=5), fuse=False), 1e-10)


@needs("cc")
def test_threads_sleep_and_wake_without_linuxs_futex(cache):
    script = """
import time, numpy as np, psutil, hpcls_kernels as hk
backend, values = hk.get_backend("cpu", threads=3), np.random.default_rng(0).random((512, 512))
x = backend.vector(hk.Grid(values.shape, (False, False)).space(), values)
before = psutil.Process().num_threads()
for _ in range(5):
    assert np.isclose(hk.dot(x, x), (values**2).sum(), rtol=1e-12)
    time.sleep(0.01)
assert backend.fused and psutil.Process().num_threads() == before + 2
"""
    execute([sys.executable, "-c", script], env={"CC": "cc -DHPCLS_POSIX_THREADS"})


def test_a_compiler_that_fails_is_quoted(cache, monkeypatch):
    Path("cc").write_text("#!/bin/sh\necho licence expired >&2; exit 1\n")
    Path("cc").chmod(0o755)
    monkeypatch.setenv("CC", "./cc")
    with pytest.warns(UserWarning, match="licence expired; running the plain kernels"):
        assert not hk.get_backend().fused


@needs("cc")
def test_a_node_with_no_compiler_uses_the_cache_and_copes_with_what_it_lacks(cache, monkeypatch):
    execute([sys.executable, "-c", SCRIPT])
    monkeypatch.setenv("CC", "no-such-compiler")
    execute([sys.executable, "-W", "error", "-c", SCRIPT])
    case = busy(steps=2)
    with pytest.warns(UserWarning, match="the cache lacks some kernels"):
        found = finished(case)
    assert found.backend.fused
    assert_same_fields(found, finished(case, fuse=False), 1e-8)


@needs("cc")
def test_no_file_of_the_cache_is_mapped_or_replaced(cache):
    """On NFS either would crash another node."""
    mapped = SCRIPT + "print(open('/proc/self/maps').read())"
    assert str(Path("cache").absolute()) not in execute([sys.executable, "-c", mapped]).stdout
    before = [library.stat().st_ino for library in cache()]
    Cache().write(cache()[0].name, b"from a node that compiled it too")
    assert [library.stat().st_ino for library in cache()] == before
