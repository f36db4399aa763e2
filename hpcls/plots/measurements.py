"""Figures of the probes, gauges and forces, and of the census of drops."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from hpcls_kernels.spaces import Array

from ..errors import InputError
from ..storage import series
from ..storage.folder import case_in
from .curves import over_time
from .saving import grid, labels, literal
from .views import PLAIN, View

_MOST_NAMED = 12
_QUANTITIES = "pressure", "marker", "height", "velocity_.", "force_."


def probe_figure(folders: Sequence[Path], view: View = PLAIN) -> Figure:
    """A panel for each quantity, with a curve for each name."""
    curves: defaultdict[str, list[tuple[Array, Array, str]]] = defaultdict(list)
    for folder, label in zip(folders, labels(folders), strict=True):
        if not (columns := over_time(folder / series.PROBES, view)):
            raise InputError(f"{folder} has no probe, gauge, or named solid or side to draw")
        scalars = (f"{x.name}(?:_flux)?" for x in case_in(folder).scalar)
        pattern = re.compile(f"(.*)_({'|'.join([*_QUANTITIES, *scalars])})", re.DOTALL)
        for column, values in columns.items():
            if found := pattern.fullmatch(column):
                name = literal(found[1]) + f", {label}" * (len(folders) > 1)
                curves[found[2]].append((columns["time"], values, name))
    figure, panels = grid(len(curves), 1, 7.5, 2.2)
    for panel, (quantity, lines) in zip(panels[:, 0], curves.items(), strict=True):
        for times, values, name in lines:
            panel.plot(times, values, label=name)
        units = view.units(folders[0])
        name = units.of_column(f"_{quantity}").label(quantity.replace("_", " "))
        panel.set(xlabel=units.time.label("time"), ylabel=name)
        if len(lines) <= _MOST_NAMED:
            panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return figure


def drop_figure(folders: Sequence[Path], time: float | None, view: View = PLAIN) -> Figure:
    """The number of bodies over time, and their sizes at the last time or nearest to one.

    The fluid that is one body throughout, and the larger, is the surroundings and is left out.
    """
    figure, panels = grid(1, 2)
    counts, sizes = panels[0]
    for folder, label in zip(folders, labels(folders), strict=True):
        if not (drops := series.read(folder / series.DROPS)):
            raise InputError(f"{folder} has no census of drops: set output.drops_every")
        mesh, times = case_in(folder).mesh, np.unique(drops["time"])
        shown = times[-1 if time is None else abs(times - time).argmin()]
        planar = len(mesh.cells) == 2 and not mesh.axisymmetric
        volumes, (length, duration) = drops["volume"] / np.pi, view.units(folder)
        diameters = (np.sqrt(4 * volumes) if planar else np.cbrt(6 * volumes)) / length.size
        for fluid in ("inside", "outside"):
            own = drops["fluid"] == fluid
            numbers = np.bincount(times.searchsorted(drops["time"][own]), minlength=len(times))
            if numbers.max() > 1 or drops["volume"][own].sum() < drops["volume"].sum() / 2:
                name = fluid + f", {label}" * (len(folders) > 1)
                counts.step(times / duration.size, numbers, where="post", label=name)
                sizes.hist(
                    diameters[own & (drops["time"] == shown)],
                    24,
                    range=(0, 1.1 * diameters[own].max()),
                    alpha=0.6,
                    label=name,
                )
        sizes.set(
            xlabel=length.label("equivalent diameter"),
            ylabel="number",
            title=duration.reading("t", shown),
        )
    counts.set(xlabel=duration.label("time"), ylabel="number of bodies", ylim=(0, None))
    if counts.lines:
        counts.legend()
    return figure
