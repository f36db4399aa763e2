"""The interface and the solids of a 3D run, as shaded surfaces."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from skimage.measure import marching_cubes

from ..errors import InputError
from .fields import SOLID, nearest

_MOST_POINTS = 160  # per axis: a larger mesh is sampled


def surface_figure(folder: Path, time: float | None = None) -> Figure:
    snapshot = nearest(folder, time)
    if snapshot.marker.ndim != 3:
        raise InputError(f"{folder} is a 2D run, which has no surface to draw")
    sample = tuple(slice(None, None, 1 + (n - 1) // _MOST_POINTS) for n in snapshot.marker.shape)
    marker = np.array(snapshot.marker[sample])
    figure = Figure((6, 6), layout="constrained")
    panel = figure.add_subplot(projection="3d")
    solid = np.zeros(marker.shape) if snapshot.solid is None else np.array(snapshot.solid[sample])
    corners, colours = [], []
    for field, colour in ((marker, "#5aa9e6"), (solid, SOLID)):
        if min(field.shape) > 1 and field.min() < 0.5 < field.max():
            points, triangles, *_ = marching_cubes(field, 0.5)
            for axis, (nodes, part) in enumerate(zip(snapshot.nodes, sample, strict=True)):
                centres = ((nodes[1:] + nodes[:-1]) / 2)[part]
                points[:, axis] = np.interp(points[:, axis], np.arange(len(centres)), centres)
            corners.append(points[triangles])
            colours += [colour] * len(triangles)
    if corners:  # as one collection, so that each hides the other
        panel.add_collection3d(
            Poly3DCollection(
                np.concatenate(corners), facecolors=colours, shade=True, antialiased=False
            )
        )
    x, y, z = (nodes[[0, -1]] for nodes in snapshot.nodes)
    panel.set(
        xlim=x, ylim=y, zlim=z, xlabel="x", ylabel="y", zlabel="z", title=f"t = {snapshot.time:.4g}"
    )
    panel.set_box_aspect([np.ptp(ends) for ends in (x, y, z)], zoom=0.9)
    panel.locator_params(nbins=4)
    return figure
