"""hpcls submit"""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
import warnings
from pathlib import Path
from typing import Any

from ..assembly.continuation import Origin
from ..case.schema import Case
from ..cluster.batch import LAUNCHERS, Array, script
from ..cluster.resources import asks_for_gpus, gpus_for, least_number, ranks_of
from ..errors import InputError
from ..storage import folder as run_folder
from ..storage import results, sweeps
from ..storage.files import write_text
from ..study import plan
from ..study.gathering import gather
from . import options as shared
from .sweep import runs_of

_LOG = "slurm-%j.out"


def register(commands: Any) -> None:
    parser = shared.command(commands, "submit", submit)
    shared.add_case(parser)
    shared.add_sweep(parser, required=False)
    shared.add_folder(parser)
    shared.add_backend(parser)
    add = parser.add_argument
    add("--ranks", "--ntasks", "-n", type=shared.count, metavar="N", help="one a node by default")
    add("--nodes", type=shared.count, metavar="N")
    add(
        "--time",
        type=shared.duration,
        default=3600,
        metavar="H:MM:SS",
        help="of each stint; 1:00:00 by default",
    )
    add(
        "--warning",
        type=shared.count,
        default=120,
        metavar="SECONDS",
        help="checkpoint this long before the limit",
    )
    add("--partition")
    add("--account")
    add("--name", "--job-name", help="the run folder's by default")
    add("--launcher", choices=LAUNCHERS, default="srun")
    add(
        "--sbatch",
        action="append",
        default=[],
        metavar="OPTION[=VALUE]",
        help="any other option, as in mem=8G",
    )
    add("--dry-run", action="store_true", help="print the script, and write nothing")


def _settings(options: shared.Options, folder: Path) -> dict[str, object]:
    hours, seconds = divmod(int(options.time), 3600)
    settings: dict[str, object] = {
        "job-name": options.name or folder.name,
        "chdir": folder,
        "output": _LOG,
        "open-mode": "append",
        "time": f"{hours}:{seconds // 60:02}:{seconds % 60:02}",
        "nodes": options.nodes,
        "ntasks": options.ranks,
        "cpus-per-task": options.threads,
        "partition": options.partition,
        "account": options.account,
        "signal": f"B:USR1@{min(options.warning, max(int(options.time) // 4, 1))}",
        "requeue": True,
    }
    for extra in options.sbatch:
        name, equals, value = extra.lstrip("-").partition("=")
        if not re.fullmatch(r"[a-z][a-z-]*", name):
            raise InputError(
                f"--sbatch {extra!r}: write one of sbatch's long options, as in mem=8G"
            )
        settings[name] = value if equals else True
    if settings["ntasks"] is None and not any(x.startswith("ntasks-per-") for x in settings):
        settings["ntasks"] = least_number(settings, "nodes")
    if settings["ntasks"] and (nodes := least_number(settings, "nodes")) > least_number(
        settings, "ntasks"
    ):
        raise InputError(f"--nodes {nodes} needs at least as many ranks, not {settings['ntasks']}")
    shared.require_parallel(options.backend, ranks := ranks_of(settings))
    if options.backend == "gpu" and not asks_for_gpus(settings):
        settings |= gpus_for(settings, ranks)
    return settings


def submit(options: shared.Options) -> None:
    """write a Slurm script for a case, or a job array for a sweep, and submit it"""
    folder = shared.folder_of(options).absolute()
    settings = _settings(options, folder)
    if options.backend == "gpu" and options.no_fuse and ranks_of(settings) > 1:
        raise InputError("--no-fuse runs on one GPU: leave it out to use several")
    if options.vary:
        _submit_array(options, folder, settings)
        return
    if options.measure or options.jobs:
        raise InputError("--measure and --jobs are for a sweep: give --vary too")
    if "array" in settings:
        warnings.warn(
            "every task of the array has the same case and folder: use --vary", stacklevel=1
        )
    _submit_run(options, folder, settings)


def _submit_run(options: shared.Options, folder: Path, settings: dict[str, object]) -> None:
    case, source = shared.case_of(options), [str(folder / run_folder.SUBMITTED)]
    if options.origin:
        Origin(results.load(options.origin), str(options.origin), case)
        if options.origin.resolve() == folder.resolve():
            raise InputError(f"{folder} is the run that this one starts from: choose another --out")
    if options.dry_run:
        source = [os.path.abspath(options.case) if os.path.isfile(options.case) else options.case]
        source += [word for setting in options.set for word in ("--set", setting)]
    command = shared.run_command(options, *source, "--out", str(folder))
    text = script(settings, options.launcher, [*command, "--requeue"])
    if options.dry_run:
        _warn_of_stored_run(folder, case)
        print(text, end="")
        return
    _require_slurm()
    with run_folder.lock(folder):
        if options.resume:
            run_folder.resume_point(folder, case)
            _warn_of_stored_run(folder, case, only_finished=True)
        elif not options.overwrite:
            run_folder.refuse_if_used(folder)
        job = _held(text)
        run_folder.freeze(folder, case, f"The case of Slurm job {job}.")
        write_text(folder / "job.sbatch", text)
        if options.overwrite:
            run_folder.clear(folder)
    _slurm(["scontrol", "release", job], "")
    print(f"Submitted batch job {job}. Its script, log and results go to {folder}")


def _submit_array(options: shared.Options, out: Path, settings: dict[str, object]) -> None:
    """Of the runs that are neither finished nor in the queue."""
    if "array" in settings:
        raise InputError("--vary sets the array: leave out --sbatch array, and see --jobs")
    whole, left = runs_of(options, out)
    if not options.dry_run:
        _require_slurm()
        asking = ["squeue", "--noheader", "--array", f"--user={os.getuid()}", "--format=%i"]
        live = _slurm(asking, "").split() if whole.tasks else []
        queued = [x for x in left if whole.tasks.get(x.folder.name) in live]
        if queued and options.overwrite:
            raise InputError(f"{queued[0].folder} is still in Slurm's queue: cancel it first")
        left = [x for x in left if x not in queued]
    if not left:
        print(f"All {len(whole.runs)} runs are finished or in the queue. See {out / sweeps.TABLE}")
        if not options.dry_run:
            with sweeps.editing(out):
                sweeps.write(out, whole)
            gather(out)
        return
    tasks = f"0-{len(left) - 1}" + f"%{options.jobs}" * bool(options.jobs)
    settings["array"] = tasks
    if settings["output"] == _LOG:
        settings["output"] = "slurm-%A_%a.out"
    command = [*shared.run_command(options), "--requeue"]
    closing = [sys.executable, "-m", "hpcls", "gather", str(out)]
    array = Array([str(x.folder) for x in left], run_folder.SUBMITTED, closing)
    text = script(settings, options.launcher, command, array)
    if options.dry_run:
        print(text, end="")
        return
    with sweeps.editing(out):
        job = _held(text)
        plan.prepare(left, options.overwrite)
        whole.tasks.update({x.folder.name: f"{job}_{n}" for n, x in enumerate(left)})
        sweeps.write(out, whole)
        write_text(out / "job.sbatch", text)
    _slurm(["scontrol", "release", job], "")
    print(
        f"Submitted batch job {job}, with {len(left)} of {len(whole.runs)} runs. They go to {out}"
    )


def _require_slurm() -> None:
    if not shutil.which("sbatch"):
        raise InputError(
            "there is no sbatch here: submit on a cluster, or print the script with --dry-run"
        )


def _held(text: str) -> str:
    """Submit a job that waits, so that a refused one costs nothing, and an accepted one finds its
    folder ready."""
    return _slurm(["sbatch", "--parsable", "--hold"], text).split(";")[0]


def _warn_of_stored_run(folder: Path, case: Case, only_finished: bool = False) -> None:
    """A job always resumes, as it may be requeued."""
    if not run_folder.contents(folder):
        return
    try:
        found = run_folder.resume_point(folder, case)[1]
    except InputError as error:
        warnings.warn(f"the job would fail: {error}\nChoose another --out", stacklevel=1)
        return
    if (finished := run_folder.at_end(case, found)) or not only_finished:
        fate = "which is finished: it would do nothing" if finished else "and not start anew"
        warnings.warn(f"the job would resume the run in {folder}, {fate}", stacklevel=1)


def _slurm(command: list[str], given: str) -> str:
    result = subprocess.run(command, input=given, capture_output=True, text=True)
    if result.returncode:
        raise InputError(f"{command[0]} refused: {result.stderr.strip()}")
    return result.stdout.strip()
