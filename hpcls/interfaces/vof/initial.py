"""The inside fluid's true share of each cell, at the start.

The signed distance is sampled at each cell's corners, and midway between them. In the cells near
the interface, parabolas through those samples give it on a finer lattice, where it is linear.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpcls_kernels.spaces import Array, Region

from ...case.schema import Case
from ...geometry.fields import Sampler
from ...geometry.mesh import Mesh
from ...geometry.solids.bodies import Bodies
from ...geometry.solids.fractions import fractions, positive_shares
from ..scheme import Distance
from .cells import cut_boxes

#: By the dimensions: the finer lattice's intervals along a cell. The interface's place is then
#: right to κ h² / (12 × their square).
_INTERVALS = {2: 24, 3: 6}
_REACH = 3  # cells
_CHUNK = 1 << 16  # points, which fit in a cache
#: Samples whose second difference is over this share of their range have a kink between them.
_KINK = 0.25


def marker(case: Case, mesh: Mesh, bodies: Bodies | None, distance: Distance) -> Sampler:
    count = len(mesh.axes)

    def values(region: Region, points: Sequence[Array]) -> Array:
        centres = [x.ravel() for x in points]
        widths = [
            x.widths[part] * (part.step or 1) for x, part in zip(mesh.axes, region, strict=True)
        ]
        lines = [
            np.append(np.column_stack([x - width / 2, x]), x[-1] + width[-1] / 2)
            for x, width in zip(centres, widths, strict=True)
        ]
        reach = _REACH * max(mesh.widest, *(float(x.max()) for x in widths if len(x) > 1))
        signed = distance(region, np.ix_(*lines), reach).clip(-reach, reach)
        windows = np.lib.stride_tricks.sliding_window_view(signed, (3,) * count)
        windows = windows[(slice(None, None, 2),) * count]
        least, most = (_over_cells(x, signed) for x in (np.minimum, np.maximum))
        found = (most + least < 0).astype(float)
        cells = np.nonzero(np.maximum(least, -most) < (most - least) / 4)  # a cap may reach in
        centre, span = _boxes(bodies, region, cells, widths)
        lean = widths[0][cells[0]] / centres[0][cells[0]] if mesh.axisymmetric else None
        chunk = _CHUNK // (_INTERVALS[count] + 1) ** count
        for own in (slice(n, n + chunk) for n in range(0, len(cells[0]), chunk)):
            at = tuple(x[own] for x in cells)
            lattice = _lattice(centre[own], span[own], None if lean is None else lean[own])
            depths = np.moveaxis(-_interpolated(windows[at], lattice), 0, -1).copy()
            found[at] = positive_shares(depths)[tuple(range(count))].mean(tuple(range(count)))
        return found

    return values


def _over_cells(combine: np.ufunc, samples: Array) -> Array:
    for axis in range(samples.ndim):
        line = np.moveaxis(samples, axis, 0)
        samples = np.moveaxis(combine(combine(line[:-1:2], line[1::2]), line[2::2]), 0, axis)
    return samples


def _boxes(
    bodies: Bodies | None, region: Region, cells: tuple[np.ndarray, ...], widths: Sequence[Array]
) -> tuple[Array, Array]:
    """The fluid's part of some cells, just as `Cells` has it. So a plane is at rest in it."""
    shape = len(cells[0]), len(cells)
    centre, span = np.zeros(shape), np.tile(np.eye(shape[1]), (shape[0], 1, 1))
    if bodies and shape[0] and all((part.step or 1) == 1 for part in region):
        solids = fractions(bodies, region, [[]])
        share = solids.volume[cells]
        normal = np.column_stack(
            [x[cells] * w[at] for x, w, at in zip(solids.normal, widths, cells, strict=True)]
        )
        split = (share > 0) & (share < 1)
        centre[split], span[split] = cut_boxes(share[split], normal[split])
    return centre, span


def _lattice(centre: Array, span: Array, lean: Array | None) -> list[Array]:
    """By axis and cell, the points of the finer lattice, in cells from the cell's centre. About an
    axis they are even in r²: `lean` is the cell's width over its radius."""
    count = centre.shape[1]
    unit = np.ix_(*[np.linspace(-0.5, 0.5, _INTERVALS[count] + 1)] * count)
    centre, span = (np.expand_dims(x.T, tuple(range(-count, 0))) for x in (centre, span))
    # In a whole cell each varies along its own axis alone, and so takes less work.
    found = [
        sum((x * line for x, line in zip(span[:, a], unit, strict=True) if x.any()), centre[a])
        for a in range(count)
    ]
    if lean is not None:
        lean = lean[:, None, None]
        found[0] = (np.sqrt(abs(1 + lean**2 / 4 + 2 * lean * found[0])) - 1) / lean
    return found


def _interpolated(samples: Array, lattice: Sequence[Array]) -> Array:
    """Between each cell's samples. It is linear where a parabola would overshoot."""
    every = tuple(range(1, samples.ndim))
    bend = np.max([abs(np.diff(samples, 2, a)).max(every) for a in every], axis=0)
    smooth = np.expand_dims(bend <= _KINK * np.ptp(samples, every), every)
    found = samples.reshape(*samples.shape, *(1,) * len(every))
    for x in (2 * line for line in lattice):
        low, middle, high = found[:, 0], found[:, 1], found[:, 2]
        x = np.expand_dims(x, tuple(range(1, low.ndim - len(every))))
        even = np.where(smooth.reshape(-1, *(1,) * (x.ndim - 1)), x * x, abs(x))
        found = middle + x * (high - low) / 2 + even * ((high + low) / 2 - middle)
    return found
