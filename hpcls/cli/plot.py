"""hpcls plot"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ..case.base import tidy
from ..errors import InputError
from . import options as shared

_KINDS = "energy", "fields", "surface", "animation", "probes", "drops"


def register(commands: Any) -> None:
    parser = shared.command(commands, "plot", plot)
    parser.add_argument(
        "folders", nargs="+", type=Path, metavar="DIR", help="several runs are overlaid"
    )
    parser.add_argument(
        "--kind",
        type=tidy,
        choices=_KINDS,
        help="by default all that the run has, but the animation",
    )
    parser.add_argument(
        "--field", type=tidy, action="append", default=[], choices=("speed", "pressure", "marker")
    )
    parser.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="NAME",
        help="draw this column of the history or the probes",
    )
    parser.add_argument("--time", type=float, help="use the snapshot nearest to this, not the last")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="PATH",
        help="a folder, or with one kind a .png, .pdf, .svg or .gif",
    )


def _kinds(options: shared.Options, named_file: bool) -> list[str]:
    from ..plots.fields import nearest

    kinds = [options.kind] * bool(options.kind) + ["history"] * bool(options.column)
    if not kinds and (options.field or options.time is not None):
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


def plot(options: shared.Options) -> None:
    """draw the figures of finished or running runs"""
    from ..plots import curves, fields, measurements, saving, surface

    folders, out = options.folders, options.out
    if missing := [folder for folder in folders if not folder.is_dir()]:
        raise InputError(f"there is no run folder {missing[0]}")
    named_file = bool(out and out.suffix and not out.is_dir())
    kinds = _kinds(options, named_file)
    if len(kinds) > 1 and named_file:
        raise InputError("--out names one file: give either --kind or --column")
    if len(folders) > 1 and options.kind in ("surface", "animation"):
        raise InputError(f"--kind {options.kind} draws one run at a time")
    figures = {
        "energy": lambda: curves.energy_figure(folders),
        "history": lambda: curves.column_figure(folders, options.column),
        "fields": lambda: fields.field_figure(folders, options.field, options.time),
        "probes": lambda: measurements.probe_figure(folders),
        "drops": lambda: measurements.drop_figure(folders, options.time),
        "surface": lambda: surface.surface_figure(folders[0], options.time),
    }
    for kind in kinds:
        name = f"{'compared-' * (len(folders) > 1)}{kind}.{'png' if kind in figures else 'gif'}"
        path = out if named_file else (out or folders[0]) / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if kind in figures:
            saving.save(figures[kind](), path)
        else:
            fields.animate(folders[0], options.field, path)
        print(f"Wrote {path}")
