"""Compiling once, and coping without a compiler or a place to write."""

import subprocess
import sys
from pathlib import Path

import pytest

import hpcls
import hpcls_kernels as hk
from helpers import SMALL, cli, execute, finished, needs, small
from hpcls_kernels.fusion import build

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
