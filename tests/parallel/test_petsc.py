"""Real MPI ranks and real PETSc."""

import sys
import time
from pathlib import Path

import pytest
from rank_cases import CASES

import hpcls
from helpers import (
    HEAVY,
    ROOT,
    SMALL,
    assert_same_fields,
    assert_same_run,
    cli,
    execute,
    mpirun,
    needs,
    refined,
)

pytestmark = [needs("petsc"), pytest.mark.filterwarnings("ignore:.*under-resolved")]


@pytest.fixture(scope="module")
def on_cpu(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cpu")
    for name, case in CASES.items():
        hpcls.Simulation(case, "cpu").run(folder / name)
    return folder


@pytest.mark.long
@pytest.mark.xdist_group("ranks")
@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
def test_ranks_agree_with_cpu(ranks, on_cpu):
    script = Path(__file__).with_name("ranks_agree.py")
    execute(
        [*mpirun(ranks), sys.executable, "-m", "mpi4py", script, on_cpu],
        env={"PYTHONPATH": str(ROOT / "tests")},
    )


def run_to(steps, folder, ranks):
    return cli(
        "run", *HEAVY, "--set", f"time.max_steps={steps}", "--out", folder, "--resume", ranks=ranks
    )


@pytest.mark.long
def test_resume_on_the_same_ranks_and_on_others():
    log = run_to(30, "whole", 3).stdout
    assert log.count("Finished") == log.count("100%") == 1
    assert "\x1b" not in log
    assert hpcls.load("whole").summary.items() >= {"backend": "petsc", "ranks": 3}.items()
    for steps in (10, 30):
        run_to(steps, "same", 3)
    assert_same_run("same", "whole")
    for steps, ranks in ((10, 3), (20, 2), (30, 0)):
        run_to(steps, "moved", ranks)
    assert_same_fields(hpcls.load("moved"), hpcls.load("whole"), 1e-8)


@needs("vtk")
@pytest.mark.long
def test_ranks_write_and_resume_their_own_leaves():
    import meshio
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    def run_on(ranks, steps, folder):
        settings = f"time.max_steps={steps}", "solver.tolerance=1e-11"
        options = (x for setting in settings for x in ("--set", setting))
        cli("run", "start/resolved.toml", *options, "--out", folder, "--resume", ranks=ranks)

    hpcls.Simulation(refined(steps=0), fuse=False).run("start")
    for ranks, steps, folder in ((2, 18, "whole"), (2, 10, "same"), (2, 18, "same")):
        run_on(ranks, steps, folder)
    assert_same_run("same", "whole")
    for ranks, steps in ((2, 10), (0, 18)):
        run_on(ranks, steps, "moved")
    assert_same_fields(hpcls.load("moved"), whole := hpcls.load("whole"), 1e-8)
    path, reader = str(max(Path("whole/fields").iterdir())), vtkXMLUnstructuredGridReader()
    reader.SetFileName(path)
    reader.Update()
    counts = reader.GetOutput().GetNumberOfCells(), sum(map(len, meshio.read(path).cells))
    assert counts == (whole.summary["cells"],) * 2
    assert (whole.snapshots[-1].marker == whole.marker).all()


def test_petsc_options_reach_ksp():
    options = {"PETSC_OPTIONS": "-pc_type none -ksp_max_it 2"}
    result = cli("run", *SMALL, "--set", "solver.pressure=ksp", ranks=2, status=3, env=options)
    assert result.stderr.count("KSP did not converge") == 1


@pytest.mark.parametrize("rank", [0, 2])
@pytest.mark.long
def test_an_error_on_one_rank_ends_them_all_with_one_message(rank):
    Path("fail.py").write_text(
        f"""
import time, hpcls.cli, hpcls.computation as module, hpcls_kernels.team as team
def step(simulation, end):
    if team.launched()[0] == {rank}:
        open("failed", "w").write(str(time.time()))
        raise MemoryError("no more")
    simulation.backend.team.maximum(0)
module.Computation.step = step
raise SystemExit(hpcls.cli.main())
"""
    )
    result = execute([*mpirun(3), sys.executable, "fail.py", "run", *HEAVY], status=1)
    assert time.time() - float(Path("failed").read_text()) < 30
    assert result.stderr.count("hpcls: error") == 1
    assert f"error on rank {rank}: out of memory: no more" in result.stderr


@pytest.mark.parametrize(
    "arguments, expected",
    [
        (["--set", "time.ned=1"], "did you mean 'end'"),
        (["--backend", "cpu"], "runs on one rank"),
        (["--out", "/dev/null/run"], "cannot use"),
    ],
)
def test_bad_input_is_reported_once(arguments, expected):
    assert cli("run", *HEAVY, *arguments, ranks=2, status=2).stderr.count(expected) == 1


def test_ranks_without_a_common_communicator_are_refused():
    launcher = {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"}
    assert "4 ranks were launched" in cli("run", *SMALL, status=2, env=launcher).stderr
    assert not Path("runs").exists()
