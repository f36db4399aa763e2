"""hpcls sweep, and hpcls gather"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from hpcls_kernels import Backend
from hpcls_kernels.cgroups import within_quota
from hpcls_kernels.cores import own_cores

from ..errors import DivergedError, InputError
from ..inputs.memory import available, needed
from ..running.stopping import catching_signals
from ..simulation import Simulation
from ..storage import checkpoints, sweeps
from ..storage import folder as run_folder
from ..study import gathering, launching, measures, plan
from . import options as shared
from .run import STOPPED

_FAILED = 3


def register(commands: Any) -> None:
    parser = shared.command(commands, "sweep", sweep)
    shared.add_case(parser)
    shared.add_sweep(parser, required=True)
    shared.add_folder(parser)
    shared.add_backend(parser)
    parser = shared.command(commands, "gather", gather)
    parser.add_argument("folder", type=Path, metavar="DIR", help="a sweep's folder")
    shared.add_measures(parser)


def runs_of(options: shared.Options, out: Path) -> tuple[sweeps.Sweep, list[plan.Run]]:
    """The whole sweep, and its runs that are left to do. It changes nothing."""
    keys, wanted = plan.varied(options.vary, options.set), measures.named(options.measure)
    runs = plan.planned(options.case, options.set, keys, out, options.origin)
    if options.origin and options.origin.resolve() in (x.folder.resolve() for x in runs):
        raise InputError(
            f"--from {options.origin} is one of the sweep's own runs: choose another --out"
        )
    left = plan.remaining(out, list(keys), runs, options.overwrite)
    return plan.listing(out, list(keys), runs, wanted), left


def sweep(options: shared.Options) -> int:
    """run a case for every combination of some keys, and gather the results"""
    out, backend = shared.folder_of(options), shared.backend_of(options)

    def prepare() -> list[plan.Run]:
        whole, left = runs_of(options, out)
        with sweeps.editing(out):
            plan.prepare(left, options.overwrite)
            sweeps.write(out, whole)
        print(f"{options.case}: {len(whole.runs)} runs, {len(left)} left to do", flush=True)
        return left

    if (left := backend.team.lead(prepare)) and backend.team.size > 1:
        _one_by_one(left, options, backend)
    elif left:
        at_once, threads = _sharing(left, options, backend)

        def command(folder: Path) -> list[str]:
            source = folder / run_folder.SUBMITTED
            return shared.run_command(
                options, str(source), f"--out={folder}", f"--threads={threads}"
            )

        launching.run_all(left, command, at_once)
    states = backend.team.lead(lambda: _report(out, {}))
    if states & {"diverged", "failed", "killed"}:
        return _FAILED
    return 0 if states == {"finished"} else STOPPED


def _sharing(
    runs: Sequence[plan.Run], options: shared.Options, backend: Backend
) -> tuple[int, int]:
    """How many run at once, and on how many threads each. One GPU takes one run."""
    cores = within_quota(len(own_cores())) if options.threads else backend.threads
    need = max(needed(x.case, backend.name, backend.fused) for x in runs)
    fitting = int(min(cores // (options.threads or 1), available()[0] // need))
    at_once = min(options.jobs or (1 if backend.name == "gpu" else max(fitting, 1)), len(runs))
    return at_once, options.threads or max(cores // at_once, 1)


def _one_by_one(runs: Sequence[plan.Run], options: shared.Options, backend: Backend) -> None:
    """Under mpirun, each on all the ranks."""
    with catching_signals(pass_on=False):
        for n, (folder, _, case) in enumerate(runs, 1):
            origin = None if checkpoints.listed(folder) else options.origin
            try:
                simulation = Simulation(case, backend, start_from=origin)
                status = simulation.run(folder, resume=True)["status"]
            except (DivergedError, InputError) as error:
                backend.team.lead(partial(launching.note_failure, folder, str(error)))
                status = "failed"
            backend.forget()
            print(f"{n}/{len(runs)}  {folder.name}: {status}", flush=True)
            if status == "stopped":
                return


def gather(options: shared.Options) -> None:
    """write and print a sweep's tables anew, from its runs as they stand"""
    _report(options.folder, measures.named(options.measure))


def _report(out: Path, wanted: dict[str, str]) -> set[str]:
    """Returns the runs' statuses."""
    whole, runs, convergence, schemes = gathering.gather(out, wanted)
    shown = [*whole.keys, "status", *whole.measures]
    for rows in ([{x: row.get(x, "") for x in shown} for row in runs], convergence, schemes):
        if rows:
            print()
            shared.print_table([list(rows[0]), *([*map(_text, row.values())] for row in rows)])
    for name in whole.runs:
        summary = run_folder.summary_in(out / name)
        for remark in filter(None, [summary.get("reason"), *summary.get("warnings", ())]):
            warnings.warn(f"{name}: {remark}", stacklevel=1)
    print(f"\nSee {out / sweeps.TABLE}")
    return {row["status"] for row in runs}


def _text(value: object) -> str:
    return f"{value:.6g}".replace("nan", "-") if isinstance(value, float) else str(value)
