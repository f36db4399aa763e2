"""The interface and the solids of a 3D run, as shaded surfaces."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from ..errors import InputError
from ..geometry.shapes.contours import contour
from .outlines import SOLID
from .planes import cells_between, nearest, window_of
from .views import PLAIN, View

_MOST_POINTS = 160  # per axis: a larger mesh is sampled


def surface_figure(folder: Path, time: float | None = None, view: View = PLAIN) -> Figure:
    snapshot, units = nearest(folder, time), view.units(folder)
    if snapshot.marker.ndim != 3:
        raise InputError(f"{folder} is a 2D run, which has no surface to draw")
    limits = window_of(folder, snapshot, view, False)
    pairs = zip(snapshot.nodes, limits, strict=True)
    index, nodes = zip(
        *(cells_between(x, low, high, _MOST_POINTS) for x, (low, high) in pairs), strict=True
    )
    solid = None if snapshot.solid is None else np.array(snapshot.solid[index])
    surfaces = {"#5aa9e6": contour(snapshot.marker[index], nodes, solid, snapshot.sharp)}
    if solid is not None:
        surfaces[SOLID] = contour(solid, nodes, None, True)
    figure = Figure((6, 6), layout="constrained")
    panel = figure.add_subplot(projection="3d")
    if colours := [colour for colour, x in surfaces.items() for _ in x.cells]:
        # As one collection, so that each hides the other.
        corners = np.concatenate([x.points[x.cells] for x in surfaces.values()]) / units.length.size
        shaded = Poly3DCollection(corners, facecolors=colours, shade=True, antialiased=False)
        panel.add_collection3d(shaded)
    for name, ends in zip("xyz", limits, strict=True):
        panel.set(
            **{f"{name}lim": ends / units.length.size, f"{name}label": units.length.label(name)}
        )
    panel.set_title(units.time.reading("t", snapshot.time))
    panel.set_box_aspect(np.ptp(limits, axis=1), zoom=0.9)
    panel.locator_params(nbins=4)
    return figure
