"""The GPU backends: on a device if there is one, and always on the emulator."""

import sys
from pathlib import Path

import numpy as np
import pytest
from regrids import check_regrids

import hpcls
import hpcls_kernels as hk
from helpers import (
    ROOT,
    assert_same_fields,
    busy,
    cli,
    device,
    execute,
    finished,
    mpirun,
    needs,
    small,
)
from hpcls_kernels import program, repeat
from hpcls_kernels.labels import table_space, tally
from random_graphs import check_against_reference

pytestmark = [
    needs("cupy"),
    pytest.mark.xdist_group("gpu"),
    pytest.mark.filterwarnings("ignore:.*under-resolved"),
]


TIGHT = {"pressure": "multigrid", "tolerance": 1e-11}


def trusted(fuse=True):
    """A backend that skips its check on first use."""
    backend = hk.get_backend("gpu", fuse)
    backend.untried = None
    return backend


def has_device():
    try:
        return bool(hk.get_backend("gpu", fuse=False))
    except hk.BackendError:
        return False


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return tmp_path_factory.mktemp("cuda")


@pytest.fixture
def emulator(monkeypatch, built):
    """Makes one. Small meshes are made to take launches of both kinds."""
    from cuda_emulator import Cupy

    monkeypatch.setattr("hpcls_kernels.fusion.launches.FEW_POINTS", 60)
    monkeypatch.setattr("hpcls.running.device_check._CELLS", (20, 18))
    return lambda **options: Cupy(built, **options).install(monkeypatch.setattr)


@pytest.fixture(params=["emulator", *["device"] * has_device()])
def gpu(request):
    if request.param == "emulator":
        request.getfixturevalue("emulator")()


@pytest.mark.parametrize("fuse", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_random_expressions(gpu, fuse, seed):
    check_against_reference(hk.get_backend("gpu", fuse), seed)


@pytest.mark.parametrize("fuse", [False, True])
@pytest.mark.parametrize(
    "case",
    [
        small((20, 18), 10),
        device(2, 2, solver=TIGHT),
        busy(
            3,
            1,
            mesh={"cells": [9, 8, 7]},
            fluids={"viscosity": [20, 2]},
            scheme={"integrator": "rk3-exact"},
            solver={"tolerance": 1e-11},
        ),
    ],
    ids=["fft", "device", "3d-implicit"],
)
@pytest.mark.long
def test_whole_runs_match_scipy(gpu, fuse, case):
    hpcls.Simulation(case, trusted(fuse)).run("run")
    assert_same_fields(hpcls.load("run"), finished(case, "cpu", fuse=False), 1e-9)


@needs("petsc")
@pytest.mark.long
def test_two_gpus_match_one_cpu(built):
    script = Path(__file__).with_name("ranks_on_emulators.py")
    command = [*mpirun(2), sys.executable, "-m", "mpi4py", script, built]
    execute(command, env={"PYTHONPATH": str(ROOT / "tests")})


def test_the_benchmark_proves_a_device_and_times_it(emulator, capsys):
    from hpcls.cli import main

    emulator()
    assert main(["bench", "--backend=gpu", "--no-fuse", "--only=axpy", "--sizes=16"]) == 0
    said = capsys.readouterr().out
    assert "of the CPU's" in said and "axpy" in said


@pytest.mark.parametrize("fuse", [False, True])
@pytest.mark.parametrize(
    "cells, periodic",
    [((7, 12), (False, False)), ((6, 5, 9), (False, True, False)), ((8, 1, 9), (True,) * 3)],
)
def test_the_direct_solver_matches_scipys(gpu, fuse, cells, periodic):
    space, rng = hk.Grid(cells, periodic).space(), np.random.default_rng(0)
    conductance, source = rng.random(len(cells)) + 0.1, rng.normal(size=cells)
    found, expected = (
        b.owned(b.direct_poisson(space, conductance)(b.vector(space, source)))
        for b in (trusted(fuse), hk.get_backend("cpu", fuse=False))
    )
    np.testing.assert_allclose(found, expected, atol=1e-12)


@program
def powers(x, count):
    """x times 2 to the power of count + (count - 1) + ... + 1, by two loops."""

    def outer(state):
        return repeat(lambda s: (2 * s[0], s[1] - 1), state, lambda s: s[1])[0], state[1] - 1

    return repeat(outer, (x, count), lambda s: s[1])[0]


def check_loops_of_changing_length(backend):
    x = backend.vector(hk.Grid((9, 11), (True, False)).space(), 1)
    for count in (2, 2, 6, 0, 1, 6):
        assert (backend.owned(powers(x, float(count))) == 2 ** sum(range(count + 1))).all()


def test_a_graph_gives_the_same_whatever_it_expects_of_the_loops(gpu):
    check_loops_of_changing_length(backend := trusted())
    assert backend.counts["captures"] > 1


def test_if_capture_is_refused_it_says_so_once_and_launches_one_by_one(emulator, monkeypatch):
    def refuse(stream):
        raise RuntimeError("operation not supported")

    monkeypatch.setattr(emulator().cuda.Stream, "begin_capture", refuse)
    with pytest.warns(UserWarning, match="not supported.*one by one") as said:
        check_loops_of_changing_length(trusted())
    assert len(said) == 1


def test_a_usual_step_is_one_graph_and_one_wait(emulator):
    counts, steps = emulator().counts, []
    simulation = hpcls.Simulation(small((20, 18), solver=TIGHT), trusted())
    for _ in range(9):
        counts.clear()
        simulation.step()
        steps.append((counts["calls"], counts["synchronisations"]))
    assert (np.median(steps, axis=0) <= (12, 4)).all()


def test_a_plain_step_waits_once_per_iteration_three_times_per_stage_and_twice_more(gpu):
    case = hpcls.load_case(small((20, 18), solver=TIGHT), time={"dt": 0.01})  # none is retaken
    simulation = hpcls.Simulation(case, trusted(fuse=False))
    simulation.step(3)
    simulation.backend.counts.clear()
    simulation.step()
    waits = simulation.backend.counts["synchronisations"]
    assert 0 < waits <= simulation.diagnostics["pressure_iterations"] + 3 * 3 + 2


def test_the_emulator_refuses_what_a_device_would(emulator):
    from cuda_emulator import CaptureError

    cupy = emulator()
    x = cupy.zeros(4, float)
    for mistake in (lambda: x + 1, lambda: cupy.asnumpy(x), cupy.cuda.Device(0).synchronize):
        with cupy.cuda.Stream(non_blocking=True) as stream:
            stream.begin_capture()
            with pytest.raises(CaptureError):
                mistake()
            stream.end_capture()
    text = """extern "C" __global__ void __launch_bounds__(4, 1) shift(long *x, long waits) {
      __shared__ long own[4];
      own[threadIdx.x] = threadIdx.x;
      if (threadIdx.x < waits) __syncthreads();
      x[threadIdx.x] = own[(threadIdx.x + 1) % 4];
    }"""
    kernel, x = cupy.RawModule(code=text).get_function("shift"), cupy.zeros(4, int)

    def shifted(waits):
        kernel((1, 1, 1), (4, 1, 1), tuple(np.array([x.data.ptr, waits, 0, 0])))
        return list(cupy.asnumpy(x))

    assert shifted(0) != shifted(4) == [1, 2, 3, 0]
    with pytest.raises(AssertionError, match="barrier diverged"):
        shifted(2)


@pytest.mark.long
def test_a_device_is_checked_on_first_use_and_a_wrong_one_refused(emulator, monkeypatch):
    monkeypatch.setenv("HPCLS_CACHE", "cache")
    counts = emulator().counts
    with monkeypatch.context() as faulty:
        faulty.setattr(
            "hpcls_kernels.backends.gpu.plain.cupy.sqrt", lambda x: x * 1.01, raising=False
        )
        with pytest.raises(hpcls.BackendError, match=r"wrong results here.*--backend cpu"):
            hpcls.Simulation(small(), "gpu", fuse=False)
    kernels = []
    for _ in range(2):
        counts.clear()
        hpcls.Simulation(small(), "gpu", fuse=False)
        kernels.append(counts["kernels"])
    assert kernels[0] > 1000 > kernels[1]


def test_a_device_that_nvrtc_has_dropped_is_refused_with_the_remedy(emulator):
    emulator(architecture="70")
    with pytest.raises(hpcls.BackendError, match=r"sm_70, and CUDA 13 .*gpu-cuda12"):
        hk.get_backend("gpu")


def test_the_hosts_memory_is_checked_too(emulator, monkeypatch):
    emulator()
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "100")
    with pytest.raises(hpcls.InputError, match="this Slurm job was given"):
        hpcls.Simulation(small((2000, 2000)), "gpu")


@pytest.mark.parametrize("devices, local_rank, expected", [(4, "2", 2), (1, "3", 0)])
def test_a_rank_picks_its_gpu_under_slurm(monkeypatch, emulator, devices, local_rank, expected):
    used = emulator(devices=devices).used
    monkeypatch.setenv("SLURM_LOCALID", local_rank)
    hk.get_backend("gpu", fuse=False)
    assert used == [expected]


def test_no_device_is_an_error_and_not_a_fallback():
    result = cli("run", "ellipse", "--backend", "gpu", status=2, env={"CUDA_VISIBLE_DEVICES": ""})
    assert "GPU" in result.stderr and not result.stdout


@pytest.mark.long
@pytest.mark.parametrize(
    "fuse, interface", [(False, "level-set"), (True, "level-set"), (True, "vof")]
)
def test_two_fluids_go_through_regrids_with_no_tracing(gpu, fuse, interface):
    check_regrids(backend := trusted(fuse), interface)
    backend.forget()
    assert not getattr(backend, "_loops", None)


def test_sums_by_label_do_not_depend_on_the_order_of_their_terms(gpu):
    backend, rng = trusted(False), np.random.default_rng(0)
    space, table = hk.Grid((50, 40), (False, False)).space(), table_space(4)
    terms = rng.normal(size=2000) * 10.0 ** rng.uniform(-8, 0, 2000)
    labels, found = rng.integers(1, 4, 2000), []
    for order in (rng.permutation(2000) for _ in range(2)):
        given = (backend.vector(space, 1.0 * x[order].reshape(50, 40)) for x in (terms, labels))
        found.append(backend.owned(tally(*given, table)))
    np.testing.assert_array_equal(*found)
    np.testing.assert_allclose(found[0], np.bincount(labels, terms), rtol=1e-13)
