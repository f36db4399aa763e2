"""hpcls export"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ..errors import InputError
from ..geometry.shapes.contours import pieces
from ..inputs.parameters import value_of
from ..storage import interface_files, results
from ..storage.files import writing
from ..storage.folder import case_in
from . import options as shared


def register(commands: Any) -> None:
    parser = shared.command(commands, "export", export)
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run folder")
    parser.add_argument("--time", help="use the snapshot nearest to this, not the last")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="a .csv, .stl or .vtp; in the folder by default"
    )


def export(options: shared.Options) -> None:
    """write a run's interface as CSV, STL or VTP"""
    if not (folder := options.folder).is_dir():
        raise InputError(f"there is no run folder {folder}")
    results.stored_snapshots(folder)
    case = case_in(folder)
    time = None if options.time is None else value_of("--time", options.time, case)
    snapshot = results.nearest(folder, time)
    if not len((interface := snapshot.interface()).cells):
        raise InputError(f"{folder} has no interface at t = {snapshot.time:.6g}")
    path = options.out or folder / f"interface.{'csv' if case.dimensions == 2 else 'stl'}"
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    interface_files.write(path, interface, snapshot.time, case.mesh.axisymmetric)
    print(
        f"Wrote {path}: {len(interface.points)} points in {pieces(interface).max() + 1} piece(s), "
        f"at t = {snapshot.time:.6g}"
    )
