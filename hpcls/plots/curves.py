"""Curves from the history."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from hpcls_kernels.spaces import Array

from ..errors import InputError
from ..inputs.problems import suggest
from ..storage import series
from .saving import grid, labels, literal
from .views import PLAIN, View

_MOST_POINTS = 5000
_TERMS = (
    "kinetic",
    "surface",
    "gravitational",
    "custom",
    "dissipated",
    "wall_work",
    "supplied",
    "regridded",
)


def over_time(path: Path, view: View) -> dict[str, Array]:
    """The columns of a run's table, with its times and lengths in the figure's units."""
    columns, units = series.read(path, _MOST_POINTS), view.units(path.parent)
    return {
        name: x / (units.time if name == "time" else units.of_column(name)).size
        for name, x in columns.items()
    }


def _read(folder: Path, view: View) -> dict[str, Array]:
    if not (folder / series.HISTORY).is_file():
        raise InputError(f"{folder} is not a run folder: it has no {series.HISTORY}")
    if not (columns := over_time(folder / series.HISTORY, view)):
        raise InputError(f"{folder} has no history yet")
    return columns


def imbalance(columns: dict[str, Array]) -> Array:
    """The energy that the budget cannot account for."""
    gained = columns["wall_work"] + columns["supplied"] + columns.get("regridded", 0)
    total = columns["mechanical"] + columns["dissipated"] - gained
    return total - total[0]


def energy_figure(folders: Sequence[Path], view: View = PLAIN) -> Figure:
    """Each term's change since the start, and below it their sum. Runs differ by line style."""
    figure, panels = grid(2, 1, 7.5, 2.8)
    budget, error = panels[:, 0]
    for number, (folder, label) in enumerate(zip(folders, labels(folders), strict=True)):
        columns, style = _read(folder, view), ("-", "--", ":", "-.")[number % 4]
        for colour, term in enumerate(_TERMS):
            if term in columns and (change := columns[term] - columns[term][0]).any():
                name = term.replace("_", " ") if number == 0 else None
                budget.plot(columns["time"], change, style, color=f"C{colour}", label=name)
        colour = 7 + number // 4
        error.plot(
            columns["time"],
            imbalance(columns),
            style,
            color=f"C{colour}" if colour > 7 else "k",
            label=label,
        )
    budget.set(ylabel="change of energy", title=", ".join(labels(folders)))
    error.set(xlabel=view.units(folders[0]).time.label("time"), ylabel="energy unaccounted for")
    for panel in (budget, error):
        panel.grid(alpha=0.3)
        if panel.get_legend_handles_labels()[0]:
            panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return figure


def column_figure(folders: Sequence[Path], names: Sequence[str], view: View = PLAIN) -> Figure:
    """Some columns of the history or the probes, with the runs overlaid."""
    figure, panels = grid(len(names), 1, 7, 3)
    for folder, label in zip(folders, labels(folders), strict=True):
        history, probes = _read(folder, view), over_time(folder / series.PROBES, view)
        for panel, name in zip(panels[:, 0], names, strict=True):
            if name not in (columns := history if name in history else probes):
                raise InputError(
                    f"{folder} has no column {name!r}{suggest(name, history | probes)}"
                )
            panel.plot(columns["time"], columns[name], label=label)
            units = view.units(folder)
            quantity = units.of_column(name).label(literal(name.replace("_", " ")))
            panel.set(xlabel=units.time.label("time"), ylabel=quantity)
    panels[0, 0].legend()
    return figure
