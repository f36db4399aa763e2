"""hpcls run"""

from __future__ import annotations

import time
from typing import Any

import psutil

from hpcls_kernels.cores import seats

from ..cluster import slurm
from ..running.stopping import catching_signals
from ..simulation import Simulation
from ..storage import checkpoints
from . import options as shared

STOPPED = 75


def register(commands: Any) -> None:
    parser = shared.command(commands, "run", run)
    shared.add_case(parser)
    shared.add_folder(parser)
    shared.add_backend(parser)
    parser.add_argument(
        "--max-wall-time",
        type=shared.duration,
        metavar="H:MM:SS",
        help="stop with a checkpoint before this",
    )
    parser.add_argument(
        "--requeue", action="store_true", help="requeue the Slurm job after stopping for time"
    )


def run(options: shared.Options) -> int:
    """run a case and write its folder"""
    with catching_signals(pass_on=False):
        case, folder = shared.case_of(options), shared.folder_of(options)
        begun = options.resume and checkpoints.listed(folder)
        backend = shared.backend_of(options)
        simulation = Simulation(case, backend, start_from=None if begun else options.origin)
        cells = " x ".join(map(str, case.mesh.cells))
        levels = f" and {case.levels} levels" * (case.levels > 1)
        print(
            f"{options.case}: {cells} cells{levels} on {backend.name}, "
            f"{'fused' if backend.fused else 'plain'}, "
            f"{backend.team.size} rank(s) of {backend.threads} thread(s)",
            flush=True,
        )
        if (team := backend.team).size > 1:
            shared.warn_of_crowding(team, seats(team, backend.threads))
        allowed, spent = options.max_wall_time, time.time() - psutil.Process().create_time()
        summary = simulation.run(
            folder,
            resume=options.resume,
            overwrite=options.overwrite,
            max_wall_time=None if allowed is None else allowed - max(spent, 0),
            progress=True,
        )
    where = f"at step {summary['steps']}, t = {summary['time']:.6g}"
    if summary["status"] == "stopped":
        print(
            f"Stopped {where} ({summary['reason']}). Continue {folder} with --resume.", flush=True
        )
        if options.requeue and not summary["reason"].endswith(("SIGTERM", "SIGINT")):
            team.lead(slurm.requeue)  # before any rank exits: Slurm may then kill the others
        return STOPPED
    print(f"Finished {where}, {1e3 * summary['seconds_per_step']:.3g} ms a step. See {folder}")
    print(
        f"Budget off by {summary['budget_imbalance']:.2g} of the energy in play; "
        f"{summary['cell_scale_energy']:.2g} of the kinetic energy at the scale of a cell; "
        f"{summary['small_drops']} drop(s) too small for the mesh."
    )
    return 0
