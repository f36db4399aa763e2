"""Options that several commands share."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from hpcls_kernels import BACKENDS, Backend, get_backend
from hpcls_kernels.cores import Seat, crowding
from hpcls_kernels.team import Team, launched

from ..case.base import tidy
from ..case.schema import Case
from ..cluster import slurm
from ..errors import InputError
from ..inputs.loading import load_with_settings

Options = argparse.Namespace
Parser = argparse.ArgumentParser


def command(commands: Any, name: str, action: Callable[[Options], int | None]) -> Parser:
    """Add a command, described by its function's docstring."""
    parser = commands.add_parser(name, help=action.__doc__, description=action.__doc__)
    parser.set_defaults(command=action)
    return parser


def count(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 up, not {text!r}")
    return int(text)


def duration(text: str) -> float:
    """Seconds, from H:MM:SS or D-H:MM:SS."""
    if text.count(":") != 2 or (seconds := slurm.seconds(text)) is None:
        raise argparse.ArgumentTypeError(f"write it as H:MM:SS, like 1:30:00, not {text!r}")
    return seconds


def add_case(parser: Parser) -> None:
    parser.add_argument("case", metavar="CASE", help="a TOML file, or a name from `hpcls cases`")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a key, as in time.end=1 or 'mesh.cells=[64,64]'",
    )


def add_backend(parser: Parser) -> None:
    parser.add_argument(
        "--backend", type=tidy, choices=BACKENDS, help="cpu by default, and petsc on several ranks"
    )
    parser.add_argument("--no-fuse", action="store_true", help="use the plain kernels")
    parser.add_argument(
        "--threads",
        type=count,
        metavar="N",
        help="all cores by default, and one per rank under MPI",
    )


def add_folder(parser: Parser) -> None:
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="the run folder; runs/CASE by default"
    )
    parser.add_argument(
        "--from",
        dest="origin",
        type=Path,
        metavar="DIR",
        help="go on from this run's last checkpoint, which may have another mesh or scheme",
    )
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument(
        "--resume", action="store_true", help="continue from the newest checkpoint, if any"
    )
    choice.add_argument("--overwrite", action="store_true", help="replace the run in the folder")


def add_measures(parser: Parser) -> None:
    parser.add_argument(
        "--measure",
        action="append",
        default=[],
        metavar="NAME=FORMULA",
        help="a further column of a sweep's table, as in 'peak=greatest(kinetic)'",
    )


def add_sweep(parser: Parser, required: bool) -> None:
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        required=required,
        metavar="KEY=A,B",
        help="a key and its values; every combination is run",
    )
    add_measures(parser)
    parser.add_argument("--jobs", type=count, metavar="N", help="the most runs at once")


def run_command(options: Options, *source: str) -> list[str]:
    """That of a process which does a run as these options ask, or what is left of it."""
    command = [sys.executable, "-m", "hpcls", "run", *source, "--resume"]
    command += ["--no-fuse"] * options.no_fuse
    command += ["--backend", options.backend] if options.backend else []
    return command + (["--from", str(options.origin.absolute())] if options.origin else [])


def case_of(options: Options) -> Case:
    return load_with_settings(options.case, options.set, {})


def folder_of(options: Options) -> Path:
    return options.out or Path("runs", Path(options.case).stem)


def require_parallel(name: str | None, ranks: int) -> None:
    if ranks > 1 and name == "cpu":
        raise InputError(f"--backend cpu runs on one rank, not on {ranks}: use --backend petsc")


def backend_of(options: Options) -> Backend:
    require_parallel(options.backend, launched()[1])
    return get_backend(options.backend, not options.no_fuse, options.threads)


def warn_of_crowding(team: Team, places: Sequence[Seat]) -> None:
    if team.rank == 0 and (caution := crowding(places)):
        warnings.warn(caution, stacklevel=1)


def print_table(rows: Iterable[Sequence[str]]) -> None:
    """Left-aligned columns that never wrap, so that logs and pipes get whole lines."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip(), flush=True)
