"""Points on the surface at which a formula changes its sign, found from the sign alone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpcls_kernels.spaces import Array, Indices

from ...case.formulas import parse
from ...case.intervals import Interval
from ...errors import InputError
from ..mesh import Mesh

#: By the dimensions: the intervals along a cell of the lattice on whose edges the points lie.
_INTERVALS = {2: 4, 3: 1}
_MARGIN = 3  # cells beyond the box
_BISECTIONS = 30
_CHUNK = 1 << 17


def defined_values(text: str, points: Sequence[Array], mesh: Mesh) -> Array:
    """Within the box the formula must be a number, but for single points and lines such as the
    centre of x / hypot(x, y). Beyond the box it counts as positive where it is none."""
    values = np.array(parse(text)(points))
    if not (undefined := np.isnan(values)).any():
        return values
    at = np.array([np.broadcast_to(x, values.shape)[undefined] for x in points])
    lower, upper = np.array([axis.nodes[[0, -1]] for axis in mesh.axes]).T[..., None]
    askew = 1e-6 * mesh.finest / np.pi ** np.arange(len(at))[:, None]
    beside = np.fmin(*(parse(text)(list((at + x).clip(lower, upper))) for x in (askew, -askew)))
    if (lost := np.isnan(beside) & ((lower < at) & (at < upper)).all(0)).any():
        place = ", ".join(f"{x:.4g}" for x in at[:, lost][:, lost.sum() // 2])
        raise InputError(
            f"the formula {text[:60]!r} is not a number at ({place}). A root, a logarithm or a "
            "fractional power of a negative value has none: use abs, max or where"
        )
    values[undefined] = np.where(np.isnan(beside), np.inf, beside)
    return values


def _lattice(mesh: Mesh) -> list[Array]:
    count, lines = _INTERVALS[len(mesh.axes)], []
    for axis in mesh.axes:
        beyond = np.arange(1, _MARGIN + 1)
        low, high = (
            axis.nodes[0] - axis.widths[0] * beyond,
            axis.nodes[-1] + axis.widths[-1] * beyond,
        )
        nodes = np.concatenate([low[::-1], axis.nodes, high])
        lines.append(
            np.interp(np.arange(count * len(nodes) - count + 1) / count, range(len(nodes)), nodes)
        )
    return lines


class Outline:
    """They lie where it crosses the edges of a lattice. Bounds on the formula rule out whole boxes
    of that, so the work goes with the surface's area."""

    def __init__(self, text: str, mesh: Mesh) -> None:
        from scipy.spatial import KDTree

        self._formula, self._lines = parse(text), _lattice(mesh)
        self._spacing = mesh.widest / _INTERVALS[len(mesh.axes)]
        last = np.array([len(line) - 1 for line in self._lines])[:, None]
        points, pending = [np.zeros((len(last), 0))], [(0 * last, int(last.max()).bit_length())]
        while pending:
            corners, level = pending.pop()
            ends = map(self._at, (corners, np.minimum(corners + (1 << level), last)))
            low, high = self._formula.bounds(list(map(Interval, *ends)))
            corners = corners[:, (low < 0) & (high >= 0)]
            if not level:
                points += self._crossings(corners)
                continue
            halves = np.indices((2,) * len(last)).reshape(len(last), -1, 1) << level - 1
            corners = (corners[:, None] + halves).reshape(len(last), -1)
            corners = corners[:, (corners < last).all(0)]
            starts = range(0, corners.shape[1], _CHUNK)
            pending += [(corners[:, n : n + _CHUNK], level - 1) for n in starts]
        self.points = np.concatenate(points, axis=1)
        self._tree = KDTree(self.points.T)

    def _at(self, index: Indices) -> Array:
        return np.array([line[i] for line, i in zip(self._lines, index, strict=True)])

    def _inside(self, points: Array) -> np.ndarray:
        return self._formula(list(points)) < 0

    def _crossings(self, corners: Indices) -> list[Array]:
        """On the edges that rise from them."""
        start, found = self._at(corners), []
        for step in np.eye(len(corners), dtype=int)[..., None]:
            end = self._at(corners + step)
            crossed = self._inside(start) != self._inside(end)
            found.append(self._bisected(start[:, crossed], end[:, crossed]))
        return found

    def _bisected(self, first: Array, second: Array) -> Array:
        side = self._inside(first)
        for _ in range(_BISECTIONS):
            middle = (first + second) / 2
            same = self._inside(middle) == side
            first, second = np.where(same, middle, first), np.where(same, second, middle)
        return (first + second) / 2

    def distance(self, points: Array, reach: float) -> Array:
        """From points, by axis; infinite beyond `reach`. That to the nearest of its own points is
        too long between them, so the surface is also sought along its normal there."""
        found, nearest = self._tree.query(points.T, distance_upper_bound=reach)
        near = np.flatnonzero(np.isfinite(found))
        count = min(3 ** (len(points) - 1), self._tree.n)
        if count < len(points) or not len(near):
            return found
        used, which = np.unique(nearest[near], return_inverse=True)
        around = self._tree.data[self._tree.query(self._tree.data[used], count)[1]]
        around = around - around.mean(1, keepdims=True)
        normal = np.linalg.eigh(around.swapaxes(1, 2) @ around)[1][which, :, 0].T
        start, gap = points[:, near], found[near]
        normal *= np.where(((self.points[:, nearest[near]] - start) * normal).sum(0) < 0, -1, 1)
        first = start + normal * (gap - self._spacing).clip(0)
        second = start + normal * (gap + 1e-3 * self._spacing)
        crossed = self._inside(first) != self._inside(second)
        foot = self._bisected(first[:, crossed], second[:, crossed])
        along = np.linalg.norm(foot - start[:, crossed], axis=0)
        found[near[crossed]] = np.minimum(gap[crossed], along)
        return found
