"""The GPU backends: on a device if there is one, and always on the stand-in."""

import pytest

import hpcls
import hpcls_kernels as hk
from helpers import assert_same_fields, busy, cli, finished, needs, small
from random_graphs import check_against_reference

pytestmark = [
    needs("cupy"),
    pytest.mark.xdist_group("gpu"),
    pytest.mark.filterwarnings("ignore:.*under-resolved"),
]


def has_device():
    try:
        return bool(hk.get_backend("gpu", fuse=False))
    except hk.BackendError:
        return False


def install_standin(monkeypatch, folder, devices=1):
    from cuda_standin import Cupy

    standin = Cupy(folder, devices)
    for name in ("gpu.cupy", "gpu.cupyx", "gpu_fused.cupy"):
        monkeypatch.setattr(f"hpcls_kernels.backends.{name}", standin)
    return standin


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return tmp_path_factory.mktemp("cuda")


@pytest.fixture(scope="module")
def nvrtc():
    from cupy.cuda import nvrtc

    done = set()

    def compile_all(sources):
        for source in sources - done:
            program = nvrtc.createProgram(source, "kernels.cu", [], [])
            nvrtc.compileProgram(program, ["--gpu-architecture=sm_80"])
            assert nvrtc.getCUBIN(program)
            nvrtc.destroyProgram(program)
            done.add(source)

    return compile_all


@pytest.fixture(params=["stand-in", *["device"] * has_device()])
def gpu(request, monkeypatch, built, nvrtc):
    """Whatever CUDA text a test generates must also compile with NVRTC."""
    sources = install_standin(monkeypatch, built).sources if request.param == "stand-in" else set()
    yield
    nvrtc(sources)


@pytest.mark.parametrize("fuse", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_random_expressions(gpu, fuse, seed):
    check_against_reference(hk.get_backend("gpu", fuse), seed)


@pytest.mark.parametrize("fuse", [False, True])
@pytest.mark.parametrize(
    "case",
    [
        small((20, 18), 30, solver={"pressure": "multigrid", "tolerance": 1e-11}),
        busy(
            3,
            3,
            fluids={"viscosity": [20, 2]},
            scheme={"integrator": "rk3-exact"},
            solver={"tolerance": 1e-11},
        ),
    ],
    ids=["2d", "3d-implicit"],
)
def test_whole_runs_match_scipy(gpu, fuse, case):
    hpcls.Simulation(case, "gpu", fuse=fuse).run("run")
    assert_same_fields(hpcls.load("run"), finished(case, "cpu", fuse=False), 1e-9)


@pytest.mark.parametrize("fuse", [False, True])
def test_a_step_waits_for_the_device_once_per_iteration_and_a_few_times_more(gpu, fuse):
    simulation = hpcls.Simulation(small((20, 18)), "gpu", fuse=fuse)
    simulation.step(3)
    simulation.backend.counts.clear()
    simulation.step()
    waits = simulation.backend.counts["synchronisations"]
    # Plain, it also waits at the end of each fused function that returns a number.
    assert 0 < waits <= simulation.diagnostics["pressure_iterations"] + (4 if fuse else 12)


@pytest.mark.parametrize("devices, local_rank, expected", [(4, "2", 2), (1, "3", 0)])
def test_a_rank_picks_its_gpu_under_slurm(monkeypatch, built, devices, local_rank, expected):
    standin = install_standin(monkeypatch, built, devices)
    monkeypatch.setenv("SLURM_LOCALID", local_rank)
    hk.get_backend("gpu", fuse=False)
    assert standin.used == [expected]


def test_no_device_is_an_error_and_not_a_fallback():
    result = cli("run", "ellipse", "--backend", "gpu", status=2, env={"CUDA_VISIBLE_DEVICES": ""})
    assert "GPU" in result.stderr and not result.stdout
