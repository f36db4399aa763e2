"""hpcls bench"""

from __future__ import annotations

import argparse
import re
from pathlib import Path
from typing import Any

from hpcls_kernels import BACKENDS, get_backend
from hpcls_kernels.backends import world

from ..case.base import tidy
from ..errors import InputError
from ..running.device_check import prove
from . import options as shared

_KINDS = "spmv", "axpy", "dot", "csr", "pressure", "pressure-1000", "step", "step-1000"


def _cells(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"[1-9]\d{0,5}(x[1-9]\d{0,5}){0,2}", text):
        raise argparse.ArgumentTypeError(f"write a size as 512, 100x300 or 64x64x64, not {text!r}")
    cells = tuple(map(int, text.split("x")))
    return cells * 2 if len(cells) == 1 else cells


def register(commands: Any) -> None:
    add = shared.command(commands, "bench", bench).add_argument
    add(
        "--backend",
        type=tidy,
        nargs="+",
        default=[],
        choices=BACKENDS,
        help="all that work here by default",
    )
    add(
        "--long",
        action="store_true",
        help="all sizes up to ten times the cache, and 1, 2, 4... workers",
    )
    add("--no-fuse", action="store_true", help="only the plain kernels")
    add("--no-plain", action="store_true", help="only the fused kernels")
    add(
        "--threads",
        type=shared.count,
        nargs="+",
        default=[],
        metavar="N",
        help="1 and all cores by default",
    )
    add(
        "--ranks",
        type=shared.count,
        nargs="+",
        default=[],
        metavar="N",
        help="to start with mpirun; likewise",
    )
    add(
        "--only",
        type=tidy,
        nargs="+",
        default=[],
        choices=_KINDS,
        metavar="KIND",
        help=", ".join(_KINDS),
    )
    add(
        "--sizes",
        type=_cells,
        nargs="+",
        default=[],
        metavar="CELLS",
        help="like 512 or 64x64x64; by default one in cache and one out of it",
    )
    add("--matrix", type=Path, metavar="FILE", help="time SpMV with this Matrix Market file")
    add("--seconds", type=float, default=0.2, help="to spend on each measurement")
    add(
        "--out",
        type=Path,
        default=Path("runs/bench"),
        metavar="DIR",
        help="for bench.json and bench.png",
    )
    add(
        "--compare",
        type=Path,
        nargs=2,
        metavar="RESULT",
        help="compare two saved results, and measure nothing",
    )


def _forwarded(options: shared.Options) -> list[str]:
    """The options that a run on more ranks shares with this one."""
    words = [
        "--seconds",
        str(options.seconds),
        *["--long"] * options.long,
        *["--no-fuse"] * options.no_fuse,
        *["--no-plain"] * options.no_plain,
    ]
    sizes = ["x".join(map(str, cells)) for cells in options.sizes]
    for flag, values in (
        ("--only", options.only),
        ("--sizes", sizes),
        ("--matrix", [options.matrix]),
    ):
        words += [flag, *map(str, values)] if any(values) else []
    return words


def bench(options: shared.Options) -> None:
    """time the kernels, the pressure solve and the whole step on each backend"""
    from ..benchmark import campaign, machine, report, suite

    if options.compare:
        shared.print_table(report.comparison(*map(report.load, options.compare)))
        return
    if not 0 < options.seconds < 3600:
        raise InputError("--seconds must be above 0 and below 3600")
    team = world()
    records: list[suite.Record] = []
    for name in options.backend:
        shared.require_parallel(name, team.size)
    matrix = suite.read_matrix(options.matrix) if options.matrix else None
    kinds = options.only or (() if options.matrix else _KINDS)
    modes = [False] * (not options.no_plain) + [True] * (not options.no_fuse)
    for new_backend in campaign.configurations(
        options.backend, modes, options.threads, options.long
    ):
        if (backend := new_backend()).untried:
            print(
                f"{backend.name}, {'fused' if backend.fused else 'plain'}, on {team.size} rank(s): "
                f"two small runs are within {prove(backend):.1g} of the CPU's",
                flush=True,
            )
        for record in suite.measure(
            new_backend, kinds, options.sizes, matrix, options.seconds, options.long
        ):
            print(report.progress(record), flush=True)
            records.append(record)
    measured = dict.fromkeys(x["backend"] for x in records) if team.size == 1 else ()
    for name in measured:
        for ranks in campaign.rank_counts(name, options.ranks, options.long):
            print(f"Measuring {name} on {ranks} ranks", flush=True)
            records += campaign.on_ranks(ranks, ["--backend", name, *_forwarded(options)])
    if not records:
        raise InputError("these options leave nothing to measure")
    yardstick = team.lead(
        lambda: machine.median_seconds(
            machine.yardstick(), get_backend("cpu", False), options.seconds
        )
    )
    records.sort(key=lambda record: (*_KINDS, "matrix").index(record["kind"]))
    shared.print_table(report.table(records, yardstick))
    print()
    shared.print_table(report.anatomy(records))
    team.lead(
        lambda: report.save(
            machine.description() | {"yardstick_seconds": yardstick, "records": records},
            options.out,
        )
    )
    print(f"The reference SpMV took {1e3 * yardstick:.3g} ms. The results are in {options.out}")
