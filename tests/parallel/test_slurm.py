"""Batch scripts, on a real one-node Slurm that listens on a private loopback."""

import contextlib
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

import hpcls
from helpers import HEAVY, HPCLS, ROOT, assert_same_run, cli, execute, needs, wait_for
from hpcls.cli import main

AWKWARD = "a b 'c' \"d\" $HOME $(touch ran) #e"
CASE = [*HEAVY, "--set", "time.end=6", "--set", "output.fields_every=1"]
# A network and a process table of its own: the cluster hears nobody else, and dies as one.
_ISOLATED = ["unshare", "--net", "--pid", "--fork", "--mount-proc", "--kill-child"]
pytestmark = [pytest.mark.xdist_group("slurm"), pytest.mark.long]


@pytest.fixture(scope="module")
def slurm():
    """Runs a command where it can reach the cluster, and returns its output."""
    with tempfile.TemporaryDirectory() as folder, open(Path(folder, "log"), "w") as log:
        script = Path(__file__).with_name("one_node_slurm.sh")
        daemons = subprocess.Popen(
            [*_ISOLATED, "bash", script, folder], stdin=subprocess.PIPE, stdout=log, stderr=log
        )
        path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        env = {"SLURM_CONF": f"{folder}/slurm.conf", "PATH": path}

        def call(*command):
            return execute(["nsenter", "-t", daemons.pid, "-n", *command], env=env).stdout

        try:
            wait_for(Path(folder, "d.pid").exists, 30)
            wait_for(lambda: "idle" in call("sinfo"), 60)
            yield call
        finally:
            # A namespace's first process ends only after all the others, so none is left to write
            # in the folder. If `unshare` were killed, they would outlive it for a moment.
            daemons.communicate(timeout=60)


def until_done(slurm, job):
    wait_for(lambda: not slurm("squeue", "-h", "-j", job), 120)
    record = slurm("scontrol", "show", "job", job)
    assert set(re.findall(r"JobState=(\w+)", record)) == {"COMPLETED"}, record
    return record


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    cli("run", *CASE, "--out", folder, ranks=2)
    return folder


@needs("slurm", "petsc")
@pytest.mark.parametrize("launcher", ["srun", "mpirun"])
def test_a_signalled_job_requeues_and_finishes_like_an_unbroken_run(slurm, unbroken, launcher):
    folder = Path(AWKWARD)
    said = slurm(*HPCLS, "submit", *CASE, "--out", folder, "--ranks", 2, "--launcher", launcher)
    job = re.search(r"job (\d+)", said)[1]
    wait_for((folder / "fields/snapshot-000000.vtr").exists)
    slurm("scancel", "--batch", "--signal=USR1", job)
    wait_for(lambda: "PENDING" in slurm("squeue", "-h", "-j", job, "-o", "%T"))
    assert hpcls.load(folder).summary["status"] == "stopped"
    # Slurm would wait two minutes. It refuses a start in the second in which the job ended.
    slurm("scontrol", "update", f"job={job}", "StartTime=now+2")
    record = until_done(slurm, job)
    assert "Restarts=1" in record and f"JobName={AWKWARD}\n" in record
    assert_same_run(folder, unbroken)
    assert not list(Path().rglob("ran"))


@needs("slurm")
def test_a_job_array_with_a_killed_task_gives_the_table_of_a_sweep(slurm):
    study = ["bouncing-drop", "--vary=parameters.We=1,2,4,8", "--set=output.figures=false"]
    study += ["--set=output.checkpoint_every=tau", "--measure=contact=duration(wetted_area>0)"]
    cli("sweep", *study, "--out=local")
    out = Path(AWKWARD)
    assert "4 of 4" in slurm(*HPCLS, "submit", *study, "--out", out)
    assert "finished or in the queue" in slurm(*HPCLS, "submit", *study, "--out", out)
    wait_for(lambda: list((out / "We=4").glob("checkpoints/*.h5")))
    for process in psutil.Process().children(recursive=True):  # the cluster's are among them
        with contextlib.suppress(psutil.Error):
            if (words := process.cmdline())[:1] == [sys.executable] and words[-1].endswith("We=4"):
                process.kill()
    wait_for(lambda: not slurm("squeue", "-h"))
    assert "killed" in cli("gather", out).stdout
    said = slurm(*HPCLS, "submit", *study, "--out", out)
    assert "1 of 4" in said
    until_done(slurm, re.search(r"job (\d+)", said)[1])
    assert (out / "sweep.csv").read_text() == Path("local/sweep.csv").read_text()


@needs("slurm", "petsc")
def test_the_example_scripts_run(slurm):
    def submit(script, *arguments, options=()):
        job = slurm(
            "sbatch", "--parsable", "--nodes=1", *options, ROOT / "slurm" / script, *arguments
        )
        until_done(slurm, job.strip())

    short = [*HEAVY, "--set", "time.max_steps=2"]
    submit("cpu.sbatch", *short, "--out", AWKWARD, options=["--ntasks-per-node=2"])
    assert hpcls.load(AWKWARD).summary["ranks"] == 2
    submit(
        "sweep.sbatch",
        "fluids.surface_tension",
        "0.5 2",
        *short,
        options=["--array=0-1", "--cpus-per-task=1"],
    )
    assert hpcls.load("runs/sweep/fluids.surface_tension=2").case.fluids.surface_tension == 2
    submit(
        "scaling.sbatch",
        "--sizes",
        "32",
        "--only",
        "step",
        "--seconds",
        "0.01",
        options=["--ntasks-per-node=2"],
    )
    assert len(list(Path("runs").glob("scaling-*/ranks-*/bench.json"))) == 2


@needs("slurm")
@pytest.mark.parametrize(
    "options, seen", [([], ["0 0", "1 1"]), (["--nodes=1"], ["0 0,1", "1 0,1"])]
)
def test_a_job_on_gpus_sees_its_own(slurm, options, seen):
    """The node's GPUs are mock devices, so the job runs nothing on them."""
    given = "--out=.", "--backend=gpu", "--ranks=2", "--dry-run", *options
    directives = cli("submit", "ellipse", *given).stdout.partition("\n\n")[0]
    Path("job").write_text(f"{directives}\nsrun sh -c 'echo $SLURM_LOCALID $CUDA_VISIBLE_DEVICES'")
    until_done(slurm, job := slurm("sbatch", "--parsable", "job").strip())
    assert sorted(Path(f"slurm-{job}.out").read_text().splitlines()) == seen


@pytest.mark.parametrize(
    "option, added",
    [
        ("gres-flags=enforce-binding", "gres=gpu:1"),
        ("gres=tmp:1G", "gpus-per-task=1"),
        ("gpus=1", None),
    ],
)
def test_only_a_request_of_gpus_replaces_ours(option, added, capsys):
    assert main(["submit", "ellipse", "--backend=gpu", "--sbatch", option, "--dry-run"]) == 0
    lines = [x for x in capsys.readouterr().out.splitlines() if x.startswith("#SBATCH --g")]
    assert lines == [f"#SBATCH --{x}" for x in (option, added) if x]


def test_a_launcher_that_is_a_script_around_hydra_is_passed_over():
    """Intel's is, and it dies of the signal that it should pass on."""
    for name, text in (("mpirun", 'false && mpiexec.hydra "$@"'), ("mpiexec.hydra", "echo direct")):
        Path(name).write_text(f"#!/bin/sh\n{text}\n")
        Path(name).chmod(0o755)
    script = cli("submit", "ellipse", "--launcher=mpirun", "--dry-run").stdout
    path = f"{Path.cwd()}:{os.environ['PATH']}"
    assert execute(["bash", "-c", script], env={"PATH": path}).stdout == "direct\n"


def test_a_dry_run_prints_a_script_that_keeps_names_as_text():
    script = cli("submit", "ellipse", "--out", AWKWARD, "--backend", "gpu", "--dry-run").stdout
    assert "#SBATCH --gres=gpu:1" in script
    assert not list(Path().iterdir())
    Path("srun").write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    Path("srun").chmod(0o755)
    words = execute(
        ["bash", "-c", script], env={"PATH": f"{Path.cwd()}:{os.environ['PATH']}"}
    ).stdout
    assert str(Path(AWKWARD).absolute()) in words.splitlines()
    assert not Path("ran").exists()
    assert "line break" in cli("submit", "ellipse", "--name", "a\nb", "--dry-run", status=2).stderr


@needs("slurm")
def test_a_job_knows_its_time_limit(slurm):
    """Slurm 22.05 has no variable for it."""
    ask = "from hpcls.cluster.slurm import seconds_left; print(seconds_left())"
    assert 240 < float(slurm("srun", "--time=5", sys.executable, "-c", ask)) <= 300
