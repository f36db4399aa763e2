"""Columns of a sweep's table against one of its keys."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..errors import InputError
from ..inputs.problems import suggest
from ..storage import sweeps
from .saving import grid, literal

#: Values that span more than this factor get a logarithmic axis.
_WIDE = 20


def finished_rows(folder: Path) -> list[dict[str, str]]:
    if not (rows := [x for x in sweeps.read_table(folder) if x["status"] == "finished"]):
        raise InputError(f"{folder} has no finished run. `hpcls gather {folder}` looks again")
    return rows


def _brief(key: str) -> str:
    return literal(key.removeprefix("parameters."))


def _numbers(texts: Sequence[str]) -> Sequence[float] | None:
    try:
        return [float(x or "nan") for x in texts]
    except ValueError:
        return None


def sweep_figure(folder: Path, names: Sequence[str], against: str | None) -> Figure:
    """A panel for each column, and a line for each value of the other keys."""
    sweep, rows = sweeps.read(folder), finished_rows(folder)
    against = next((x for x in sweep.keys if against in (None, x, x.rpartition(".")[2])), against)
    assert against
    for name in (against, *(names := names or [*sweep.measures] or ["kinetic"])):
        if name not in rows[0]:
            raise InputError(f"{folder} has no column {name!r}{suggest(name, rows[0])}")
    others, lines = [x for x in sweep.keys if x != against], defaultdict(list)
    others = others if against in sweep.keys else others[1:]
    for row in rows:
        lines[", ".join(f"{_brief(x)} = {literal(row[x])}" for x in others)].append(row)
    figure, panels = grid(1, len(names), 4.2, 3.2)
    for panel, name in zip(panels[0], names, strict=True):
        for label, own in lines.items():
            if (places := _numbers([x[against] for x in own])) is not None:
                own = [own[n] for n in np.argsort(places)]
            across, up = ([literal(x[column]) for x in own] for column in (against, name))
            panel.plot(
                _numbers(across) or across,
                _numbers(up) or up,
                "o-",
                label=label,
            )
        if places and 0 < _WIDE * min(places) < max(places):
            panel.set_xscale("log")
        panel.set(xlabel=_brief(against), ylabel=_brief(name).replace("_", " "))
        panel.grid(alpha=0.3)
    if others:
        panels[0, 0].legend(fontsize="small")
    return figure
