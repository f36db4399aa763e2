"""hpcls plot"""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..case.base import tidy
from ..errors import InputError
from ..inputs.text import entries
from ..storage import sweeps
from . import options as shared

_KINDS = "energy", "fields", "interfaces", "history", "surface", "animation", "probes", "drops"


def register(commands: Any) -> None:
    parser = shared.command(commands, "plot", plot)
    # Before Python 3.13, argparse would take the window -1,1,0,2 for an option.
    parser._negative_number_matcher = re.compile(r"-[\w.(].*,|-[\d.]")
    add = parser.add_argument
    add(
        "folders", nargs="+", type=Path, metavar="DIR", help="several runs are overlaid; or a sweep"
    )
    add(
        "--kind",
        type=tidy,
        choices=_KINDS,
        help="by default all that the run has, but the animation",
    )
    add(
        "--field",
        action="append",
        default=[],
        metavar="NAME",
        help="speed, pressure, vorticity, marker, or a scalar",
    )
    add(
        "--column",
        action="append",
        default=[],
        metavar="NAME",
        help="draw this column of the history, the probes or a sweep's table",
    )
    add("--against", metavar="KEY", help="for a sweep; its first key by default")
    lists: dict[str, Any] = {"type": entries, "action": "extend", "default": []}
    add("--time", **lists, metavar="T,...", help="use the snapshots nearest to these, not the last")
    add("--window", type=entries, default=[], metavar="X0,X1,Y0,Y1", help="zoom to this")
    add("--streamlines", action="store_true")
    add("--length-unit", metavar="UNIT", help="a formula of the parameters, or m, cm, mm or um")
    add("--time-unit", metavar="UNIT", help="a formula of the parameters, or s, ms or us")
    add("--dpi", type=shared.count, metavar="N")
    add(
        "--out",
        type=Path,
        metavar="PATH",
        help="a folder, or with one kind a .png, .pdf, .svg or .gif",
    )


def _kinds(options: shared.Options, named_file: bool) -> list[str]:
    from ..plots.planes import nearest

    kinds = list(
        dict.fromkeys([options.kind] * bool(options.kind) + ["history"] * bool(options.column))
    )
    if not kinds and (options.field or options.time or options.window or options.streamlines):
        return ["fields"]
    if not kinds and named_file:
        return ["animation" if options.out.suffix.lower() == ".gif" else "energy"]
    if kinds:
        return kinds
    dimensions = [nearest(folder, None).marker.ndim for folder in options.folders]
    present = {"energy": True, "fields": len(set(dimensions)) == 1, "surface": dimensions == [3]}
    for kind in ("probes", "drops"):
        present[kind] = all((folder / f"{kind}.csv").exists() for folder in options.folders)
    return list(filter(present.get, present))


def _figures(options: shared.Options, view: Any) -> dict[str, Callable[[], Any]]:
    from ..plots import curves, fields, measurements, outlines, surface

    folders, times = options.folders, options.time

    def moment() -> float | None:
        if len(times) > 1:
            raise InputError(f"--kind {options.kind} draws one --time")
        return view.moments(folders[0], times)[0]

    def of_fields() -> Any:
        if len(folders) > 1 and not (options.field or options.streamlines):
            return outlines.interface_figure(folders, times, view)
        return fields.field_figure(folders, options.field, times, view)

    return {
        "energy": lambda: curves.energy_figure(folders, view),
        "history": lambda: curves.column_figure(folders, options.column or ["kinetic"], view),
        "fields": of_fields,
        "interfaces": lambda: outlines.interface_figure(folders, times, view),
        "probes": lambda: measurements.probe_figure(folders, view),
        "drops": lambda: measurements.drop_figure(folders, moment(), view),
        "surface": lambda: surface.surface_figure(folders[0], moment(), view),
    }


def plot(options: shared.Options) -> None:
    """draw the figures of finished or running runs, or of a sweep"""
    from ..plots import fields, saving
    from ..plots.sweeps import finished_rows, sweep_figure
    from ..plots.views import View

    home, out = options.folders[0], options.out
    if missing := [folder for folder in options.folders if not folder.is_dir()]:
        raise InputError(f"there is no run folder {missing[0]}")
    named_file = bool(out and out.suffix and not out.is_dir())
    view = View(options.length_unit, options.time_unit, options.window, options.streamlines)
    of_runs = options.kind or options.field or options.time or any(view)
    if len(options.folders) == 1 and sweeps.holds_sweep(home) and not of_runs:
        kinds, figures = (
            ["sweep"],
            {"sweep": lambda: sweep_figure(home, options.column, options.against)},
        )
    elif options.against:
        raise InputError("--against draws a sweep's table: give one sweep, and at most --column")
    else:
        options.folders = [
            run
            for x in options.folders
            for run in (
                [x / row["folder"] for row in finished_rows(x)] if sweeps.holds_sweep(x) else [x]
            )
        ]
        kinds, figures = _kinds(options, named_file), _figures(options, view)
    if len(kinds) > 1 and named_file:
        raise InputError("--out names one file: give either --kind or --column")
    if (several := len(options.folders) > 1) and options.kind in ("surface", "animation"):
        raise InputError(f"--kind {options.kind} draws one run at a time")
    for kind in kinds:
        name = f"{'compared-' * several}{kind}.{'png' if kind in figures else 'gif'}"
        path = out if named_file else (out or home) / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if kind in figures:
            saving.save(figures[kind](), path, options.dpi)
        else:
            fields.animate(options.folders[0], options.field, path, view)
        print(f"Wrote {path}")
