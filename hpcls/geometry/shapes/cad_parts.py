"""A surface file as a case places it on a mesh: what it encloses, and the distance to it."""

from __future__ import annotations

import functools
import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hpcls_kernels.spaces import Array

from ...case.shapes import Stl
from ...case.solids import Wall
from ...errors import InputError
from ..mesh import Mesh
from . import rays, surfaces
from .nearest import Nearest

#: An open surface whose gaps are narrower than this share of a cell counts as closed.
_GAP = 0.5
#: No cell may hold fluid from both sides of a thin wall. It is thickened by a little more.
_THICKER = 1.1
#: Of the box, the share that may lie on either side of a surface, depending on the way there.
_DOUBTFUL = 0.03
#: Faces of cells: more surface than so many for each cell is nothing that a mesh can show.
_MOST_AREA = 20


def _text(point: Sequence[float]) -> str:
    return str([float(f"{x:.4g}") for x in point])


class Part:
    """Negative distances are within a solid, or within a shape's fluid."""

    def __init__(self, table: Stl, mesh: Mesh) -> None:
        self._mesh, self._solid, count = mesh, isinstance(table, Wall), len(mesh.axes)
        self._sides = np.array([axis.nodes[[0, -1]] for axis in mesh.axes])
        closed, loose = surfaces.read(Path(table.file), table.parts)
        corners = self._placed(table, np.concatenate([closed.corners, loose]))
        self.lower, self.upper = corners.min((0, 1))[:count], corners.max((0, 1))[:count]
        self._check(corners)
        self._closed = closed._replace(corners=corners[: len(closed.corners)])
        loose, self._origin = corners[len(closed.corners) :], None
        #: The open triangles that enclose something, as seen from an origin; and the others.
        self._enclosing, self._sheets = loose[:0], loose[:0]
        self._complement = self._flipped = False
        if table.fluid_at:
            self._with_fluid_at(np.array(table.fluid_at[:count]), loose)
        elif len(loose) and surfaces.widest_gap(loose) < _GAP * mesh.finest:
            self._enclosing, self._origin = loose, self.lower - mesh.length / 7
        elif len(loose) and self._solid:
            self._sheets = loose
            if surfaces.nearly_closed(loose):
                warnings.warn(
                    f"{table.file} is open near {_text(surfaces.an_open_edge(loose))}, so it is a "
                    "thin wall with fluid on both sides. To make it solid, set fluid_at to a point "
                    "outside it",
                    stacklevel=1,
                )
        elif len(loose):
            raise InputError(
                f"the surface is open near {_text(surfaces.an_open_edge(loose))}, so either side "
                "could be the shape. Set fluid_at to a point in its fluid"
            )

    def _placed(self, table: Stl, corners: Array) -> Array:
        """A 2D mesh takes the section half way up the part's z."""
        corners = corners * table.scale
        if table.rotate:
            from scipy.spatial.transform import Rotation

            axis = np.divide(table.rotate.axis, np.linalg.norm(table.rotate.axis))
            corners = corners @ Rotation.from_rotvec(axis * table.rotate.angle, True).as_matrix().T
        corners = corners + (*(table.offset or (0, 0)), 0)[:3]
        if len(self._mesh.axes) == 2:
            if np.ptp(corners[..., 2]) <= 1e-9 * np.ptp(corners):
                raise InputError(
                    "the part is flat in z, so a 2D mesh has no section of it. Extrude it, or "
                    "turn it with rotate"
                )
            corners[..., 2] -= (corners[..., 2].min() + corners[..., 2].max()) / 2
        return corners

    def _check(self, corners: Array) -> None:
        (low, high), mesh = self._sides.T, self._mesh
        misses = any(self.upper <= low) or any(self.lower >= high)
        if misses or (self.upper - self.lower).max() < mesh.finest:
            raise InputError(
                f"the part {'misses the box' if misses else 'is smaller than a cell'}: it spans "
                f"{_text(self.lower)} to {_text(self.upper)}, and the box {_text(low)} to "
                f"{_text(high)}. Check its units (scale = 0.001 turns mm into m) and its offset"
            )
        flat = (-mesh.finest / 2, mesh.finest / 2)
        lower, upper = np.array([*self._sides, flat][:3]).T
        spans = (np.minimum(corners.max(1), upper) - np.maximum(corners.min(1), lower)).clip(0)
        within = ((corners.max(1) >= lower) & (corners.min(1) <= upper)).all(1)
        areas = np.minimum((spans * np.roll(spans, 1, 1)).sum(1), surfaces.areas(corners))[within]
        if areas.sum() > _MOST_AREA * (upper - lower).prod() / mesh.finest:
            raise InputError(
                "its triangles overlap or crowd the box so much that no fluid could pass"
            )

    def _with_fluid_at(self, point: Array, loose: Array) -> None:
        low, high = self._sides.T
        if not ((low <= point) & (point <= high)).all():
            raise InputError(f"fluid_at is outside the box from {_text(low)} to {_text(high)}")
        self._complement = bool(self._within(list(point[:, None])).any())
        self._enclosing, self._origin, self._flipped = loose, point, not self._solid
        self.lower, self.upper = np.full((2, len(point)), [[-np.inf], [np.inf]])
        lines = [np.linspace(a, b, 49)[1::2] for a, b in self._sides]
        votes = rays.sides_from(loose, point, lines, self._mesh.finest)
        if np.mean(votes % 3 > 0) > _DOUBTFUL:
            raise InputError(
                f"the surface does not part the box: it has open edges, as near "
                f"{_text(surfaces.an_open_edge(loose, self._sides))}. Extend it through the sides"
                + ", or remove fluid_at to make it a thin wall"
                * self._solid
            )

    def _within(self, lines: Sequence[Array]) -> np.ndarray:
        spacing = self._mesh.finest / 2
        lines = rays.off_sides(lines, self._sides, spacing)
        found = rays.inside(self._closed, lines, spacing) ^ self._complement
        if len(self._enclosing) and self._origin is not None:
            if not np.isfinite(self.lower).all():  # the surface may end on the sides
                lines = rays.off_sides(
                    [x.clip(*s) for x, s in zip(lines, self._sides, strict=True)],
                    self._sides,
                    spacing,
                )
            found = found | (rays.sides_from(self._enclosing, self._origin, lines, 2 * spacing) > 1)
        return found ^ self._flipped

    @functools.cached_property
    def _bounding(self) -> Array:
        """A face that lies on one of the box's sides is no surface."""
        corners = np.concatenate([self._closed.corners, self._enclosing])
        return rays.without_flush(corners, self._sides, self._mesh.finest / 2)

    @functools.cache  # noqa: B019
    def _nearest(self, sheets: bool, reach: float) -> Nearest:
        corners = self._sheets if sheets else self._bounding
        for a, axis in enumerate(() if sheets else self._mesh.axes):
            beyond = (corners[..., a].max(1) <= axis.nodes[0]) | (
                corners[..., a].min(1) >= axis.nodes[-1]
            )
            corners = corners if axis.periodic or beyond.all() else corners[~beyond]
        if len(self._sides) == 2:
            corners = surfaces.extruded_section(corners, self._mesh.finest / 4)
        lengths = [axis.length * axis.periodic + reach for axis in self._mesh.axes]
        box = self._sides + np.outer(lengths, [-1, 1])
        lower, upper = np.array([*box, (0, 0)][:3]).T
        far = np.full((1, 3, 3), 1e3 * abs(box).max()) * (
            1 + np.eye(3)
        )  # in case there is no other
        return Nearest(corners if len(corners) else far, lower, upper, self._mesh.finest / 2)

    def rough_distance(self, lines: Sequence[Array], reach: float) -> Array:
        """For a solid: exact for planes, and up to `reach`."""
        found = rays.unsigned_distance(self._bounding, lines, reach, self._mesh.finest / 2)
        found = np.where(self._within(lines), -found, found)
        if len(self._sheets):
            index, offsets = self._nearest(True, reach).offsets(lines, 1.5 * reach)
            gap, thickness = np.linalg.norm(offsets, axis=1), np.zeros(len(offsets))
            for axis, line, i, offset in zip(
                self._mesh.axes, lines, index, offsets.T, strict=False
            ):
                widths = np.interp(line, axis.centres, axis.widths) * (len(axis.widths) > 1)
                thickness += widths[i] * abs(offset) / gap.clip(1e-300)
            half = _THICKER / 2 * thickness.clip(self._mesh.finest)
            found[index] = np.minimum(found[index], gap - half)
        return found

    def from_sheets(self, lines: Sequence[Array], reach: float) -> Array | None:
        """Each point's offset from the nearest thin wall, if it has any. Beyond `reach` it is
        NaN."""
        if not len(self._sheets):
            return None
        found = np.full((*map(len, lines), 3), np.nan)
        index, offsets = self._nearest(True, reach).offsets(lines, reach)
        found[index] = offsets
        return np.moveaxis(found, -1, 0)[: len(lines)]

    def distance(self, lines: Sequence[Array], reach: float) -> Array:
        """For a shape, whose profile needs the true one."""
        index, offsets = self._nearest(False, reach).offsets(lines, reach)
        found = np.full(tuple(map(len, lines)), reach)
        found[index] = np.linalg.norm(offsets, axis=1).clip(None, reach)
        return np.where(self._within(lines), -found, found)


def part(table: Stl, mesh: Mesh, key: str = "a part") -> Part:
    """It is read once for each mesh."""
    stamp = os.stat(table.file).st_mtime_ns if os.path.exists(table.file) else None
    if (table, stamp) not in mesh.parts:
        try:
            mesh.parts[table, stamp] = Part(table, mesh)
        except InputError as error:
            raise InputError(f"{key}.file: {error}") from None
    return mesh.parts[table, stamp]
