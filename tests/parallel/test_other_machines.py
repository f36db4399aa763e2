"""Launchers, libraries and placements that clusters bring."""

import os
import re
import sys
import time
from pathlib import Path

import pytest

import hpcls
from helpers import HEAVY, HPCLS, ROOT, SMALL, assert_same_run, cli, execute, mpirun, needs
from hpcls.running.stopping import Deadline
from hpcls_kernels import cgroups
from hpcls_kernels.cores import Seat, crowding
from hpcls_kernels.fusion.cache import Cache


@needs("cc")
@pytest.mark.parametrize("setting", [{"OMP_PROC_BIND": "true"}, {"OMP_PLACES": "cores"}])
def test_another_librarys_openmp_does_not_cost_us_the_cores(setting):
    script = "import ctypes, hpcls_kernels as hk; ctypes.CDLL('libgomp.so.1'); "
    script += "print(hk.get_backend().threads)"
    said = execute([sys.executable, "-c", script], env=setting | {"OMP_NUM_THREADS": ""})
    assert int(said.stdout) == len(os.sched_getaffinity(0))


def test_a_shell_from_srun_is_one_process():
    shell = {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4", "SLURM_PTY_PORT": "40000"}
    cli("--version", env=shell)
    assert "1 rank(s)" in cli("run", *SMALL, "--set=time.max_steps=1", env=shell).stdout


@needs("petsc")
def test_an_unsuitable_petsc_is_refused():
    script = """
import types, numpy, pytest, hpcls_kernels as hk, hpcls_kernels.backends.petsc.matrices as module
for version, scalar, expected in (
    ((3, 17, 5), float, "release 3.17"),
    ((3, 22, 0), complex, "complex128"),
    ((3, 22, 0), numpy.float32, "float32"),
):
    module.PETSc = types.SimpleNamespace(
        Sys=types.SimpleNamespace(getVersion=lambda: version),
        ScalarType=scalar,
        COMM_WORLD=module.PETSc.COMM_WORLD,
    )
    with pytest.raises(hk.BackendError, match=expected + ".*PETSC_DIR"):
        hk.get_backend("petsc")
"""
    execute([sys.executable, "-c", script])


@pytest.mark.parametrize(
    "petsc, python, expected",
    [
        (17, 11, "too old"),
        (18, 10, "setuptools<66 cython<3"),
        (19, 12, "setuptools<75 cython>=3"),
        (23, 13, "setuptools<81"),
    ],
)
def test_each_petsc_gets_build_tools_that_suit_it_and_its_python(petsc, python, expected):
    """This Python makes a pip that only says what it was asked for."""
    Path("include").mkdir()
    Path("include/petscversion.h").write_text(f"#define PETSC_VERSION_MINOR {petsc}\n")
    Path("pip").write_text('#!/bin/sh\necho "$@" >&2; exit 1\n')
    Path("python").write_text(
        f'#!/bin/sh\ncase "$2" in *sys*) echo {python};; '
        'venv) mkdir -p "$3/bin"; cp pip "$3/bin";; *) exit 1;; esac\n'
    )
    execute(["chmod", "+x", "pip", "python"])
    command = ["bash", ROOT / ".ci/install-petsc", "./python"]
    assert expected in execute(command, status=1, env={"PETSC_DIR": "."}).stderr


def test_a_run_stops_before_its_job_ends_with_no_signal():
    end = {"SLURM_JOB_END_TIME": str(int(time.time()) + 16)}
    said = cli("run", *SMALL, "--set=time.end=1e6", "--out", "run", status=75, env=end).stdout
    assert "wall time" in said and hpcls.load("run").summary["writing_seconds"]["checkpoint"] > 0


def test_a_slow_checkpoint_brings_the_stop_forward():
    deadline = Deadline([None, 600], 1000)
    assert not deadline.near(1, {"checkpoint": 20})
    assert deadline.near(1, {"checkpoint": 400}) and deadline.near(1, {"snapshot": 100})


@pytest.mark.parametrize(
    "launcher, expected",
    [("srun", "--cpus-per-task=4"), ("mpirun", "OMPI_MCA_hwloc_base_binding_policy=none")],
)
def test_a_job_tells_its_launcher_of_the_threads(launcher, expected):
    script = cli("submit", "ellipse", "-n2", "--threads=4", f"--launcher={launcher}", "--dry-run")
    Path(launcher).write_text('#!/bin/sh\necho "$@"; env\n')
    Path(launcher).chmod(0o755)
    job = {"PATH": f"{Path.cwd()}:{os.environ['PATH']}", "SLURM_CPUS_PER_TASK": "4"}
    job["OMPI_MCA_hwloc_base_binding_policy"] = "core"
    said = execute(["bash", "-c", script.stdout], env=job).stdout
    assert expected in said and "OMP_NUM_THREADS=4" in said


def test_only_ranks_that_lack_cores_are_warned_of():
    assert not crowding([Seat("a", {0, 1}, 1), Seat("a", {0, 1}, 1), Seat("b", {0}, 1)])
    assert "rank(s) 1 share core(s) 2 of a" in crowding([Seat("a", {0, 1}, 2), Seat("a", {2}, 2)])


@needs("petsc")
def test_info_shows_ranks_that_share_a_core():
    core = min(os.sched_getaffinity(0))
    said = execute(["mpirun", "-n", 2, "taskset", "-c", core, *HPCLS, "info"])
    assert re.search(rf"\n1 +\S+ +{core} +1\n", said.stdout)
    assert said.stderr.count(f"rank(s) 0-1 share core(s) {core}") == 1


#: Rank 1 dies in the midst of a checkpoint.
_DIES_WRITING = """
import os, signal, socket, hpcls.cli, hpcls.storage.shared as module
real = module._write
def write(file, *arguments):
    if socket.gethostname() == "beta" and "20.h5" in os.readlink(f"/proc/self/fd/{file}"):
        os.kill(os.getpid(), signal.SIGKILL)
    real(file, *arguments)
module._write = write
hpcls.cli.main()
"""


@needs("petsc", "hosts")
@pytest.mark.long
def test_two_hosts_run_die_and_resume_over_tcp():
    def on_hosts(*command, **options):
        isolated = ["unshare", "--net", "--uts", "--pid", "--fork", "--mount-proc", "--kill-child"]
        script = Path(__file__).with_name("two_hosts.sh")
        return execute([*isolated, "bash", script, *command], **options)

    def run(steps, out):
        return "run", *HEAVY, f"--set=time.max_steps={steps}", "--out", out, "--resume"

    cli(*run(30, "whole"), ranks=2)
    for host in ("alpha", "beta"):  # each starts from what is compiled already
        execute(["cp", "-r", Cache().folder, f"cache-{host}"])
    table = on_hosts(*HPCLS, "info").stdout
    assert re.search(r"\n0 +alpha .*\n1 +beta ", table) and "cache-alpha" in table
    on_hosts(*HPCLS, *run(10, "run"))
    Path("dies.py").write_text(_DIES_WRITING)
    on_hosts(sys.executable, "dies.py", *run(20, "run"), status=137)
    assert hpcls.load("run").steps == 10
    on_hosts(*HPCLS, *run(30, "run"))
    assert_same_run("run", "whole")


@pytest.mark.parametrize(
    "options, tasks",
    [
        ([], ["--ntasks=1"]),
        (["--nodes=4"], ["--ntasks=4"]),
        (["--nodes=4", "--ranks=64"], ["--ntasks=64"]),
        (["--nodes=4", "--sbatch", "ntasks-per-node=32"], ["--ntasks-per-node=32"]),
    ],
)
def test_a_job_asks_for_tasks_on_all_its_nodes(options, tasks):
    script = cli("submit", "ellipse", *options, "--dry-run").stdout
    assert re.findall(r"#SBATCH (--ntasks\S*)", script) == tasks


def test_fewer_ranks_than_nodes_are_refused():
    said = cli("submit", "ellipse", "--nodes=4", "--ranks=2", "--dry-run", status=2).stderr
    assert "at least as many ranks" in said


@pytest.mark.parametrize(
    "own, files, cores",
    [
        ("0::/job/step", {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("3:cpu,cpuacct:/", {"cpu.cfs_quota_us": "50000", "cpu.cfs_period_us": "100000"}, 1),
        ("3:cpu,cpuacct:/", {"cpu.cfs_quota_us": "-1", "cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_quota_of_processor_time_limits_the_threads(own, files, cores, monkeypatch):
    Path("own").write_text(own)
    for name, text in files.items():
        (path := Path("groups", own.split(":")[1], name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    monkeypatch.setattr(cgroups, "_OWN", Path("own"))
    monkeypatch.setattr(cgroups, "_ROOT", Path("groups"))
    assert cgroups.within_quota(64) == cores


@needs("petsc")
def test_a_mesh_beyond_petscs_indices_is_split_all_the_same():
    script = """
import pytest, hpcls_kernels as hk, hpcls_kernels.backends.petsc.matrices as module
module._MOST = 2**31 - 1  # as it is with 32-bit indices
grid = hk.Grid((1400,) * 3, (False,) * 3)
assert sorted(module.decompose(grid).boxes) == [1, 1, 2]
matrices = module.PetscMatrices(hk.get_backend("petsc", False), module.decompose)
with pytest.raises(hk.BackendError, match="64-bit-indices"):
    matrices.mat(hk.differences(grid.space())[0])
"""
    execute([*mpirun(2), sys.executable, "-c", script])


@needs("petsc")
def test_mpi_is_asked_about_cuda_as_it_runs_and_its_errors_in_c_are_fatal():
    script = """
import ctypes, hpcls_kernels as hk
from mpi4py import MPI
from hpcls_kernels.backends.mpi import handles as mpi_handles
assert hk.get_backend("petsc").team.halos.Get_errhandler() == MPI.ERRORS_ARE_FATAL
mpi_handles._LIBRARY.MPIX_Query_cuda_support = lambda: 1
if MPI.get_vendor()[0] == "Open MPI":
    switch = ctypes.c_bool.in_dll(mpi_handles._LIBRARY, "opal_cuda_support")
    for switch.value in (True, False):
        assert mpi_handles.gpu_aware() == switch.value
"""
    execute([sys.executable, "-c", script])
