"""The runs of a sweep: every combination of the varied keys, checked, and those that are left."""

from __future__ import annotations

import itertools
import math
import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..assembly.continuation import Origin
from ..case.schema import Case
from ..errors import InputError
from ..geometry.mesh import Mesh
from ..geometry.shapes.cad_parts import part
from ..inputs.loading import load_with_settings, setting_value
from ..inputs.text import entries
from ..storage import folder as run_folder
from ..storage import results, sweeps

_MOST_RUNS, _MOST_SHOWN = 1000, 3


class Run(NamedTuple):
    folder: Path
    values: list[str]  # of the varied keys
    case: Case


def _spelt(key: str, written: str) -> str:
    """In one way, so that 1e-4 and 0.0001 are the same run."""
    value = setting_value(key, written)
    if type(value) in (int, float):
        return repr(value).removesuffix(".0")
    return written.replace(" ", "") if re.fullmatch(r"\[[\d\s,]*\]", written) else written


def varied(options: Sequence[str], settings: Sequence[str]) -> dict[str, list[str]]:
    """Each key's values, from options such as `parameters.R=1,2`."""
    found: dict[str, list[str]] = {}
    for option in options:
        key, _, text = (x.strip() for x in option.partition("="))
        if not (key and all(written := entries(text))):
            raise InputError(f"--vary {option!r}: write a key and its values, like time.end=1,2.5")
        if key in found or key in (x.partition("=")[0].strip() for x in settings):
            raise InputError(f"--vary {key}: the key is given twice")
        found[key] = values = [_spelt(key, x) for x in written]
        if repeated := [x for x in values if values.count(x) > 1]:
            raise InputError(f"--vary {key}: {repeated[0]} is there twice. Decimals have a point")
    if (count := math.prod(map(len, found.values()))) > _MOST_RUNS:
        raise InputError(f"--vary: that makes {count} runs, and the limit is {_MOST_RUNS}")
    return found


def _name(keys: Sequence[str], values: Sequence[str]) -> str:
    """Of a run's folder, such as `R=0.001_cells=32x64`."""
    short, parts = [re.sub(r"^\w+\.(?=[A-Za-z_]\w*$)", "", key) for key in keys], []
    for key, brief, value in zip(keys, short, values, strict=True):
        if re.fullmatch(r"\[[\d,]+\]", value):
            value = value[1:-1].replace(",", "x")
        elif not re.fullmatch(r"[\w.+-]{1,30}", value, re.ASCII):
            plain = re.sub(r"[^A-Za-z0-9.]+", "-", value).strip("-")
            value = f"{plain[-20:]}-{zlib.crc32(value.encode()):x}"
        parts.append(f"{brief if short.count(brief) == 1 else key}={value}")
    return "_".join(parts)


def planned(
    source: str, settings: Sequence[str], keys: dict[str, list[str]], out: Path, origin: Path | None
) -> list[Run]:
    """Raises one error for all the cases that are wrong."""
    earlier, runs, faults = results.load(origin) if origin else None, [], {}
    for values in itertools.product(*keys.values()):
        name, own = _name(list(keys), values), map("=".join, zip(keys, values, strict=True))
        try:
            case = load_with_settings(source, [*settings, *own], {})
            for table, n, surface in case.parts:
                part(surface, Mesh(case), f"{table}[{n}]")
            if earlier:
                Origin(earlier, str(origin), case)
            runs.append(Run(out / name, list(values), case))
        except InputError as error:
            faults[name] = str(error)
    _refuse(faults, "cannot be run, so none was started")
    return runs


def _refuse(faults: dict[str, str], verdict: str) -> None:
    if faults:
        distinct = {fault: name for name, fault in reversed(faults.items())}
        lines = [f"{name}: {fault}" for fault, name in reversed(distinct.items())][:_MOST_SHOWN]
        raise InputError("\n".join([f"{len(faults)} of the sweep's cases {verdict}.", *lines]))


def remaining(out: Path, keys: Sequence[str], runs: Sequence[Run], overwrite: bool) -> list[Run]:
    """Those that are neither finished nor running. It changes nothing."""
    if run_folder.contents(out):
        raise InputError(f"{out} holds a single run: choose another --out for the sweep")
    if overwrite:
        if busy := [x.folder for x in runs if run_folder.in_use(x.folder)]:
            raise InputError(f"{busy[0]} is in use: another process is writing a run there")
        return list(runs)
    if sweeps.holds_sweep(out) and (stored := sweeps.read(out).keys) != list(keys):
        raise InputError(
            f"{out} holds a sweep over {' and '.join(stored)}: vary those, in that order, or "
            "choose another --out"
        )
    left, faults = [], {}
    for run in (x for x in runs if not run_folder.in_use(x.folder)):
        try:
            ended = run_folder.at_end(*run_folder.resume_point(run.folder, run.case))
        except InputError as error:
            faults[run.folder.name] = str(error)
            continue
        if not (ended and run_folder.summary_in(run.folder).get("status") == "finished"):
            left.append(run)
    _refuse(faults, "do not fit the runs that are stored. Replace those with --overwrite")
    return left


def prepare(runs: Sequence[Run], overwrite: bool) -> None:
    """Give each a folder with its case."""
    for run in runs:
        with run_folder.lock(run.folder):
            run_folder.freeze(run.folder, run.case, "One case of a sweep.")
            if overwrite:
                run_folder.clear(run.folder)


def listing(
    out: Path, keys: Sequence[str], runs: Sequence[Run], measures: dict[str, str]
) -> sweeps.Sweep:
    """It keeps what the folder's own list has of measures and tasks."""
    old = sweeps.read(out) if sweeps.holds_sweep(out) else sweeps.Sweep([], {}, {}, {})
    return sweeps.Sweep(
        list(keys), {x.folder.name: x.values for x in runs}, measures or old.measures, old.tasks
    )
