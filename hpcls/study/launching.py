"""Several runs at once on this machine, each a process, with one display of their progress."""

from __future__ import annotations

import contextlib
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ..running import stopping
from ..running.progress import share_done
from ..storage import folder as run_folder
from ..storage import series
from .gathering import status_of
from .plan import Run

LOG = "log.txt"
_PAUSE = 0.1  # seconds


def run_all(runs: Sequence[Run], command: Callable[[Path], list[str]], at_once: int) -> None:
    """After a signal no more are started, and those that run stop with a checkpoint."""
    waiting, ended = list(runs), 0
    active: dict[subprocess.Popen[bytes], Run] = {}
    with stopping.catching_signals(pass_on=False), _display(len(runs)) as show:
        try:
            while (waiting or active) and not stopping.caught():
                while waiting and len(active) < at_once:
                    run = waiting.pop(0)
                    active[_start(command(run.folder), run.folder)] = run
                time.sleep(_PAUSE)
                for process in [x for x in active if x.poll() is not None]:
                    ended, folder = ended + 1, active.pop(process).folder
                    if process.returncode > 0:
                        note_failure(folder, _last_error(folder))
                    print(f"{ended}/{len(runs)}  {folder.name}: {status_of(folder)}", flush=True)
                show(ended, list(active.values()))
        finally:
            for process in active:
                process.send_signal(signal.SIGTERM)
            for process in active:
                process.wait()


def _start(command: list[str], folder: Path) -> subprocess.Popen[bytes]:
    with (folder / LOG).open("ab") as log:
        return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)


def note_failure(folder: Path, reason: str) -> None:
    """A run that fails before its first step has no summary to say so."""
    if not run_folder.summary_in(folder):
        run_folder.write_summary(folder, {"status": "failed", "reason": reason}, {})


def _last_error(folder: Path) -> str:
    return (
        (folder / LOG).read_text(errors="replace").rpartition("hpcls: error: ")[2].strip()[-1000:]
    )


def _share(run: Run) -> float:
    row = series.last_row(run.folder / series.HISTORY)
    return share_done(run.case.time, {x: float(row.get(x, 0)) for x in ("time", "step")})


@contextlib.contextmanager
def _display(count: int) -> Iterator[Callable[[int, Sequence[Run]], None]]:
    """Gives a function of the number that have ended, and those that run. A log gets no bar."""
    if not sys.stdout.isatty():
        yield lambda *_: None
        return
    from rich.markup import escape
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    with Progress(
        BarColumn(20), TaskProgressColumn(), TimeRemainingColumn(), "{task.description}"
    ) as bar:
        task = bar.add_task("starting", total=count)

        def show(ended: int, active: Sequence[Run]) -> None:
            shares = {run.folder.name: _share(run) for run in active}
            words = "  ".join(f"{name} {share:.0%}" for name, share in shares.items())
            bar.update(task, completed=ended + sum(shares.values()), description=escape(words))

        yield show
