"""What must hold under any MPI. `make mpich` runs these under MPICH."""

from pathlib import Path

import pytest

import hpcls
from helpers import HEAVY, HPCLS, assert_same_fields, cli, execute, needs

pytestmark = needs("petsc", "cc")
SHORT = [*HEAVY, "--set=time.max_steps=5", "--set=solver.tolerance=1e-12"]


@pytest.mark.xdist_group("launchers")
@pytest.mark.parametrize("ranks", [2, 3])
def test_fused_ranks_equal_one_process(ranks):
    cli("run", *SHORT, "--out", "one")
    cli("run", *SHORT, "--out", "several", ranks=ranks)
    several = hpcls.load("several")
    assert several.summary.items() >= {"ranks": ranks, "fused": True}.items()
    assert_same_fields(several, hpcls.load("one"), 1e-8)


@pytest.mark.xdist_group("launchers")
def test_a_launcher_that_tells_no_size_still_makes_one_run():
    """Hydra has an option for that. Open MPI's ranks need only PMIx."""
    if "HYDRA" in execute(["mpirun", "--version"]).stdout:
        launch = ["mpirun", "-pmi-port", "-n", "2"]
    else:
        launch = ["mpirun", "-n", "2", "env", "-u", "OMPI_COMM_WORLD_SIZE"]
    execute([*launch, *HPCLS, "run", *SHORT, "--out", "run"])
    assert hpcls.load("run").summary["ranks"] == 2


def test_a_later_rank_that_mpi_does_not_know_refuses_to_run_alone():
    said = cli("run", *SHORT, status=2, env={"PALS_RANKID": "1"}).stderr
    assert "does not match" in said and not Path("runs").exists()
