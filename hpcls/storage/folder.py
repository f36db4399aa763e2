"""A run folder: who may write it, and what a new or resumed run does with its contents."""

from __future__ import annotations

import errno
import fcntl
import json
import time
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

from ..case.schema import Case
from ..case.tables import Scheme
from ..errors import InputError
from ..inputs import text
from ..inputs.loading import stored_case
from ..inputs.problems import REPEATED
from ..inputs.template import case_text
from ..interfaces.level_set.limiters import LIMITERS
from . import cad_files, checkpoints, series, snapshots
from .files import PARTIAL, write_text, writing

VERSION = 6
CASE, SUBMITTED, SUMMARY = "resolved.toml", "submitted.toml", "summary.json"
#: All that a run writes. Nothing else in its folder is ever touched.
_CONTENTS = (
    CASE,
    SUMMARY,
    series.HISTORY,
    series.PROBES,
    series.DROPS,
    snapshots.COLLECTION,
    "fields/snapshot-*.vt[ru]",
    "checkpoints/step-*.h5*",
)
_FIGURES = ("energy.png", "fields.png", "surface.png", "animation.gif", "probes.png", "drops.png")
#: The tables that a resumed run may change. What depends on a parameter is judged by its value.
_ADJUSTABLE = ("time", "output", "solver", "parameters")
#: The keys that it takes from the stored run, unless it states them.
_INHERITED = {"scheme": tuple(Scheme.model_fields), "solver": ("tolerance",)}


def contents(folder: Path) -> list[Path]:
    return [path for pattern in _CONTENTS for path in folder.glob(pattern)]


def case_in(folder: Path) -> Case:
    return stored_case(text.parse(text.read(folder / CASE), CASE))


def refuse_if_used(folder: Path) -> None:
    if contents(folder):
        raise InputError(
            f"{folder} already holds a run: continue it with --resume, replace it with "
            "--overwrite, or choose another --out"
        )


def freeze(folder: Path, case: Case, title: str) -> None:
    """A copy of the case for a process that starts later, which no edit of the original reaches."""
    cad_files.store(folder, case, "submitted")
    write_text(folder / SUBMITTED, case_text(cad_files.relative(case, "submitted"), title, True))


def in_use(folder: Path) -> bool:
    """Whether some process has the `lock`."""
    try:
        with (folder / ".lock").open() as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def lock(folder: Path) -> IO[str]:
    """Make the folder and become its one writer, until the result is closed or the process ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / ".lock").open("a")
    except OSError as error:
        raise InputError(f"cannot use {folder} as the run folder: {error.strerror}") from None
    try:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(0.2)  # the other may only be asking whether it is `in_use`
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            file.close()
            raise InputError(
                f"{folder} is in use: another process is writing a run there"
            ) from None
        warnings.warn(f"{folder} cannot be locked: start only one run in it", stacklevel=1)
    return file


def clear(folder: Path) -> None:
    """Checkpoints go first, so that none is ever left without its history."""
    if stored := contents(folder):
        for path in [*reversed(stored), *(folder / name for name in _FIGURES)]:
            path.unlink(missing_ok=True)


def _differences(key: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _differences(f"{key}.{name}".lstrip("."), old.get(name), new.get(name))
    elif key in REPEATED and len(old) == len(new):
        for n, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(f"{key}[{n}]", *pair)
    elif old != new and not key.startswith(_ADJUSTABLE):
        yield f"  {key} was {json.dumps(old):.80}, and is now {json.dumps(new):.80}"


def _with_stored_defaults(case: Case, stored: Case) -> Case:
    """A default may have changed since the run began. Keys that are left out keep their values."""
    tables = {}
    for name, keys in _INHERITED.items():
        table, old = getattr(case, name), getattr(stored, name)
        left_out = set(keys) - table.model_fields_set
        tables[name] = table.model_copy(update={key: getattr(old, key) for key in left_out})
    return case.model_copy(update=tables)


def resume_point(folder: Path, case: Case) -> tuple[Case, checkpoints.Checkpoint | None]:
    """The case to continue with, and where. It changes nothing."""
    found = checkpoints.newest(folder)
    if found or (folder / CASE).exists():
        stored = stored_case(found.record["case"]) if found else case_in(folder)
        stored, case = (
            cad_files.within(folder, x) for x in (stored, _with_stored_defaults(case, stored))
        )
        if case.scheme.limiter not in LIMITERS:
            raise InputError(
                f"cannot resume {folder}: register its limiter {case.scheme.limiter!r}"
            )
        if changes := list(_differences("", stored.tables(), case.tables())):
            raise InputError(
                "\n".join([f"cannot resume {folder}, as the case has changed:", *changes])
            )
    if found and (now := found.record["clock"]["time"]) > case.time.end:
        raise InputError(f"time.end: {folder} is already at t = {now:g}, past {case.time.end:g}")
    return case, found


def at_end(case: Case, found: checkpoints.Checkpoint | None) -> bool:
    """Whether a run that resumes from there would take no step."""
    clock = found.record["clock"] if found else {"time": 0.0, "step": 0}
    return clock["time"] >= case.time.end or clock["step"] == case.time.max_steps


def length_key(name: str) -> str:
    """The entry of a checkpoint's record that has the length of a CSV file."""
    return name.replace(".csv", "_bytes")


def rewind(
    folder: Path, case: Case, to: checkpoints.Checkpoint | None, tables: Mapping[str, bool]
) -> dict[str, series.Series]:
    """Drop whatever was written after a checkpoint, or everything if there is none.

    Returns those CSV `tables` that are wanted, or that the checkpoint knows.
    """
    with writing(folder):
        for name in ("fields", "checkpoints"):
            (folder / name).mkdir(exist_ok=True)
            for path in (folder / name).glob(f"*{PARTIAL}"):
                path.unlink()
        if to is None:
            clear(folder)
            for name in tables:
                (folder / name).unlink(missing_ok=True)
        for path in checkpoints.listed(folder):
            if to and path > to.path:
                path.replace(path.with_suffix(".h5.damaged"))
        cad_files.store(folder, case)
        write_text(
            folder / CASE,
            case_text(
                cad_files.relative(case), "The case of this run, with its defaults.", resolved=True
            ),
        )
        snapshots.keep(folder, to.record["tasks"]["snapshots"]["count"] if to else 0)
        record = to.record if to else {}
        wanted = [x for x in tables if tables[x] or length_key(x) in record]
        return {x: series.Series(folder / x, record.get(length_key(x), 0)) for x in wanted}


def write_summary(folder: Path, summary: dict[str, Any], seconds: dict[str, float]) -> None:
    record = {"version": VERSION, **summary, "writing_seconds": seconds}
    write_text(folder / SUMMARY, json.dumps(record, indent=2) + "\n")


def summary_in(folder: Path) -> dict[str, Any]:
    """It is empty if there is none."""
    try:
        return dict(json.loads((folder / SUMMARY).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
