"""A progress bar on a terminal, and plain lines anywhere else."""

from __future__ import annotations

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterator

from ..case.tables import Time

Report = Callable[[dict[str, float]], None]

_LOG_SECONDS = 10.0


def share_done(span: Time, row: dict[str, float]) -> float:
    return max(row["time"] / span.end, row["step"] / span.max_steps if span.max_steps else 0)


@contextlib.contextmanager
def progress(span: Time, shown: bool) -> Iterator[Report]:
    """Gives a function to call with each row of the history."""
    if not shown:
        yield lambda row: None
        return

    def status(row: dict[str, float]) -> str:
        return (
            f"step {row['step']}  t = {row['time']:.4g}  dt = {row['dt']:.3g}  "
            f"energy = {row['mechanical']:.8g}"
        )

    # Open MPI gives each rank a terminal of its own, also when the output goes to a file.
    if sys.stdout.isatty() and "OMPI_COMM_WORLD_SIZE" not in os.environ:
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

        with Progress(
            BarColumn(20),
            TaskProgressColumn(),
            TimeRemainingColumn(),
            "{task.description}",
            refresh_per_second=4,
        ) as bar:
            task = bar.add_task("compiling", total=1)
            yield lambda row: bar.update(
                task, completed=share_done(span, row), description=status(row)
            )
        return

    last_time, last_tenth = time.monotonic(), -1

    def log(row: dict[str, float]) -> None:
        nonlocal last_time, last_tenth
        if (
            int(10 * share_done(span, row)) > last_tenth
            or time.monotonic() > last_time + _LOG_SECONDS
        ):
            last_time, last_tenth = time.monotonic(), int(10 * share_done(span, row))
            print(f"{share_done(span, row):4.0%}  {status(row)}", flush=True)

    yield log
