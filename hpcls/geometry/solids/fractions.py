"""How much of each cell and face the solids leave to the fluid.

The distance is sampled a few times per cell, and taken as linear in between.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hpcls_kernels.spaces import Array, Region

from .bodies import Bodies

_SAMPLES = {2: 4, 3: 2}  # intervals per cell and axis
_SLAB_POINTS = 1 << 22


class Fractions(NamedTuple):
    """Of a box of cells. Arrays for faces have one more entry along their axis."""

    volume: Array
    owner: np.ndarray  # the number of the nearest solid, or -1 if none is near
    normal: list[Array]  # ∇d, into the fluid
    aperture: list[Array]
    #: The means over each face of the distance from the surface: within the fluid, and the solid.
    wet: list[Array]
    dry: list[Array]


def _ends(values: Array, axis: int) -> tuple[Array, Array]:
    before = (slice(None),) * axis
    return values[(*before, slice(-1))], values[(*before, slice(1, None))]


def _over(combine: Callable[..., Array], values: Array, axes: Sequence[int]) -> Array:
    return functools.reduce(lambda x, a: combine(*_ends(x, a)), axes, values)


def _mean(values: Array, axes: Sequence[int]) -> Array:
    return _over(np.add, values, axes) / 2 ** len(axes)


def positive_shares(distance: Array) -> dict[tuple[int, ...], Array]:
    """Of the lattice's edges, faces and cubes, by the axes that they span.

    Each follows from those of its sides by the divergence theorem, which is exact for a plane.
    """
    count = distance.ndim - 1
    shares: dict[tuple[int, ...], Array] = {(): (distance > 0).astype(float)}
    for axes in (x for k in range(count) for x in itertools.combinations(range(count), k + 1)):
        sides = lever = steepness = np.zeros(())
        for a in axes:
            others = tuple(b for b in axes if b != a)
            low, high = _ends(shares[others], a)
            slope = np.diff(_mean(distance, others), axis=a)
            sides, lever = sides + (low + high) / 2, lever + (high - low) * slope
            steepness = steepness + slope**2
        share = (sides + _mean(distance, axes) * lever / steepness.clip(1e-300)) / len(axes)
        share = np.where(_over(np.minimum, distance, axes) >= 0, 1, share.clip(0, 1))
        shares[axes] = share * (_over(np.maximum, distance, axes) > 0)
    return shares


def _of_slab(bodies: Bodies, region: Region, thin: list[list[float]]) -> Fractions:
    axes, count = bodies.mesh.axes, len(region)
    n, every = _SAMPLES[count], tuple(range(count))
    lines = [
        np.interp(np.arange(x.start * n, x.stop * n + 1, x.step) / n, range(len(nodes)), nodes)
        for nodes, x in zip((axis.nodes for axis in axes), region, strict=True)
    ]
    distance, owners = bodies.on(lines)
    middle = (slice(n // 2, None, n),) * count
    faces = [distance[(*middle[:a], slice(None, None, n), *middle[a + 1 :])] for a in every]
    spans = np.ix_(*(np.diff(line[::n]) for line in lines))
    found = Fractions(
        (distance[middle] > 0).astype(float),
        owners[middle].copy(),
        [np.diff(faces[a], axis=a) / spans[a] for a in every],
        [(x > 0).astype(float) for x in faces],
        [x.clip(0) for x in faces],
        [(-x).clip(0) for x in faces],
    )
    windows = np.lib.stride_tricks.sliding_window_view(distance, (n + 1,) * count)[
        (slice(None, None, n),) * count
    ]
    cells = np.nonzero(abs(distance[middle]) < 0.8 * bodies.reach)
    samples = np.moveaxis(windows[cells], 0, -1)  # the cells come last
    cut = (samples.min(every) <= 0) & (samples.max(every) > 0)
    cells, samples = tuple(x[cut] for x in cells), samples[..., cut]
    weights = np.ones((n, *(1,) * (count - 1), len(cells[0])))
    if axes[0].radial:
        weights[:, 0] = _mean(lines[0], [0]).reshape(-1, n)[cells[0]].T
    weights, shares = weights / weights.mean(0), positive_shares(samples)
    found.volume[cells] = (weights * shares[every]).mean(every)
    for a in every:
        along = every[:a] + every[a + 1 :]
        signed = _mean(samples, along)
        wet = np.maximum(signed, shares[along] * _over(np.maximum, samples, along) / 2).clip(0)
        for array, values in (
            (found.aperture, shares[along]),
            (found.wet, wet),
            (found.dry, wet - signed),
        ):
            for end, mean in enumerate((values * (weights if a else 1)).mean(along)[[0, -1]]):
                array[a][tuple(x + end * (b == a) for b, x in enumerate(cells))] = mean
    thin += [] if thin or region[0].step > 1 else _thin_wall(distance, lines, n)
    return found


def _seamless(bodies: Bodies, region: Region, thin: list[list[float]]) -> Fractions:
    """The cell below a face has a say in it, so that one is computed too."""
    wider = tuple(slice(max(part.start - part.step, 0), part.stop, part.step) for part in region)
    volume, owner, *blocks = _of_slab(bodies, wider, thin)
    own = tuple(slice(min(part.start, 1), None) for part in region)
    return Fractions(volume[own], owner[own], *([x[own] for x in block] for block in blocks))


def _thin_wall(distance: Array, lines: Sequence[Array], n: int) -> list[list[float]]:
    """A point between two opposite surfaces that are less than a cell apart, if there is one."""
    inner = (slice(n + 1, -n - 1),) * len(lines)
    widest = max(np.diff(line).max() for line in lines)
    points = np.array(np.nonzero(abs(distance[inner]) < widest)) + n + 1
    steps = np.eye(len(lines), dtype=int)[:, :, None]

    def slope(at: np.ndarray) -> Array:
        pairs = zip(steps, lines, at, strict=True)
        return np.array(
            [
                (distance[tuple(at + e)] - distance[tuple(at - e)]) / (x[i + 1] - x[i - 1])
                for e, x, i in pairs
            ]
        )

    for a, step in enumerate(n * steps):
        below, here, above = (distance[tuple(points + k * step)] for k in (-1, 0, 1))
        cell = (lines[a][points[a] + n] - lines[a][points[a] - n]) / 2
        ridge = np.minimum(below, above) - here > cell / 4
        at, cell, clearance = points[:, ridge], cell[ridge], (below + above)[ridge]
        # A cell to either side the surfaces are flat, unless this is the end of a wall.
        first, second = slope(at - step), slope(at + step)
        flat = (np.linalg.norm(first + second, axis=0) < 0.2) & (abs((first**2).sum(0) - 1) < 0.15)
        thickness = 2 * cell * abs(first[a]) - clearance
        for point in at.T[flat & (thickness > 0) & (thickness < 0.9 * cell)]:
            return [[float(x[i]) for x, i in zip(lines, point, strict=True)]]
    return []


def fractions(bodies: Bodies, region: Region, thin: list[list[float]]) -> Fractions:
    """Those of a region of cells, of which a step merges so many. `thin` gets the place of a wall
    that is thinner than a cell, if there is one."""
    first, *rest = region = tuple(slice(x.start, x.stop, x.step or 1) for x in region)
    plane = math.prod((x.stop - x.start) // x.step for x in rest) * _SAMPLES[len(region)] ** len(
        region
    )
    thickness = max(_SLAB_POINTS // plane, 8) * first.step
    slabs = [
        _seamless(
            bodies, (slice(start, min(start + thickness, first.stop), first.step), *rest), thin
        )
        for start in range(first.start, first.stop, thickness)
    ]

    def joined(arrays: Sequence[Array]) -> Array:
        cells = zip(arrays[:-1], slabs, strict=False)
        return np.concatenate([*(x[: len(slab.volume)] for x, slab in cells), arrays[-1]])

    volume, owner, *blocks = zip(*slabs, strict=True)
    lists = ([joined(parts) for parts in zip(*block, strict=True)] for block in blocks)
    return Fractions(joined(volume), joined(owner), *lists)
