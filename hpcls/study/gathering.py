"""A sweep's table, from its runs' folders; and what it says of the mesh and of the two schemes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..case.schema import Case
from ..errors import InputError
from ..geometry.mesh import Mesh
from ..storage import folder as run_folder
from ..storage import series, sweeps
from .convergence import convergence
from .measures import measured

Row = dict[str, Any]
#: What is compared if nothing is measured.
_USUAL = "kinetic", "area", "centroid_x", "centroid_y", "centroid_z"


class Report(NamedTuple):
    sweep: sweeps.Sweep
    runs: list[Row]
    convergence: list[Row]
    schemes: list[Row]


def status_of(folder: Path) -> str:
    """As in its summary; or "waiting", or "killed"."""
    busy = run_folder.in_use(folder)  # asked first, as a run ends by giving up the lock
    status = run_folder.summary_in(folder).get("status", "waiting")
    return "running" if busy and status != "finished" else status.replace("running", "killed")


def gather(out: Path, measures: dict[str, str] | None = None) -> Report:
    """Write the tables anew. A wrong measure is an error, but only once the rest is written."""
    sweeps.read(out)
    with sweeps.editing(out):
        sweep, faults = sweeps.read(out), list[InputError]()
        sweep = sweep._replace(measures=measures or sweep.measures)
        rows = [_row(out / name, sweep, faults) for name in sweep.runs]
        done = [
            (x, run_folder.case_in(out / x["folder"])) for x in rows if x["status"] == "finished"
        ]
        report = Report(
            sweep, rows, list(_over_meshes(sweep, done)), list(_over_schemes(sweep, done))
        )
        sweeps.write_table(out / sweeps.TABLE, rows)
        sweeps.write_table(out / "convergence.csv", report.convergence)
        sweeps.write_table(out / "schemes.csv", report.schemes)
        if faults:
            raise InputError(
                f"{faults[0]}\nThe runs are kept: `hpcls gather {out}` takes --measure too"
            )
        sweeps.write(out, sweep)
    return report


def _row(folder: Path, sweep: sweeps.Sweep, faults: list[InputError]) -> Row:
    row: Row = {
        "folder": folder.name,
        **dict(zip(sweep.keys, sweep.runs[folder.name], strict=True)),
    }
    row["status"] = status_of(folder)
    if sweep.measures and row["status"] == "finished":
        columns = series.read(folder / series.HISTORY)
        probes = series.read(folder / series.PROBES)
        columns |= probes if len(probes.get("time", ())) == len(columns["time"]) else {}
        parameters = dict(run_folder.case_in(folder).parameters)
        for name, text in sweep.measures.items():
            try:
                row[name] = measured(name, text, columns, parameters)
            except InputError as error:
                faults.append(error)
    return row | {
        x: last for x, last in series.last_row(folder / series.HISTORY).items() if x not in row
    }


Done = Sequence[tuple[Row, Case]]


def _groups(sweep: sweeps.Sweep, done: Done) -> Iterator[tuple[Row, Done, list[str]]]:
    """The runs that differ in one key alone; with the other keys, and the quantities they have."""
    for key in sweep.keys:
        others, groups = [x for x in sweep.keys if x != key], defaultdict(list)
        for row, case in done:
            groups[tuple(row[x] for x in others)].append((row, case))
        for values, group in groups.items():
            shared = [x for x in sweep.measures or _USUAL if all(x in row for row, _ in group)]
            if len(group) > 1:
                yield dict(zip(others, values, strict=True)), group, shared


def _flow(case: Case) -> dict[str, Any]:
    """All of a case that is not about its resolution or its output."""
    tables = case.tables() | {"mesh": [case.mesh.lower, case.mesh.upper], "time": case.time.end}
    return {x: tables[x] for x in tables if x not in ("parameters", "refine", "output", "solver")}


def _over_meshes(sweep: sweeps.Sweep, done: Done) -> Iterator[Row]:
    for others, group, quantities in _groups(sweep, done):
        sizes = [Mesh(case).finest for _, case in group]
        if len(set(sizes)) == len(sizes) and all(_flow(x) == _flow(group[0][1]) for _, x in group):
            for name in quantities:
                found = convergence(sizes, [float(row[name]) for row, _ in group])
                yield others | {"quantity": name} | found._asdict()


def _over_schemes(sweep: sweeps.Sweep, done: Done) -> Iterator[Row]:
    for others, group, quantities in _groups(sweep, done):
        if len(rows := {case.scheme.interface: row for row, case in group}) == 2:
            for name in quantities:
                diffuse, sharp = (float(rows[x][name]) for x in ("level-set", "vof"))
                share = (sharp - diffuse) / (max(abs(sharp), abs(diffuse)) or 1)
                found = {"level-set": diffuse, "vof": sharp, "relative_difference": share}
                yield others | {"quantity": name} | found
