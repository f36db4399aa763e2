"""The command line: a thin shell over the Python API. Each command is a module."""

from __future__ import annotations

import argparse
import os
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Sequence
from typing import NoReturn

from hpcls_kernels import BackendError
from hpcls_kernels.backends import world
from hpcls_kernels.team import Team, launched

from .._version import __version__
from ..errors import DivergedError, InputError, StorageError
from . import bench, cases, check, export, info, plot, run, submit, sweep, validate

#: How long a rank that failed waits for the others, before it speaks for itself and ends them.
_PATIENCE = 2.0


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}\n{self.format_usage().rstrip()}")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="hpcls", description="Energy-preserving incompressible two-phase flow.")
    parser.add_argument("--version", action="version", version=f"hpcls {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for module in (run, sweep, cases, check, plot, export, validate, bench, submit, info):
        module.register(commands)
    return parser


def _explain(error: BaseException) -> tuple[int, str]:
    """The exit status and the message."""
    if isinstance(error, InputError | BackendError):
        return 2, str(error)
    if isinstance(error, DivergedError):
        return 3, str(error)
    if isinstance(error, StorageError | OSError):
        return 1, str(error)
    if isinstance(error, MemoryError):
        return 1, f"out of memory: {error}"
    if isinstance(error, KeyboardInterrupt):
        return 1, "interrupted"
    return 1, "".join(traceback.format_exception(error)).rstrip()


def _fail(error: BaseException, team: Team) -> int:
    """One message, however many ranks fail, and no rank left waiting."""
    status, message = _explain(error)
    rank, size = launched()
    together = team.all_arrive(_PATIENCE)
    if rank and not (together and team.size == size):
        time.sleep(_PATIENCE * (1 + rank / size))  # lower ranks speak first, and end this one
    if rank == 0 or not (together and team.size == size):
        where = "" if together else f" on rank {rank}"
        print(f"hpcls: error{where}: {message}", file=sys.stderr, flush=True)
    if not together:
        team.abort(status)
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    team = Team()
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(
            f"hpcls: warning: {message}", file=sys.stderr
        )
        try:
            if list(sys.argv[1:] if arguments is None else arguments) != ["--version"]:
                team = world()
            if team.rank:
                sys.stdout = open(os.devnull, "w")  # noqa: SIM115
            elif hasattr(sys.stdout, "reconfigure"):
                sys.stdout.reconfigure(errors="backslashreplace")
            options = _parser().parse_args(arguments)
            status = options.command(options) or 0
            sys.stdout.flush()
            return status
        except BrokenPipeError as error:
            if team.size > 1:
                return _fail(error, team)
            # The reader has seen enough, as `head` does. Python would flush again as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 128 + signal.SIGPIPE
        except (Exception, KeyboardInterrupt) as error:
            return _fail(error, team)
