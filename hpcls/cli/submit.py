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

from ..case.schema import Case
from ..cluster.batch import LAUNCHERS, script
from ..errors import InputError
from ..inputs.template import case_text
from ..storage import cad_files
from ..storage import folder as run_folder
from ..storage.files import write_text
from . import options as shared


def register(commands: Any) -> None:
    parser = shared.command(commands, "submit", submit)
    shared.add_case(parser)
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
        "output": "slurm-%j.out",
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
        settings["ntasks"] = _number(settings, "nodes")
    if settings["ntasks"] and (nodes := _number(settings, "nodes")) > _number(settings, "ntasks"):
        raise InputError(f"--nodes {nodes} needs at least as many ranks, not {settings['ntasks']}")
    shared.require_parallel(options.backend, ranks := _ranks(settings))
    if options.backend == "gpu" and not _asks_for_gpus(settings):
        settings |= _gpus(settings, ranks)
    return settings


def _asks_for_gpus(settings: dict[str, object]) -> bool:
    resources = f"{settings.get('gres')} {settings.get('tres-per-task')}"
    return "gpu" in resources or any(x == "gpus" or x.startswith("gpus-per-") for x in settings)


def _gpus(settings: dict[str, object], ranks: int) -> dict[str, object]:
    """One for each rank. Asked for by the node, its ranks see each other's, which direct messages
    need. --gpu-bind=none would do that too, but before Slurm 23.11 it shows other jobs' as well."""
    if ranks == 1 and "gres" not in settings:
        return {"gres": "gpu:1"}
    if "ntasks-per-node" in settings:
        return {"gpus-per-node": _number(settings, "ntasks-per-node")}
    if str(settings["nodes"]).isdigit() and not ranks % (nodes := _number(settings, "nodes")):
        return {"ntasks-per-node": ranks // nodes, "gpus-per-node": ranks // nodes}
    return {"gpus-per-task": 1}


def _ranks(settings: dict[str, object]) -> int:
    spread = _number(settings, "nodes") * _number(settings, "ntasks-per-node")
    return _number(settings, "ntasks") if settings["ntasks"] else spread


def _number(settings: dict[str, object], name: str) -> int:
    """The least of a range such as 2-4, and 1 if it is not set."""
    digits = re.match(r"\d+", str(settings.get(name)))
    return int(digits[0]) if digits else 1


def submit(options: shared.Options) -> None:
    """write a Slurm script for a case, and submit it"""
    case, folder = shared.case_of(options), shared.folder_of(options).absolute()
    settings = _settings(options, folder)
    if options.backend == "gpu" and options.no_fuse and _ranks(settings) > 1:
        raise InputError("--no-fuse runs on one GPU: leave it out to use several")
    # A job reads its own copy of the case, so that later edits cannot reach a requeued job.
    frozen = folder / "submitted.toml"
    source = [os.path.abspath(options.case) if os.path.isfile(options.case) else options.case]
    source += [word for setting in options.set for word in ("--set", setting)]
    command = [
        sys.executable,
        "-m",
        "hpcls",
        "run",
        *(source if options.dry_run else [str(frozen)]),
    ]
    command += ["--out", str(folder), "--resume", "--requeue"] + ["--no-fuse"] * options.no_fuse
    command += ["--backend", options.backend] if options.backend else []
    text = script(settings, options.launcher, command)
    if options.dry_run:
        _warn_of_stored_run(folder, case)
        print(text, end="")
        return
    if not shutil.which("sbatch"):
        raise InputError(
            "there is no sbatch here: submit on a cluster, or print the script with --dry-run"
        )
    with run_folder.lock(folder):
        if options.resume:
            run_folder.resume_point(folder, case)
            _warn_of_stored_run(folder, case, only_finished=True)
        elif not options.overwrite:
            run_folder.refuse_if_used(folder)
        # Held, so that a refused job costs nothing, and an accepted one finds its folder ready.
        job = _slurm(["sbatch", "--parsable", "--hold"], text).split(";")[0]
        cad_files.store(folder, case, "submitted")
        case = cad_files.relative(case, "submitted")
        write_text(frozen, case_text(case, f"The case of Slurm job {job}.", resolved=True))
        write_text(folder / "job.sbatch", text)
        if options.overwrite:
            run_folder.clear(folder)
    _slurm(["scontrol", "release", job], "")
    print(f"Submitted batch job {job}. Its script, log and results go to {folder}")


def _warn_of_stored_run(folder: Path, case: Case, only_finished: bool = False) -> None:
    """A job always resumes, as it may be requeued."""
    if not run_folder.contents(folder):
        return
    try:
        found = run_folder.resume_point(folder, case)[1]
    except InputError as error:
        warnings.warn(f"the job would fail: {error}\nChoose another --out", stacklevel=1)
        return
    clock = found.record["clock"] if found else {"time": 0.0, "step": 0}
    finished = clock["time"] >= case.time.end or clock["step"] == case.time.max_steps
    if finished or not only_finished:
        fate = "which is finished: it would do nothing" if finished else "and not start anew"
        warnings.warn(f"the job would resume the run in {folder}, {fate}", stacklevel=1)


def _slurm(command: list[str], given: str) -> str:
    result = subprocess.run(command, input=given, capture_output=True, text=True)
    if result.returncode:
        raise InputError(f"{command[0]} refused: {result.stderr.strip()}")
    return result.stdout.strip()
