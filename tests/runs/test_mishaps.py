"""Signals, crashes, divergence and full disks lose nothing that is stored."""

import json
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import hpcls
from helpers import (
    HEAVY,
    HPCLS,
    SMALL,
    assert_same_run,
    cli,
    contents,
    execute,
    needs,
    running,
    small,
    wait_for,
)

ENDLESS = [*SMALL, "--set=time.end=1e6", "--set=output.fields_every=1e5", "--out", "run"]
#: It spends most of its time writing.
WRITER = [*HEAVY, "--set=time.max_steps=150"]
WRITER += ["--set=output.fields_every=0.05", "--set=output.checkpoint_every=0.02"]

# Dies with its third checkpoint half written.
_DIES_WRITING = """
import itertools, os, signal, hpcls.cli, hpcls.storage.shared as module
real, calls = module._write, itertools.count()
def write(file, *arguments):
    if ".h5" in os.readlink(f"/proc/self/fd/{file}") and next(calls) == 23:
        os.kill(os.getpid(), signal.SIGKILL)
    real(file, *arguments)
module._write = write
hpcls.cli.main()
"""


def summary(folder="run"):
    return json.loads(Path(folder, "summary.json").read_text())


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    cli("run", *WRITER, "--out", folder)
    return folder


@pytest.mark.parametrize("name", ["SIGUSR1", "SIGTERM", "SIGINT"])
def test_a_signal_stops_the_run_with_a_checkpoint(name):
    with running([*HPCLS, "run", *ENDLESS]) as run:
        wait_for(Path("run/summary.json").exists)
        run.send_signal(getattr(signal, name))
        assert run.wait(60) == 75
    assert summary().items() >= {"status": "stopped", "reason": f"signal {name}"}.items()
    assert hpcls.load("run").steps == summary()["steps"] > 0


def test_ctrl_c_in_a_script_checkpoints_and_then_interrupts():
    def interrupt(simulation):
        if simulation.steps == 3:
            signal.raise_signal(signal.SIGINT)

    script = hpcls.Simulation(small())
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            script.run("run", callback=interrupt)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert hpcls.load("run").steps == 3


def test_the_wall_time_stops_the_run_with_a_checkpoint():
    assert "--resume" in cli("run", *ENDLESS, "--max-wall-time", "0:00:03", status=75).stdout
    assert hpcls.load("run").steps == summary()["steps"] > 0


@pytest.mark.long
def test_after_kill_9_at_any_moment_the_run_finishes_as_if_unbroken(unbroken):
    arguments, moments = ["run", *WRITER, "--out", "run", "--resume"], random.Random(0)
    execute([sys.executable, "-c", _DIES_WRITING, *arguments], status=-signal.SIGKILL)
    assert list(Path("run/checkpoints").glob("*.partial"))
    for _ in range(5):
        Path("run/summary.json").unlink(missing_ok=True)
        with running([*HPCLS, *arguments]):
            wait_for(Path("run/summary.json").exists)
            time.sleep(moments.uniform(0, 0.15))
    cli(*arguments)
    assert_same_run("run", unbroken)
    assert not list(Path("run").rglob("*.partial"))


def test_divergence_is_status_3_and_spares_the_good_checkpoints():
    settings = ["mesh.cells=[16,64]", "time.dt=0.15", "time.end=100", "output.checkpoint_every=0.1"]
    message = cli("run", "rayleigh-taylor", *(f"--set={s}" for s in settings), status=3).stderr
    run = hpcls.load("runs/rayleigh-taylor")
    assert f"diverged at step {run.steps + 1}," in message
    assert "Likely cause: time.dt = 0.15 is above the" in message
    assert run.summary["status"] == "diverged"
    assert all(np.isfinite(field).all() for field in (run.marker, *run.velocity))


@needs("mounts")
@pytest.mark.parametrize("kilobytes", [300, 700])
def test_a_full_disk_is_a_clear_error_and_the_run_resumes_elsewhere(kilobytes, unbroken):
    Path("disk").mkdir()
    script = f'mount -t tmpfs -o size={kilobytes}k none disk; "$@"; s=$?; cp -r disk/run .; exit $s'
    command = [*HPCLS, "run", *WRITER, "--out", "disk/run"]
    message = execute(["unshare", "--mount", "sh", "-c", script, "sh", *command], status=1).stderr
    assert "cannot write disk/run/" in message and "No space left on device" in message
    assert "Traceback" not in message
    assert hpcls.load("run").steps > 0
    said = cli("run", *WRITER, "--out", "run", "--resume").stderr.splitlines()
    assert not [x for x in said if "warning" in x and "a film is under-resolved" not in x]
    assert_same_run("run", unbroken)


def test_a_run_is_replaced_only_on_request_and_other_files_never():
    hpcls.Simulation(small(steps=3)).run("run")
    Path("run/notes.txt").write_text("mine")
    before = contents("run")
    with pytest.raises(hpcls.InputError, match=r"--resume.*--overwrite"):
        hpcls.Simulation(small(steps=2)).run("run")
    assert contents("run") == before
    hpcls.Simulation(small(steps=2)).run("run", overwrite=True)
    assert hpcls.load("run").steps == 2
    assert Path("run/notes.txt").read_text() == "mine"


def test_two_processes_cannot_write_one_folder():
    with running([*HPCLS, "run", *ENDLESS]) as first:
        wait_for(Path("run/summary.json").exists)
        for flag in ("resume", "overwrite"):
            with pytest.raises(hpcls.InputError, match="run is in use"):
                hpcls.Simulation(small()).run("run", **{flag: True})
        with pytest.raises(subprocess.TimeoutExpired):
            first.wait(0.1)
